"""Copies the user's own modules as they are now. An import would lose what was set since then.

A script gives only the variables that the objective's functions name, and a module gives all.
`imports.py` is the worker's side.
"""

from __future__ import annotations

import abc
import ctypes
import enum
import io
import sys
import threading
import traceback
import types
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from optuna_adasamp.basics.interpreters import is_installed
from optuna_adasamp.copying import imports
from optuna_adasamp.copying.host import Host
from optuna_adasamp.copying.pickling import CACHED_FUNCTION, attribute, can_pickle
from optuna_adasamp.copying.sources import words_in

_NOT_COPIED = {"__builtins__", "__loader__", "__spec__", "__warningregistry__"}
_PLAIN_METACLASSES = (type, abc.ABCMeta, enum.EnumType, type(typing.Protocol))
_PLAIN_DATA = (bool, int, float, str, type(None), tuple, list, set, dict)
# cloudpickle's list of the modules that go by value is global.
_registry_lock = threading.Lock()


class ModuleCopier:
    """Reduces the user's modules, classes and functions for one pickle.

    Attributes:
        own: The user's modules and scripts, by name.
        variables: For each of them that has been needed so far, what is copied of it.
        to_import: Those that the worker has to import, because a copy would lack something.
        words: The names in all the code so far.
        definitions: The classes and functions that have been copied.
        differences: What the user has to be warned of.
    """

    def __init__(self, host: Host, reduce_first: Callable[[Any], Any], only_scripts: bool) -> None:
        self._host, self._reduce_first, self._scripts = host, reduce_first, _scripts()
        loaded = [m for m in sys.modules.copy().values() if type(m) is types.ModuleType]
        self.own: dict[str, Any] = {m.__name__: m for m in loaded if m.__name__ in self._scripts}
        self.own |= {m.__name__: m for m in loaded if not only_scripts and _is_own(m, ".py")}
        self._compiled = {m.__name__.split(".")[0] for m in loaded if _is_own(m, ".so", ".pyd")}
        self._cloudpickler = cloudpickle.Pickler(io.BytesIO())
        self._by_name: dict[int, Any] = {}
        self._namespaces: dict[str, _Call] = {}
        self.variables: dict[str, dict[str, Any]] = {}
        self.to_import: list[str] = []
        self.words: set[str] = set()
        self.definitions: list[Any] = []
        self.differences: list[str] = []

    def reduce(self, value: Any) -> Any:
        """Say how to pickle `value`, or None."""
        kind: type = type(value)
        if kind is types.ModuleType and self.own.get(value.__name__) is value:
            variables = self._include(value)
            return imports.module, (imports.header(value),), variables, None, None, imports.fill
        if kind is types.CodeType:
            self.words |= words_in(value)
        home = self._home(value)
        if home and "<" not in value.__qualname__:
            self._include(home)
        if _is_definition(value) and (home or "<" in value.__qualname__):
            self.definitions.append(value)
        if not home or id(value) in self._by_name:
            return self._by_name.get(id(value)) or self._reduce_first(value)
        make, args, state, *rest = self._by_value(value, home)
        if kind is types.FunctionType:
            namespace, state[1]["__globals__"] = self._globals(value, state[1], args[1])
            return make, (args[0], namespace, *args[2:]), state, *rest
        name = value.__name__ if vars(home).get(value.__name__) is value else None
        return imports.define, (home.__name__, name, make, args), state, *rest

    def can_copy(self, whole: Any, module: Any = None) -> bool:
        """Whether a variable of `module` pickles. The other variables are judged apart from it."""

        def reduce(value: Any) -> Any:
            if issubclass(type(value), np.memmap | ctypes.CDLL):
                raise TypeError("A copy would hold the whole file, or fail to load.")
            if not (home := self._home(value)):
                return self._reduce_first(value)
            is_script = home.__name__ in self._scripts
            is_variable = not is_script and vars(home).get(value.__name__) is value
            if is_variable and (value is not whole or home is not module):
                return str, ()
            reduced = self._by_value(value, home)
            if type(value) is types.FunctionType and not is_script:
                reduced[2][1]["__globals__"] = {}
            return reduced

        return can_pickle(whole, reduce)

    def needed(self) -> list[types.ModuleType]:
        """The modules that the code so far belongs to, or may import."""
        folders = [Path(each) for each in sys.path if not is_installed(str(Path(each, "_")))]
        for folder in folders:  # One that only the objective imports may import one that is here.
            entries = {e.stem: e for e in folder.glob("*") if e.stem in {*self.words, "__init__"}}
            folders += [each for each in entries.values() if each.is_dir()]
            for file in (str(each) for each in entries.values() if each.suffix == ".py"):
                self.words |= self._host.source(file, None).words
        mentioned = (name for name in self.own if self.words.issuperset(name.split(".")))
        return [self.own[name] for name in sorted({*mentioned, *self.variables})]

    def _home(self, value: Any) -> Any:
        return self.own.get(value.__module__) if _is_definition(value) else None

    def _by_value(self, definition: Any, home: types.ModuleType) -> Any:
        with _registry_lock:
            was_registered = home.__name__ in cloudpickle.list_registry_pickle_by_value()
            cloudpickle.register_pickle_by_value(home)
            try:
                return self._cloudpickler.reducer_override(definition)
            finally:
                if not was_registered:
                    cloudpickle.unregister_pickle_by_value(home)

    def _globals(self, function: Any, slots: Any, apart: Any) -> tuple[Any, Any]:
        """The namespace of a function's copy, which is its module's, and what it needs there."""
        used, name = slots["__globals__"], function.__globals__.get("__name__")
        if getattr(sys.modules.get(name), "__dict__", None) is not function.__globals__:
            return apart, used
        if name not in self.own:  # A library's decorator has made it.
            return _Call(vars, sys.modules[name]), {}
        self.words.update((self.own[name].__package__ or "").split("."))
        copied = used if name in self._scripts else self.variables.get(name, used)
        if name not in self._namespaces:
            header = imports.header(self.own[name])
            self._namespaces[name] = _Call(vars, _Call(imports.module, header))
        return self._namespaces[name], {each: copied[each] for each in used if each in copied}

    def _include(self, module: Any) -> dict[str, Any]:
        """Decide, once, how each of a module's variables reaches the worker."""
        name = module.__name__
        if name in self.variables or name in self._scripts:
            return self.variables.setdefault(name, {})
        variables = self.variables[name] = {}
        source = self._host.source(module.__file__, module.__package__)
        self.words |= source.words | set(name.split("."))
        libraries = {home for home, _ in source.imports.values()} & sys.modules.keys() - {*self.own}
        variables["__libraries__"] = [_Call(__import__, each) for each in sorted(libraries)]
        needs_import = source.may_set_up_a_library or name.split(".")[0] in self._compiled
        lost = []
        for key, value in vars(module).copy().items():
            home, there = source.imports.get(key, ("", None))
            if key in _NOT_COPIED or sys.modules.get(f"{name}.{key}", key) is value:
                continue
            if home in libraries and there and vars(sys.modules[home]).get(there, key) is value:
                # Such as `rcParams`, of which a copy would set nothing.
                variables[key] = _Call(getattr, sys.modules[home], there)
            elif type(value) is int and source.makers.get(key) in lost:
                lost.append(key)  # `handle = library.create()` is an address in this process.
            elif (made := self._is_made_by_import(value, name)) or not self.can_copy(value, module):
                needs_import = True
                self._by_name.setdefault(id(value), _by_name(module, key, value, self.can_copy))
                lost += [] if made else [key]
            else:
                variables[key] = value
        self.to_import += [name] if needs_import else []
        if lost:
            self.differences.append(
                f"Each trial imports {name} again to make its own {', '.join(lost)}, which cannot "
                "be copied. What was done to that after the import does not reach the trial."
            )
        return variables

    def _is_made_by_import(self, value: Any, module: str) -> bool:
        """Whether a metaclass, a hook or a decorator has done more than a copy would repeat."""
        if issubclass(type(value), type):
            hooked = [each for each in value.__mro__ if "__init_subclass__" in vars(each)]
            return value.__module__ == module and (
                type(value) not in _PLAIN_METACLASSES
                or any(each.__module__ in self.own for each in hooked)
                or (type(value) is enum.EnumType and not _is_plain_enum(value))
            )
        # An object that names the module as its own expects to be found there, as a function does.
        if type(value) in (types.FunctionType, CACHED_FUNCTION, typing.TypeVar):
            return False
        return attribute(value, "__module__") == module != type(value).__module__


class _Call:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._reduced = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


def _by_name(module: Any, key: str, value: Any, can_copy: Callable[[Any], bool]) -> Any:
    """Refer to what the worker's import makes. A class gets today's values of its settings."""
    public = vars(value).items() if issubclass(type(value), type) else ()
    plain = {n: v for n, v in public if n[0] != "_" and type(v) in _PLAIN_DATA}
    state = {n: v for n, v in plain.items() if can_copy(v)}
    home = _Call(imports.module, imports.header(module))
    return getattr, (home, key), state, None, None, imports.fill


def _scripts() -> set[str]:
    """The modules whose top level is still running. To import one would start its study again."""
    frames = (f for top in sys._current_frames().values() for f, _ in traceback.walk_stack(top))
    running = [f.f_globals for f in frames if f.f_code.co_name == "<module>"]
    own = (each for each in running if not is_installed(each.get("__file__") or ""))
    return {sys.modules["__main__"].__name__, *(each.get("__name__", "") for each in own)}


def _is_plain_enum(kind: Any) -> bool:
    """cloudpickle keeps neither aliases nor the members' own attributes."""
    has_attributes = any(name[0] != "_" for member in kind for name in vars(member))
    return len(kind) == len(kind.__members__) and not has_attributes


def _is_definition(value: Any) -> bool:
    return issubclass(type(value), type | types.FunctionType)


def _is_own(module: types.ModuleType, *endings: str) -> bool:
    file = vars(module).get("__file__")
    is_found = sys.modules.get(module.__name__) is module and isinstance(file, str)
    return is_found and str(file).endswith(endings) and not is_installed(file)
