"""Copies an objective, and the user's code and state behind it, for another process.

    pickling.py   single values that cloudpickle refuses or changes; `definitions.py` is its base
    modules.py    the user's modules, classes and functions; `imports.py` rebuilds them
    variables.py  which of a module's variables are copied, and which an import has to make
    effects.py    what code does to libraries and files, as `sources.py` reads it from the text
    host.py       what stays in the study's process: the files as first read, the warnings given
    changes.py    warns of what a copy cannot carry

The parent is the study's process, and a worker is the one that gets the copy.
"""
