"""The numerical settings under which the models run. The user's own come back afterwards."""

import contextlib
import functools
import os
import threading
import traceback
import weakref
from collections.abc import Iterator
from types import FrameType

import numpy as np
from threadpoolctl import ThreadpoolController

from optuna_adasamp import private
from optuna_adasamp.basics.interpreters import runs_users_code
from optuna_adasamp.basics.stacks import current_frames

# Threads take turns, so that each sees the plan of the one before it.
_turn = threading.RLock()
# The threads whose objectives run in other processes.
_supervisors: weakref.WeakSet[threading.Thread] = weakref.WeakSet()
# A thread inside one of these functions may run an objective, now or in a moment.
_POOL_WORKERS = {("concurrent.futures.thread", "_worker"), ("multiprocessing.pool", "worker")}


def _new_lock() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@contextlib.contextmanager
def numerical_section() -> Iterator[None]:
    """Silence underflow, and use one BLAS thread, which is many times faster for small matrices.

    The BLAS limit belongs to the whole process. Another thread's objective would be slowed by it,
    pass it on to its children, or restore it as its own, so beside such a thread it is not set.
    """
    with _turn, np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        if not has_one_blas_thread() and not _objective_runs_beside():
            stack.enter_context(_blas().limit(limits=1))
        yield


def has_one_blas_thread() -> bool:
    return all((library.num_threads or 1) == 1 for library in _blas().lib_controllers)


def declare_supervisor() -> None:
    """Note that this thread runs its objectives in other processes, beyond the BLAS limit."""
    # The main thread lives on after its study, and may then run anything.
    if threading.current_thread() is not threading.main_thread():
        _supervisors.add(threading.current_thread())


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _objective_runs_beside() -> bool:
    spared = {threading.get_ident()}
    spared.update(each.ident or 0 for each in threading.enumerate() if each in _supervisors)
    return any(_may_run_objective(top) for i, top in current_frames().items() if i not in spared)


def _may_run_objective(innermost: FrameType) -> bool:
    """Tell a user's thread from a heartbeat, a progress bar or a kernel's, by what it executes."""
    for frame, _ in traceback.walk_stack(innermost):
        if (step := private.optimize_step(frame)) in (private.WHOLE_OPTIMIZE, private.TRIAL_LOOP):
            return step == private.TRIAL_LOOP
        function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if function in _POOL_WORKERS or runs_users_code(frame):
            return True
    return False
