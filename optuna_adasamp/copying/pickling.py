"""Pickles what cloudpickle refuses or changes, such as cached functions and exceptions."""

import argparse
import contextlib
import functools
import importlib
import inspect
import io
import marshal
import random
import reprlib
import sys
import types
import weakref
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import tblib

from optuna_adasamp.basics.interpreters import is_installed
from optuna_adasamp.copying.definitions import DefinitionPickler, is_a_librarys

CACHED_FUNCTION: Any = type(functools.cache(print))
# A method of one of these, such as `choice`, is to use the other process's generator.
_GLOBAL_GENERATORS = {id(each.random.__self__): each for each in (random, np.random)}


class Pickler(DefinitionPickler):
    """Asks `reduce_first` about each object, which returns None to leave it to this class."""

    def __init__(self, file: IO[bytes], reduce_first: Callable[[Any], Any], **options: Any) -> None:
        super().__init__(file, **options)
        self._reduce_first = reduce_first

    def reducer_override(self, value: Any) -> Any:
        kind: type = type(value)
        if reduced := self._reduce_first(value):
            return reduced
        if kind is types.CodeType:  # cloudpickle drops the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if issubclass(kind, types.ModuleType) and value is sys.modules.get(value.__name__, kind):
            return importlib.import_module, (value.__name__,)  # Also one with a class of its own.
        if kind is CACHED_FUNCTION and not is_a_librarys(value):
            return reduce_cached(value, lambda result: False)
        if kind is functools.cached_property:
            return kind, (value.func,), {"attrname": value.attrname}
        if kind.__module__ == "sys" and vars(sys).get(kind.__name__) is value:  # `version_info`
            return getattr, (sys, kind.__name__)
        if kind is weakref.WeakKeyDictionary:  # `singledispatch` keeps one.
            return kind, (dict(value),)
        if kind is np.ndarray and not value.flags.forc:  # Loading a slice would take two copies.
            return value.copy("K").__reduce_ex__(self.proto)
        if issubclass(kind, io.IOBase) and value.closed:  # `with open(...) as file` leaves one.
            return io.BytesIO, (), True, None, None, _close
        if id(value) in _GLOBAL_GENERATORS:
            return _generator_of, (_GLOBAL_GENERATORS[id(value)],)
        if attribute(value, "__dict__") == {} and (name := _name_as_marker(value)):
            return getattr, (sys.modules[kind.__module__], name)
        if issubclass(kind, dict) and attribute(value, "__dict__") is value:
            return _dict_of_attributes, (kind,), None, None, iter(value.items())
        if issubclass(kind, argparse.Action):  # argparse compares this string by identity.
            suppress = Call(getattr, argparse, "SUPPRESS")
            state = {n: suppress if v is argparse.SUPPRESS else v for n, v in vars(value).items()}
            return object.__new__, (kind,), state
        if kind is types.TracebackType:
            return tblib.Traceback.as_traceback, (_shortened(value),)
        if issubclass(kind, BaseException):
            return self._reduce_error(value)
        return super().reducer_override(value)

    def _reduce_error(self, error: Any) -> Any:
        """Many exceptions hold a lock, or store other arguments than their constructor takes."""

        def copyable(part: Any) -> Any:
            def reduce_first(value: Any) -> Any:
                return (str, ()) if value is error else self._reduce_first(value)

            is_copyable = isinstance(part, BaseException) or can_pickle(part, reduce_first)
            return part if is_copyable else reprlib.repr(part)

        make, args, *rest = error.__reduce__()
        state = {**vars(error), **{n: getattr(error, n, None) for n in _slots(type(error))}}
        if len(rest) == 1 and isinstance(rest[0], dict):
            state.update(rest[0])
        builtin = next(each for each in type(error).__mro__ if each.__module__ == "builtins")
        if type(error).__reduce__ is builtin.__reduce__:
            make = functools.partial(_without_constructor, type(error), builtin)
        for name in ("__cause__", "__context__", "__suppress_context__"):
            state[name] = getattr(error, name)
        state = {name: copyable(value) for name, value in state.items()}
        state["__traceback__"] = error.__traceback__
        return make, tuple(map(copyable, args)), state, None, None, _complete_error


class Call:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._reduced = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


def reduce_cached(function: Any, can_copy: Callable[[Any], bool]) -> Any:
    """A cache does not show its content, but a function without arguments has only one result."""
    code = getattr(function.__wrapped__, "__code__", None)
    is_known = code and not any(inspect.getargs(code)) and function.cache_info().currsize
    known = [result for result in ([function()] if is_known else []) if can_copy(result)]
    return _cached, (function.__wrapped__, function.cache_parameters(), known)


def dumps(value: Any, reduce_first: Callable[[Any], Any]) -> bytes:
    file = io.BytesIO()
    Pickler(file, reduce_first).dump(value)
    return file.getvalue()


def dump_error(error: BaseException, dump: Callable[[Any], bytes]) -> list[bytes]:
    """Pickles of an exception, and of stand-ins with ever more general classes in case it fails."""
    pickles = []
    for kind in (None, *(each for each in type(error).__mro__ if issubclass(each, BaseException))):
        with contextlib.suppress(Exception):
            pickles.append(dump(error if kind is None else _lookalike(error, kind)))
    return pickles


def load_error(pickles: list[bytes], loads: Callable[[bytes], Any]) -> BaseException:
    for pickled in pickles:
        with contextlib.suppress(Exception):
            return loads(pickled)
    return RuntimeError("The objective raised an exception that cannot be copied.")


def _lookalike(error: BaseException, kind: type[BaseException]) -> BaseException:
    members = {"__str__": BaseException.__str__, "__module__": kind.__module__}
    other: Any = kind.__new__(type(type(error).__name__, (kind,), members))
    other.args = (str(error),)
    return other.with_traceback(error.__traceback__)


def can_pickle(value: Any, reduce_first: Callable[[Any], Any]) -> bool:
    try:
        # Arrays are not copied for this.
        Pickler(io.BytesIO(), reduce_first, buffer_callback=lambda _: None).dump(value)
    except Exception:
        return False
    return True


def attribute(value: Any, name: str) -> Any:
    """An object's attribute or None, without waking a proxy or a lazy module."""
    try:
        return object.__getattribute__(value, name)
    except AttributeError:
        return None


def _cached(function: Any, parameters: dict[str, Any], known: list[Any]) -> Any:
    primed = functools.wraps(function)(lambda: known.pop() if known else function())
    return functools.lru_cache(**parameters)(primed if known else function)


def _dict_of_attributes(kind: Any) -> Any:
    made = kind.__new__(kind)
    object.__setattr__(made, "__dict__", made)
    return made


def _name_as_marker(value: Any) -> str | None:
    """The name of a library's object that is compared by identity, as `dataclasses.MISSING` is."""
    names = getattr(sys.modules.get(type(value).__module__), "__dict__", {})
    is_librarys = is_installed(names.get("__file__") or "")
    return next((n for n, v in names.copy().items() if v is value), None) if is_librarys else None


def _shortened(traceback: types.TracebackType) -> Any:
    """Both ends of a traceback. One of a runaway recursion is too deep to pickle."""
    levels = [tblib.Traceback(traceback)]
    while levels[-1].tb_next:
        levels.append(levels[-1].tb_next)
    if len(levels) > 100:
        levels[49].tb_next = levels[-50]
    return levels[0]


def _close(file: io.IOBase, _: Any) -> None:
    file.close()


def _generator_of(module: Any) -> Any:
    return module.random.__self__


def _slots(kind: type) -> list[str]:
    own = (vars(each) for each in kind.__mro__ if each.__module__ != "builtins")
    return [n for each in own for n, v in each.items() if isinstance(v, types.MemberDescriptorType)]


def _without_constructor(kind: Any, builtin: Any, *args: Any) -> BaseException:
    error = builtin.__new__(kind, *args)
    builtin.__init__(error, *args)
    return error


def _complete_error(error: BaseException, state: dict[str, Any]) -> None:
    for name, value in state.items():
        # Not by assignment, which a frozen dataclass refuses.
        BaseException.__setattr__(error, name, value)
