"""The parent's pickles, in which objects that must stay in the parent become stand-ins."""

import io
import logging
import os
import pickle
import sys
from typing import Any

from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.study import Study
from optuna.trial import Trial

from optuna_adasamp.copying import changes, pickling
from optuna_adasamp.copying.host import Host
from optuna_adasamp.copying.modules import ModuleCopier
from optuna_adasamp.isolation import remote
from optuna_adasamp.isolation.calls import Address
from optuna_adasamp.isolation.surroundings import Surroundings, log_filters

# What is written to a copy of these would be lost.
_SHARED = (Trial, Study, BaseStorage, BaseSampler, BasePruner)


class Packer:
    """Pickles for one trial, and remembers what its stand-ins stand for."""

    def __init__(self, address: Address, host: Host, only_scripts: bool) -> None:
        self._address = address
        self._shared: list[Any] = []
        self._places: dict[int, tuple[int, type]] = {}
        self.copier = ModuleCopier(host, self._stand_in, only_scripts)

    def share(self, value: Any, kind: type | None = None) -> None:
        """From now on, send a stand-in for `value`, which passes for its class or for `kind`."""
        if id(value) not in self._places:
            # A user's own subclass would travel by value, with all that its methods refer to.
            kinds = (each for each in value.__class__.__mro__ if "<" not in each.__qualname__)
            kind = kind or next(each for each in kinds if each.__module__ not in self.copier.own)
            self._places[id(value)] = len(self._shared), kind
            self._shared.append(value)

    def pack(self, objective: Any, trial: Any, host: Host) -> bytes:
        """The pickle with which a worker begins. It holds a stand-in for a file of further ones."""
        copier, file = self.copier, io.BytesIO()
        # A script's global `study` is the trial's. Any other is the objective's own to copy.
        for each in (trial, getattr(trial, "study", trial), host, file):
            self.share(each)
        surroundings = Surroundings(self.share, host)
        content = objective, log_filters(copier.can_copy, host)
        self._write(file, [], content)
        # Only now is it known what the worker imports, and what may go before that.
        if copier.to_import:
            self._write(file, copier.independent(), content)
        importer, watch = copier.importer(), changes.Watch(host, copier)
        return self.dumps((trial, file, surroundings, importer, watch))

    def _write(self, file: io.BytesIO, first: list[Any], content: Any) -> None:
        """Pickle `first`, `content`, lists of the modules that it needs, None, the definitions."""
        file.truncate(0)
        pickler, sent = pickling.Pickler(file, self.copier.reduce), None
        _dump(pickler, first)
        _dump(pickler, content)
        while (needed := self.copier.needed()) != sent:
            _dump(pickler, sent := needed)
        pickler.dump(None)
        pickler.dump(self.copier.definitions)
        file.seek(0)

    def dumps(self, value: Any) -> bytes:
        def reduce(value: Any) -> Any:
            if isinstance(value, _SHARED):
                self.share(value)
            return self._stand_in(value)

        return pickling.dumps(value, reduce)

    def loads(self, pickled: bytes) -> Any:
        resolvers = {
            "stand_in": lambda address, index, kind: self._shared[index],
            "original": lambda index: self.copier.definitions[index],
        }
        unpickler = _Unpickler(io.BytesIO(pickled))
        unpickler.resolvers = resolvers
        return unpickler.load()

    def _stand_in(self, value: Any) -> Any:
        if _is_progress_bar(value):
            self.share(value)
        place = self._places.get(id(value))
        return place and (remote.stand_in, (self._address, *place))


class _Unpickler(pickle.Unpickler):
    resolvers: dict[str, Any]

    def find_class(self, module: str, name: str) -> Any:
        is_marker = module == remote.__name__ and name in self.resolvers
        return self.resolvers[name] if is_marker else super().find_class(module, name)


def check_objective(objective: Any) -> None:
    """Raise a `TypeError` if the objective cannot be sent to another process."""

    def leave_out(value: Any) -> Any:
        stays = isinstance(value, Study | logging.Handler) or _is_progress_bar(value)
        return (str, ()) if stays else None

    with open(os.devnull, "wb") as nowhere:
        _dump(pickling.Pickler(nowhere, leave_out), objective)


def _is_progress_bar(value: Any) -> bool:
    return issubclass(type(value), getattr(sys.modules.get("tqdm.std"), "tqdm", ()))


def _dump(pickler: pickling.Pickler, content: Any) -> None:
    try:
        pickler.dump(content)
    except Exception as error:
        raise TypeError(
            f"The objective cannot be copied to a child process: {error}. Create open files, "
            "connections and locks inside the objective, or in a module that it imports."
        ) from error
