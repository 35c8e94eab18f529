"""The parent's pickles, in which objects that must stay in the parent become stand-ins."""

from __future__ import annotations

import functools
import io
import marshal
import os
import pickle
import sys
import types
from collections.abc import Callable
from typing import IO, Any

import cloudpickle
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.study import Study
from optuna.trial import Trial

from optuna_adasamp.isolation import remote
from optuna_adasamp.isolation.calls import Address

# What is written to a copy of these would be lost.
_SHARED = (Trial, Study, BaseStorage, BaseSampler, BasePruner)


class Packer:
    """Pickles for one trial, and remembers what its stand-ins stand for."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._shared: list[Any] = []
        self._places: dict[int, tuple[int, type]] = {}
        self._definitions: list[Any] = []

    def share(self, value: Any, kind: type | None = None) -> None:
        """From now on, send a stand-in for `value`, which passes for its class or for `kind`."""
        if id(value) not in self._places:
            # A script's own subclass would travel by value, with all that its methods refer to.
            kind = kind or next(each for each in value.__class__.__mro__ if not _is_local(each))
            self._places[id(value)] = len(self._shared), kind
            self._shared.append(value)

    def dump_objective(self, objective: Any, study: Study | None, file: IO[bytes]) -> None:
        """Write two pickles: the objective, then the classes and functions that it contains."""
        definitions = []

        def reduce(value: Any) -> Any:
            if isinstance(value, type | types.FunctionType):
                definitions.append(value)
            return self._stand_in(value)

        # A script's global `study` is the trial's. Any other is the objective's own to copy.
        if study is not None:
            self.share(study)
        pickler = _Pickler(file, reduce)
        _explain_failure(pickler.dump, objective)
        self._definitions = [each for each in definitions if _is_local(each)]
        pickler.dump(self._definitions)

    def dumps(self, value: Any) -> bytes:
        def reduce(value: Any) -> Any:
            if isinstance(value, _SHARED):
                self.share(value)
            return self._stand_in(value)

        file = io.BytesIO()
        _Pickler(file, reduce).dump(value)
        return file.getvalue()

    def loads(self, pickled: bytes) -> Any:
        resolvers = {
            remote.stand_in: lambda address, index, kind: self._shared[index],
            remote.original: lambda index: self._definitions[index],
        }
        return _Unpickler(io.BytesIO(pickled), resolvers).load()

    def _stand_in(self, value: Any) -> Any:
        if id(value) not in self._places:
            return None
        return remote.stand_in, (self._address, *self._places[id(value)])


def check_objective(objective: Any) -> None:
    """Raise a `TypeError` if the objective cannot be sent to another process."""
    with open(os.devnull, "wb") as nowhere:
        pickler = _Pickler(nowhere, lambda value: (str, ()) if isinstance(value, Study) else None)
        _explain_failure(pickler.dump, objective)


def _explain_failure(dump: Callable[[Any], None], objective: Any) -> None:
    try:
        dump(objective)
    except Exception as error:
        raise TypeError(
            f"The objective cannot be copied to a child process: {error}. Create open files, "
            "connections and locks inside the objective, or in a module that it imports."
        ) from error


def _is_local(definition: Any) -> bool:
    """Whether a class or a function has no name by which another process could import it."""
    return "<locals>" in definition.__qualname__ or _is_script(definition.__module__)


def _is_script(module: str | None) -> bool:
    """Whether a module was run from its path, as by `runpy`, and cannot be imported by its name."""
    if module == "__main__":
        return True
    source = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return source.endswith(".py") and not _is_found(str(module).partition(".")[0], tuple(sys.path))


@functools.lru_cache(maxsize=1024)
def _is_found(package: str, path: tuple[str, ...]) -> bool:
    """Whether a fresh interpreter finds `package`. `path` only keeps the cache current."""
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    return any(finder.find_spec(package, None) for finder in finders)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: IO[bytes], reduce: Callable[[Any], Any]) -> None:
        super().__init__(file)
        self._reduce_first = reduce

    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops the name of a function's file, which tracebacks need.
        if isinstance(value, types.CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
            if module != "__main__" and _is_script(module):
                cloudpickle.register_pickle_by_value(sys.modules[module])
        return self._reduce_first(value) or super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes], resolvers: dict[Any, Any]) -> None:
        super().__init__(file)
        self._resolvers = resolvers

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._resolvers.get(found, found) if module == remote.__name__ else found
