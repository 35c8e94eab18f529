"""The numerical settings under which the models run. The user's own come back afterwards."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import numpy as np
from threadpoolctl import ThreadpoolController

# Threads take turns, so that each sees the plan of the one before it.
_turn = threading.RLock()
# Libraries whose threads wait in the background and never run a user's objective.
_IDLE = ("tqdm.", "ipykernel.", "IPython.")


def _new_lock() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _is_alone() -> bool:
    others = (each for each in threading.enumerate() if each is not threading.current_thread())
    return all(type(each).__module__.startswith(_IDLE) for each in others)


@contextlib.contextmanager
def numerical_section() -> Iterator[None]:
    """Silence underflow, and use one BLAS thread, which is fastest for matrices this small.

    The BLAS limit belongs to the whole process. Another thread's objective would be slowed by it,
    pass it on to its children, or restore it as its own, so beside other threads it is not set.
    """
    with _turn, np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        if _is_alone():
            stack.enter_context(_blas().limit(limits=1))
        yield
