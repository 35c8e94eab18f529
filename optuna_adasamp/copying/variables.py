"""Decides how each variable of one of the user's modules reaches the worker."""

import abc
import enum
import pathlib
import sys
import types
import typing
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from optuna_adasamp.copying.definitions import TYPE_PARAMETERS
from optuna_adasamp.copying.pickling import CACHED_FUNCTION, Call, attribute
from optuna_adasamp.copying.sources import Source

_NOT_COPIED = {"__builtins__", "__loader__", "__spec__", "__warningregistry__"}
_PLAIN_METACLASSES = (type, abc.ABCMeta, enum.EnumType, type(typing.Protocol))
_PLAIN_DATA = (int, float, str, tuple, list, set, dict, np.ndarray, np.generic, pathlib.PurePath)


class Plan:
    """A module's variables, sorted by their way to the worker.

    Attributes:
        copied: Those that are pickled.
        imported: Those that only an import of the module can make.
        lost: The names among `imported` whose state an import does not restore.
    """

    def __init__(
        self, module: Any, source: Source, own: Container[str], can_copy: Callable[[Any], bool]
    ) -> None:
        name = module.__name__
        homes = {home for home, _ in source.imports.values()}
        libraries = {home for home in homes if home in sys.modules and home not in own}
        # An import may be there only for its effect, such as a plugin's registration.
        self.copied: dict[str, Any] = {
            "__libraries__": [Call(__import__, each) for each in sorted(libraries)]
        }
        self.imported: dict[str, Any] = {}
        self.lost: list[str] = []
        for key, value in vars(module).copy().items():
            home, there = source.imports.get(key, ("", None))
            if key in _NOT_COPIED or sys.modules.get(f"{name}.{key}", key) is value:
                continue
            # A submodule is no attribute of its package until something has imported it.
            is_plain = home in libraries and sys.modules.get(f"{home}.{there}", key) is not value
            if is_plain and there and vars(sys.modules[home]).get(there, key) is value:
                # Such as `rcParams`, of which a copy would set nothing.
                self.copied[key] = Call(getattr, sys.modules[home], there)
            elif type(value) is int and source.makers.get(key) in self.lost:
                self.lost.append(key)  # `handle = library.create()` is an address in this process.
            elif _is_made_by_import(value, name, own):
                self.imported[key] = value
            elif can_copy(value):
                self.copied[key] = value
            else:
                self.imported[key] = value
                self.lost.append(key)


def class_settings(value: Any, own: Container[str]) -> dict[str, Any]:
    """The attributes of an imported class that may have been set later, and are safe to replace."""
    if not issubclass(type(value), type) or issubclass(value, enum.Enum):
        return {}
    data = {
        n: v for n, v in vars(value).items() if n[:2] != "__" and not hasattr(type(v), "__get__")
    }
    if type(value) in _PLAIN_METACLASSES or type(value).__module__ in own:
        return data
    # A library's metaclass keeps its own machinery there.
    plain = (*_PLAIN_DATA, type(None))
    return {n: v for n, v in data.items() if n[0] != "_" and isinstance(v, plain)}


def _is_made_by_import(value: Any, module: str, own: Container[str]) -> bool:
    """Whether a metaclass, a hook or a decorator has done more than a copy would repeat."""
    if issubclass(type(value), type):
        hooked = [each for each in value.__mro__ if "__init_subclass__" in vars(each)]
        return value.__module__ == module and (
            type(value) not in _PLAIN_METACLASSES or any(e.__module__ in own for e in hooked)
        )
    if type(value) in (types.FunctionType, CACHED_FUNCTION, *TYPE_PARAMETERS):
        return False
    # An object that names the module as its own expects to be found there, as a function does.
    return attribute(value, "__module__") == module != type(value).__module__
