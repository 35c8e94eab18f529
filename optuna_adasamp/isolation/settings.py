"""What a script has set up in the parent, and the objective expects to find in the worker."""

from __future__ import annotations

import codecs
import contextlib
import io
import linecache
import logging
import logging.handlers
import multiprocessing
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from optuna_adasamp.isolation.calls import HUNG_UP


class Environment:
    """Where output and logs go, which warnings show, and the script's name and arguments."""

    def __init__(self, share: Callable[[Any, type], None]) -> None:
        self._argv = sys.argv
        self._script = getattr(sys.modules["__main__"], "__file__", None)
        # Source without a file's date, as of a notebook's cells, cannot be read from disk.
        cached: dict[str, Any] = dict(linecache.cache)
        self._sources = {name: entry for name, entry in cached.items() if entry[1:2] == (None,)}
        self._start_method = multiprocessing.get_start_method(allow_none=True)
        self._numpy_errors: Any = {k: v for k, v in np.geterr().items() if v not in ("call", "log")}
        self._filters = []
        for each in warnings.filters:
            with contextlib.suppress(Exception):
                self._filters.append((each[2].__module__, pickle.dumps(each)))
        # The worker inherits the real streams. A notebook or `redirect_stdout` has replaced them.
        self._streams = {}
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) not in (None, getattr(sys, f"__{name}__")):
                share(stream, io.TextIOBase)
                self._streams[name] = stream
        self._loggers = []
        self._disabled_level = logging.root.manager.disable
        for name, logger in {"": logging.root, **logging.root.manager.loggerDict}.items():
            if isinstance(logger, logging.Logger):
                handlers = [h for h in logger.handlers if not isinstance(h, logging.NullHandler)]
                for handler in handlers:
                    share(handler, logging.Handler)
                if handlers or logger.level or not logger.propagate:
                    levels = [(handler, handler.level) for handler in handlers]
                    self._loggers.append((name, logger.level, logger.propagate, levels))

    def apply_before_imports(self) -> None:
        sys.argv = self._argv
        linecache.cache.update(self._sources)
        if self._script is not None:
            sys.modules["__main__"].__file__ = self._script
        for descriptor, name in enumerate(("stdout", "stderr"), start=1):
            if name in self._streams:
                relay = _StreamRelay(self._streams[name], descriptor)
                text = io.TextIOWrapper(relay, "utf-8", "replace", "\n", write_through=True)
                setattr(sys, name, text)

    def apply_after_imports(self) -> None:
        """The objective's modules may have made settings again, and the parent's are the later."""
        multiprocessing.set_start_method(self._start_method, force=True)
        np.seterr(**self._numpy_errors)
        warnings.resetwarnings()
        for module, pickled in self._filters:
            # Importing a library only for its category of warning could take seconds.
            if module in sys.modules:
                with contextlib.suppress(Exception):
                    warnings.filters.append(pickle.loads(pickled))  # type: ignore[attr-defined]
        logging.disable(self._disabled_level)
        for name, level, propagate, handlers in self._loggers:
            logger = logging.getLogger(name)
            logger.setLevel(level)
            logger.propagate = propagate
            logger.handlers = [_LogRelay(*each) for each in handlers]


class _StreamRelay(io.RawIOBase):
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


class _LogRelay(logging.handlers.QueueHandler):
    def __init__(self, handler: Any, level: int) -> None:
        super().__init__(handler)
        self.setLevel(level)
        self._handler = handler

    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(*HUNG_UP):
            self._handler.handle(record)
