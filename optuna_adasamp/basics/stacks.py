"""Looks at what each thread executes and handles, without the risk of a deadlock.

Before Python 3.11.9, a garbage collection can start while `sys._current_frames` or
`sys._current_exceptions` holds the lock on the list of threads. The process may then hang for good:
https://github.com/python/cpython/issues/106883
"""

import gc
import operator
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any


def current_frames() -> dict[int, FrameType]:
    """The innermost frame of each thread, by the thread's identifier.

    Keep the result in no variable. It refers to the caller's frame, and that cycle would keep the
    variables of the whole stack alive until the next collection.
    """
    return _without_collection(sys._current_frames)  # noqa: TID251


def current_exceptions() -> dict[int, BaseException | None]:
    """The exception that each thread is handling, by the thread's identifier."""
    handled = _without_collection(sys._current_exceptions)  # noqa: TID251
    # Each is a tuple before Python 3.12.
    return {ident: e[1] if isinstance(e, tuple) else e for ident, e in handled.items()}


def _without_collection(look: Callable[[], Any]) -> Any:
    if not gc.isenabled():
        return look()
    # No bytecode runs between these calls, so no other thread, fork or Ctrl-C comes between them.
    return [*map(operator.call, (gc.disable, look, gc.enable))][1]
