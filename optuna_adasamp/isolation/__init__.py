"""Runs an objective in a child process. Nothing here knows of the search.

Three processes take part in a trial:

    parent   runs the study, answers the objective's calls, and keeps the time (supervision.py)
    keeper   starts the worker, measures its memory, and ends all that it started (keeper.py)
    worker   calls the objective once, with a stand-in for the trial (worker.py)

The keeper is a process of its own because neither of the others can be relied on to clean up: the
parent may be killed, and the worker may be stuck in C code. It is a fresh interpreter that never
runs a user's code, so it is also safe to fork, which the parent is not once it has used OpenMP.
"""
