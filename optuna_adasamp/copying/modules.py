"""Copies the user's own modules as they are now. An import would lose what was set since then.

A script gives only the variables that the objective's functions name, and a module gives all.
`imports.py` is the worker's side.
"""

import collections
import ctypes
import enum
import functools
import io
import os
import sys
import threading
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from optuna_adasamp.basics.interpreters import (
    folder_entries,
    is_installed,
    runs_users_code,
    search_path,
)
from optuna_adasamp.basics.stacks import current_frames
from optuna_adasamp.copying import effects, imports, pickling
from optuna_adasamp.copying.definitions import DefinitionPickler
from optuna_adasamp.copying.host import Host
from optuna_adasamp.copying.pickling import Call
from optuna_adasamp.copying.sources import words_in
from optuna_adasamp.copying.variables import Plan, class_settings

# cloudpickle's list of the modules that go by value is global.
_registry_lock = threading.Lock()


class ModuleCopier:
    """Reduces the user's modules, classes and functions for one trial.

    Attributes:
        own: The user's modules and scripts, by name.
        variables: For each of them that has been needed so far, what is copied of it.
        to_import: Those that the worker has to import, because a copy would lack something.
        named_by: For each word in the copied functions, the names of the functions that have it.
        definitions: The classes and functions that have been copied.
        differences: What the user has to be warned of.
    """

    def __init__(self, host: Host, reduce_first: Callable[[Any], Any], only_scripts: bool) -> None:
        self._host, self._reduce_first, self._scripts = host, reduce_first, _scripts()
        loaded = [m for m in sys.modules.copy().values() if type(m) is types.ModuleType]
        self.own: dict[str, Any] = {m.__name__: m for m in loaded if m.__name__ in self._scripts}
        self.own |= {m.__name__: m for m in loaded if not only_scripts and _is_own(m, ".py")}
        self._compiled = {m.__name__.split(".")[0] for m in loaded if _is_own(m, ".so", ".pyd")}
        self._cloudpickler = DefinitionPickler(io.BytesIO())
        self._by_name: dict[int, Any] = {}
        self._handles: dict[str, Call] = {}
        self._refers_to: dict[str, set[str]] = collections.defaultdict(set)
        self._words: set[str] = set()
        self.variables: dict[str, dict[str, Any]] = {}
        self.to_import: list[str] = []
        self.named_by: dict[str, set[str]] = {}
        self.definitions: list[Any] = []
        self.differences: list[str] = []

    def reduce(self, value: Any) -> Any:
        """Say how to pickle `value`, or None."""
        kind: type = type(value)
        home = self._home(value)
        if home is not None and not _is_local(value):
            self._include(home)
        if home is not None and home is value:
            variables = self.variables[home.__name__]
            return imports.module, (imports.header(home),), variables, None, None, imports.fill
        if _is_definition(value) and (home or _is_local(value)):
            self.definitions.append(value)
        if reduced := self._by_name.get(id(value)) or self._reduce_first(value):
            return reduced
        if home and kind is pickling.CACHED_FUNCTION:
            return pickling.reduce_cached(value, self.can_copy)
        if not home or not _is_definition(value):
            return None
        make, args, state, *rest = self._by_value(value, home)
        if kind is types.FunctionType:
            namespace, state[1]["__globals__"] = self._globals(value, state[1], args[1])
            return make, (args[0], namespace, *args[2:]), state, *rest
        if issubclass(value, enum.Enum):
            args, state = _with_whole_members(value, args, state)
        name = value.__name__ if vars(home).get(value.__name__) is value else None
        return imports.define, (home.__name__, name, make, args), state, *rest

    def can_copy(self, whole: Any, module: Any = None) -> bool:
        """Whether a variable of `module` pickles. The other variables are judged apart from it."""

        def reduce(value: Any) -> Any:
            if issubclass(type(value), np.memmap | ctypes.CDLL):
                raise TypeError("A copy would hold the whole file, or fail to load.")
            if (home := self._home(value)) is not None and module is not None:
                self._refers_to[module.__name__].add(home.__name__)
            if home is None or not _is_definition(value):
                return self._reduce_first(value)
            is_script = home.__name__ in self._scripts
            is_variable = not is_script and vars(home).get(value.__name__) is value
            if is_variable and (value is not whole or home is not module):
                return str, ()
            reduced = self._by_value(value, home)
            if type(value) is types.FunctionType and not is_script:
                reduced[2][1]["__globals__"] = {}
            return reduced

        return pickling.can_pickle(whole, reduce)

    def needed(self) -> list[types.ModuleType]:
        """The modules that the code so far belongs to, or may import."""
        words = self._words
        words.update(self.named_by)
        folders = [Path(each) for each in search_path() if not is_installed(str(Path(each, "_")))]
        for folder in folders:  # One that only the objective imports may import one that is here.
            entries = [e for e in folder_entries(folder) if e.stem in words or e.stem == "__init__"]
            folders += filter(os.path.isdir, entries)
            for file in (str(each) for each in entries if each.suffix == ".py"):
                words |= self._host.words(file)
        mentioned = [name for name in self.own if {*name.split(".")} <= words]
        if "__subclasses__" in words:
            bases = words | {each.__name__ for each in self.definitions}
            mentioned += [name for name, m in self.own.items() if _bases_in(m) & bases]
        return [self.own[name] for name in sorted({*mentioned, *self.variables})]

    def independent(self) -> list[types.ModuleType]:
        """The modules that can be filled first, so that `to_import` finds them as they are now."""
        names = self.variables.keys() - {*self.to_import, *self._scripts}
        while tied := {n for n in names if not self._refers_to[n] <= names}:
            names -= tied
        return [self.own[name] for name in sorted(names)]

    def importer(self) -> imports.Importer:
        """What the worker needs in order to import any of the user's modules."""
        files = {name: m.__file__ for name, m in self.own.items() if "__file__" in vars(m)}
        # An import of `to_import` may run the modules that could not go first.
        repeated = self.variables.keys() - self._scripts - {m.__name__ for m in self.independent()}
        erasers = {
            name: effect.step.text
            for name in repeated
            for effect in effects.of_import(self.own[name], self._host, self.own)
            if effect.step.erases_files
        }
        files = self._host.files | files
        names = {*self.own}, {*self.variables}, self.to_import
        return imports.Importer(self._host, files, *names, erasers)

    def _home(self, value: Any) -> Any:
        """The user's module that `value` is, or that it says it belongs to."""
        if type(value) is types.ModuleType:
            return value if self.own.get(value.__name__) is value else None
        name = (
            value.__module__ if _is_definition(value) else pickling.attribute(value, "__module__")
        )
        return self.own.get(name) if isinstance(name, str) else None

    def _by_value(self, definition: Any, home: types.ModuleType) -> Any:
        with _registry_lock:
            was_registered = home.__name__ in cloudpickle.list_registry_pickle_by_value()
            cloudpickle.register_pickle_by_value(home)
            try:
                return self._cloudpickler.reducer_override(definition)
            finally:
                if not was_registered:
                    cloudpickle.unregister_pickle_by_value(home)

    def _handle(self, name: str) -> Call:
        """Is unpickled as the module, without pulling in all its variables."""
        if name not in self._handles:
            self._handles[name] = Call(imports.module, imports.header(self.own[name]))
        return self._handles[name]

    def _globals(self, function: Any, slots: Any, apart: Any) -> tuple[Any, Any]:
        """The namespace of a function's copy, which is its module's, and what it needs there."""
        used: dict[str, Any] = slots["__globals__"]
        everything: dict[str, Any] = function.__globals__
        name, words = everything.get("__name__", ""), words_in(function.__code__)
        for word in words:
            self.named_by.setdefault(word, set()).add(function.__name__)
        if getattr(sys.modules.get(name), "__dict__", {}) is not everything:
            return apart, used
        if name not in self.own:  # A library's decorator has made it.
            return Call(vars, sys.modules[name]), {}
        self._words.update((self.own[name].__package__ or "").split("."))
        if name in self._scripts:
            # `globals()[name]` may reach any variable, and "@name" is how pandas is given one.
            more = [*everything] if "globals" in words else [w[1:] for w in words if w[:1] == "@"]
            more = [n for n in more if n in everything and n[:1] != "_"]
            used |= {n: everything[n] for n in more if self.can_copy(everything[n])}
        else:
            copied = self.variables.get(name, used)
            used = {each: copied[each] for each in used if each in copied}
        return Call(vars, self._handle(name)), used

    def _include(self, module: Any) -> None:
        if (name := module.__name__) in self.variables:
            return
        self.variables[name] = {}
        if name in self._scripts:
            return
        source = self._host.source(module)
        plan = Plan(module, source, self.own, functools.partial(self.can_copy, module=module))
        self.variables[name] = plan.copied
        self._words |= self._host.words(module.__file__) | set(name.split("."))
        self._refers_to[name] |= self.own.keys() & {name.rpartition(".")[0]}
        for key, value in plan.imported.items():
            state = {n: v for n, v in class_settings(value, self.own).items() if self.can_copy(v)}
            reduced = getattr, (self._handle(name), key), state, None, None, imports.fill
            self._by_name.setdefault(id(value), reduced)
            self.variables[name] |= {key: value} if state else {}
        sets_up = any(each.library for each in effects.of_import(module, self._host, self.own))
        if plan.imported or sets_up or name.split(".")[0] in self._compiled:
            self.to_import.append(name)
        if plan.lost:
            self.differences.append(
                f"Each trial imports {name} again to make its own {', '.join(plan.lost)}, which "
                "cannot be copied. What was done to that after the import does not reach the trial."
            )


def _with_whole_members(kind: Any, args: Any, state: Any) -> tuple[Any, Any]:
    """Add to cloudpickle's parts of an enum the aliases, and the members' own attributes."""
    members = {name: member.value for name, member in kind.__members__.items()}
    body = {name: value for name, value in state[0].items() if name not in members}
    fills = [
        Call(imports.fill, m, {n: v for n, v in vars(m).items() if n[-1] != "_"}) for m in kind
    ]
    return (*args[:3], members, *args[4:]), (body, {"members": fills})


def _scripts() -> set[str]:
    """The modules whose top level is still running. To import one would start its study again."""
    frames = (f for top in current_frames().values() for f, _ in traceback.walk_stack(top))
    running = (f for f in frames if f.f_code.co_name == "<module>" and runs_users_code(f))
    return {sys.modules["__main__"].__name__, *(f.f_globals.get("__name__", "") for f in running)}


def _bases_in(module: types.ModuleType) -> set[str]:
    """The names of the classes that those of `module` derive from, other than built-in ones."""
    classes = [each for each in vars(module).copy().values() if issubclass(type(each), type)]
    bases = (b for each in classes if each.__module__ == module.__name__ for b in each.__mro__[1:])
    return {base.__name__ for base in bases if base.__module__ != "builtins"}


def _is_definition(value: Any) -> bool:
    return issubclass(type(value), type | types.FunctionType)


def _is_local(value: Any) -> bool:
    """Whether it is defined in a function, and so needs only the variables that it names."""
    is_named = _is_definition(value) or type(value) is pickling.CACHED_FUNCTION
    return "<" in getattr(value if is_named else type(value), "__qualname__", "")


def _is_own(module: types.ModuleType, *endings: str) -> bool:
    file = vars(module).get("__file__")
    is_found = sys.modules.get(module.__name__) is module and isinstance(file, str)
    return is_found and str(file).endswith(endings) and not is_installed(file)
