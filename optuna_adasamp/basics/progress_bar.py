"""Progress bars for the long loops of an answer to the user. The search itself shows none."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from tqdm.auto import tqdm

_Item = TypeVar("_Item")
# The seconds that pass without a bar.
_PATIENCE = 2.0
_shown_from: contextvars.ContextVar[float] = contextvars.ContextVar("shown_from")


class _Bar(tqdm):  # type: ignore[type-arg, unused-ignore]
    """Leaves the process as it was: tqdm's own lock would fix `multiprocessing`'s start method."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


@contextlib.contextmanager
def progress_bars() -> Iterator[None]:
    """Let `steps` show bars in a terminal or a notebook, if the work inside takes long."""
    token = _shown_from.set(_shown_from.get(time.monotonic() + _PATIENCE))
    try:
        yield
    finally:
        _shown_from.reset(token)


def steps(items: Collection[_Item], title: str) -> Iterable[_Item]:
    if (start := _shown_from.get(None)) is None:
        return items
    return _Bar(items, title, leave=False, disable=None, delay=max(start - time.monotonic(), 0))
