"""What a script has set up in the parent, and the objective expects to find in the worker."""

import builtins
import functools
import io
import itertools
import linecache
import logging
import logging.handlers
import multiprocessing.spawn
import pickle
import random
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from optuna_adasamp.copying import definitions, imports
from optuna_adasamp.copying.host import Host
from optuna_adasamp.isolation import output

_trials_begun = itertools.count()


class Surroundings:
    """Where output goes, which warnings show, and what `multiprocessing` hands to a child."""

    def __init__(self, share: Callable[[Any, type], None], host: Host) -> None:
        self._host = host
        self._main = imports.header(sys.modules["__main__"])
        # `get_preparation_data` would fix the parent's start method, and have the script run again.
        self._preparation = {
            "authkey": bytes(multiprocessing.current_process().authkey),
            "orig_dir": vars(multiprocessing.process)["ORIGINAL_DIR"],
            "start_method": multiprocessing.get_start_method(allow_none=True),
            "sys_argv": sys.argv,
        }
        # Source without a file's date, as of a notebook's cells, cannot be read from disk.
        cached: dict[str, Any] = dict(linecache.cache)
        self._sources = {name: entry for name, entry in cached.items() if entry[1:2] == (None,)}
        self._recursion_limit = sys.getrecursionlimit()
        self._numpy_errors: Any = {k: v for k, v in np.geterr().items() if v not in ("call", "log")}
        self._printing: Any = {k: v for k, v in np.get_printoptions().items() if k != "formatter"}
        # Each trial draws other numbers, and a script that seeds a generator is repeatable.
        states, count = (random.getstate(), np.random.get_state(False)), next(_trials_begun)  # noqa: NPY002
        self._seeds = [zlib.crc32(pickle.dumps((each, count))) for each in states]
        # From Python 3.14 on, `catch_warnings` may keep its filters in the thread's context.
        filters = getattr(warnings, "_get_filters", lambda: warnings.filters)()
        self._filters = [(*f[:2], _names(f[2]), *f[3:]) for f in filters]
        self._pending_imports = definitions.pending_imports()
        self._has_display = hasattr(builtins, "display") and output.DISPLAY in sys.modules
        # The worker inherits the real streams. A notebook or `redirect_stdout` has replaced them.
        self._streams = {}
        for descriptor, name in enumerate(("stdout", "stderr"), start=1):
            if (stream := getattr(sys, name)) not in (None, getattr(sys, f"__{name}__")):
                share(stream, io.TextIOBase)
                self._streams[name] = stream, descriptor
        self._disabled_level = logging.root.manager.disable
        self._loggers = {}
        for name, logger in _loggers().items():
            handlers = [h for h in logger.handlers if not isinstance(h, logging.NullHandler)]
            for handler in handlers:
                share(handler, logging.Handler)
            if handlers or logger.level or logger.disabled or not logger.propagate:
                levels = [(handler, handler.level) for handler in handlers]
                self._loggers[name] = logger.level, logger.propagate, logger.disabled, levels

    def apply_before_imports(self) -> None:
        multiprocessing.spawn.prepare(self._preparation)
        imports.module(self._main)
        definitions.promise_imports(self._pending_imports)
        linecache.cache.update(self._sources)
        sys.setrecursionlimit(self._recursion_limit)
        for name, stream in self._streams.items():
            relay = output.StreamRelay(*stream)
            setattr(
                sys, name, io.TextIOWrapper(relay, "utf-8", "replace", "\n", write_through=True)
            )
        if self._has_display:
            output.relay_displays(self._host)

    def apply_after_imports(self, filters: dict[str, list[Any]]) -> None:
        """The objective's modules may have made settings again, and the parent's are the later."""
        random.seed(self._seeds[0])
        np.random.seed(self._seeds[1])  # noqa: NPY002
        np.seterr(**self._numpy_errors)
        np.set_printoptions(**self._printing)
        warnings.resetwarnings()
        warnings.filters += [(*f[:2], _category(f[2]), *f[3:]) for f in self._filters]  # type: ignore[operator]
        warnings.showwarning = functools.partial(
            output.show_warning, self._host, warnings.showwarning
        )
        logging.disable(self._disabled_level)
        for name, (level, propagate, disabled, handlers) in self._loggers.items():
            logger = logging.getLogger(name)
            logger.setLevel(level)
            logger.propagate, logger.disabled = propagate, disabled
            logger.handlers = [output.LogRelay(*each) for each in handlers]
        for name, each in filters.items():
            logging.getLogger(name).filters = each


def log_filters(can_copy: Callable[[Any], bool], host: Host) -> dict[str, list[Any]]:
    """The loggers' filters. They are the user's code, and so travel with the objective."""
    filters = {name: each.filters for name, each in _loggers().items() if each.filters}
    for name in [name for name in filters if not can_copy(filters[name])]:
        host.warn(f"The filters of the logger {name!r} cannot be copied. Put them on its handler.")
        del filters[name]
    return filters


def _loggers() -> dict[str, logging.Logger]:
    named = {"": logging.root, **logging.root.manager.loggerDict}
    return {name: each for name, each in named.items() if isinstance(each, logging.Logger)}


def _names(kinds: Any) -> set[tuple[str, str]]:
    return {(k.__module__, k.__name__) for k in (kinds if isinstance(kinds, tuple) else [kinds])}


def _category(names: set[tuple[str, str]]) -> type:
    """A stand-in that matches a category of warning, whose import could take seconds."""

    class ByName(type):
        def __subclasscheck__(cls, other: type) -> bool:
            return bool(names & _names(other.__mro__))

    (module, name), *others = names
    known = None if others else getattr(sys.modules.get(module), name, None)
    return known or ByName(name, (Warning,), {})
