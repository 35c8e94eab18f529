"""Copies an objective, and the user's code and state behind it, for another process.

    pickling.py   single values that cloudpickle refuses or changes
    modules.py    the user's modules; `imports.py` rebuilds them, `sources.py` reads their text
    host.py       what stays in the study's process: the files as first read, the warnings given
    changes.py    warns of what a copy cannot carry

The parent is the study's process, and a worker is the one that gets the copy.
"""
