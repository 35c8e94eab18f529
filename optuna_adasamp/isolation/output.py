"""The worker's relays, which send text, log records, warnings and displays to the parent."""

import codecs
import contextlib
import copy
import functools
import importlib
import io
import logging.handlers
import os
import sys
from collections.abc import Callable
from typing import Any

from optuna_adasamp.copying.host import Host
from optuna_adasamp.isolation.calls import HUNG_UP

DISPLAY = "IPython.core.display_functions"


def relay_displays(host: Host) -> None:
    for name in ("display", "update_display", "clear_output"):
        for module in (DISPLAY, "IPython.display", *(["builtins"] if name == "display" else [])):
            setattr(importlib.import_module(module), name, functools.partial(_show, host, name))


def _show(host: Host, function: str, /, *args: Any, **kwargs: Any) -> Any:
    from IPython.core import display, pylabtools

    # The parent's pyplot would adopt the copy of a figure, and show it once more.
    figure: Any = getattr(sys.modules.get("matplotlib.figure"), "Figure", ())
    try:
        shown = [
            display.Image(pylabtools.print_figure(each)) if isinstance(each, figure) else each
            for each in args
        ]
        return host.call(DISPLAY, function, *shown, **kwargs)
    except Exception:  # Such as a widget, which cannot be copied.
        return print(*args)


def show_warning(host: Host, show_here: Callable[..., None], *args: Any) -> None:
    """The parent may be logging or recording its warnings."""
    if not sys.is_finalizing():
        with contextlib.suppress(Exception):
            return host.call("warnings", "showwarning", *args)
    show_here(*args)


class StreamRelay(io.RawIOBase):
    name = "<stream in the study's process>"

    def __init__(self, stream: Any, descriptor: int) -> None:
        self._stream = stream
        self._descriptor = descriptor
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        # Python is too far gone to call the parent while it shuts down.
        if not sys.is_finalizing():
            with contextlib.suppress(*HUNG_UP):
                self._stream.write(self._decoder.decode(bytes(data)))
                return len(data)
        return os.write(self._descriptor, data)


class LogRelay(logging.handlers.QueueHandler):
    """Stands for one of the parent's handlers."""

    def __init__(self, handler: Any, level: int) -> None:
        super().__init__(handler)
        self.setLevel(level)
        self._handler = handler

    def setFormatter(self, fmt: logging.Formatter | None) -> None:
        self._handler.setFormatter(fmt)

    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(*HUNG_UP):
            self._handler.handle(record)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep a dict or an exception for the parent's formatter, if they can be copied."""
        try:
            whole = copy.copy(record)
            if record.args or not isinstance(record.msg, dict):
                whole.msg, whole.args = record.getMessage(), ()
            self.enqueue(whole)
        except Exception:
            super().emit(record)
