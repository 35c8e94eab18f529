"""The worker's side of `modules.py`: it rebuilds the user's modules, and imports some of them."""

import importlib
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from typing import Any

from optuna_adasamp.basics.interpreters import is_installed
from optuna_adasamp.copying.host import Host


@dataclass(frozen=True)
class Importer:
    """Imports the user's files as they were when the study first needed them."""

    host: Host
    files: dict[str, Any]  # By the module's name. A file may be gone by now.
    own: set[str]  # The user's modules in the parent.
    copied: set[str]
    to_import: list[str]
    erasers: dict[str, str]  # For modules whose import erases files, the call that does it.

    def run_imports(self) -> None:
        self.complete([])
        for name in self.to_import:
            importlib.import_module(name)

    def complete(self, definitions: list[Any]) -> None:
        """Let the copies be found by their names, as `multiprocessing` and `pickle` expect."""
        for each in definitions:
            if each.__module__ in self.copied and each.__qualname__.isidentifier():
                home = sys.modules.setdefault(each.__module__, types.ModuleType(each.__module__))
                vars(home).setdefault(each.__qualname__, each)
        for name in sorted(self.copied):
            package, _, last = name.rpartition(".")
            if package and name in sys.modules:
                vars(importlib.import_module(package)).setdefault(last, sys.modules[name])

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name in self.files:
            spec = spec_from_file_location(name, self.files[name])
        else:
            finders = [e for e in sys.meta_path if e is not self and hasattr(e, "find_spec")]
            spec = next(filter(None, (e.find_spec(name, path, target) for e in finders)), None)
        if spec and type(spec.loader) is SourceFileLoader and not is_installed(spec.loader.path):
            spec.loader = _Loader(name, spec.loader.path, self)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, importer: Importer) -> None:
        super().__init__(name, path)
        self._importer = importer

    def get_code(self, name: str) -> types.CodeType:
        host = self._importer.host
        if name in self._importer.own - self._importer.copied:
            host.warn(
                f"A trial imports {name} again and misses what was set in it, since the "
                f"objective's code does not name it. Write `import {name}` in the objective."
            )
        if name in self._importer.erasers:
            host.warn(
                f"Each trial imports {name} again, and so erases files by repeating its "
                f"{self._importer.erasers[name]}. Move that to a function that the script calls."
            )
        return host.code(name, self.path)


def header(original: Any) -> dict[str, Any]:
    """What relative imports and `multiprocessing` need to know of a module."""
    known = vars(original)
    wanted = {"__name__", "__file__", "__package__", "__path__"}
    names = {name: known[name] for name in known.keys() & wanted}
    spec, file = known.get("__spec__"), known.get("__file__")
    return {**names, "__spec__": spec and file and spec_from_file_location(spec.name, file)}


def module(names: dict[str, Any]) -> types.ModuleType:
    """The module with this header. It is empty unless it has been imported or filled."""
    found = sys.modules.setdefault(names["__name__"], types.ModuleType(names["__name__"]))
    vars(found).update(names)
    return found


def fill(target: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)


def define(home: str, name: str | None, make: Callable[..., type], args: Any) -> type:
    """A new, empty class, or the one that an import has made, which may have instances already."""
    found = getattr(sys.modules.get(home), "__dict__", {}).get(name)
    return found if isinstance(found, type) else make(*args)
