"""The numerical settings under which the models run. The user's own come back afterwards."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import numpy as np
from threadpoolctl import ThreadpoolController

# The BLAS limit belongs to the process. Threads take turns, so that none restores another's limit
# as the user's, and so that each sees the plan of the one before it.
_turn = threading.RLock()


def _new_lock() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def numerical_section() -> Iterator[None]:
    """One BLAS thread, which is fastest for matrices this small, and silent underflow."""
    with _turn, _blas().limit(limits=1), np.errstate(all="ignore"):
        yield
