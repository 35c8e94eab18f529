"""Notices the differences that would otherwise be silent: lost writes and settings, and sets."""

import collections
import contextlib
import functools
import itertools
import os
import pickle
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from optuna_adasamp.copying import effects
from optuna_adasamp.copying.definitions import LAZY_IMPORT
from optuna_adasamp.copying.host import Host
from optuna_adasamp.copying.modules import ModuleCopier
from optuna_adasamp.copying.pickling import attribute
from optuna_adasamp.copying.sources import RUN, WHOLE

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class Watch:
    """Is made in the parent, once the objective has been copied, and used in the worker."""

    def __init__(self, host: Host, copier: ModuleCopier) -> None:
        self._host, self._own = host, {*copier.own}
        self._settings = {(each.library, each.step.text) for each in _lost_settings(host, copier)}
        self._orderers = _functions_that_order_sets(host, copier)

    def call(self, objective: Any, trial: Any, definitions: list[Any]) -> Any:
        """Return `objective(trial)`. Watching it must never be what fails the trial."""
        before = {}
        with contextlib.suppress(Exception):
            before = self._survey(objective, definitions)
        try:
            return objective(trial)
        finally:
            with contextlib.suppress(Exception):
                self._warn(before, self._survey(objective, definitions))

    def _warn(self, before: dict[str, Any], after: dict[str, Any]) -> None:
        if changed := [n for n in after if before.get(n, after[n]) != after[n]]:
            self._host.warn(
                f"A trial has changed {', '.join(changed)}, but each trial gets a fresh copy. Keep "
                "results with trial.set_user_attr, and seed a generator with trial.number.",
                *changed,
            )
        for name in sorted(self._orderers):
            self._host.warn(
                f"{name} lists a set, for the script and for a trial. A set of strings has another "
                "order in each process. Use sorted()."
            )
        for library, text in sorted(self._settings):
            if library in sys.modules:
                self._host.warn(
                    f"The setting {text} does not reach a trial. Repeat it in the objective."
                )

    def _survey(self, objective: Any, definitions: list[Any]) -> dict[str, Any]:
        variables = {"the objective": getattr(objective, "__self__", objective)}
        for module in sorted(self._own & sys.modules.keys()):
            variables |= {
                f"{module}.{n}".removeprefix("__main__."): v
                for n, v in vars(sys.modules[module]).copy().items()
                if n[:2] != "__" and type(v) is not LAZY_IMPORT
            }
        for each in (each for each in definitions if isinstance(each, types.FunctionType)):
            for name, cell in zip(each.__code__.co_freevars, each.__closure__ or (), strict=True):
                with contextlib.suppress(ValueError):  # The cell is empty.
                    variables[name] = cell.cell_contents
        return {name: _outline(value, self._own, 3) for name, value in variables.items()}


def _lost_settings(host: Host, copier: ModuleCopier) -> Iterator[effects.Effect]:
    """The libraries' settings that the script makes, also by an import, and a trial does not."""
    script = sys.modules["__main__"]
    source = host.source(script)
    made = list(effects.of_steps(source.steps(WHOLE), script, host, copier.own))
    for home, name in source.imports.values():
        for module in copier.own.keys() & {home, f"{home}.{name}"} - {*copier.to_import}:
            made += effects.of_import(copier.own[module], host, copier.own)
    for effect in (each for each in made if each.is_setting):
        # Another function that names the setting, or the way to it, probably repeats it.
        words = (effect.step.path[-1], *effect.functions)
        if all(copier.named_by.get(word, set()) <= {*effect.functions} for word in words):
            yield effect


def _functions_that_order_sets(host: Host, copier: ModuleCopier) -> set[str]:
    """The functions with the likes of `list(set(columns))` that both the script and a trial use."""
    if os.environ.get("PYTHONHASHSEED", "").isdigit():
        return set()
    script = sys.modules["__main__"]
    done = effects.of_steps(host.source(script).steps(RUN), script, host, copier.own)
    names = {each.functions[-1] for each in done if each.step.orders_set and each.functions}
    return names & copier.named_by.keys()


def _is_cache(kind: type, name: str) -> bool:
    return isinstance(getattr(kind, name, None), functools.cached_property)


def _outline(value: Any, own: set[str], depth: int) -> Any:
    """What differs once a value is replaced, has grown, or has been drawn from."""
    kind = type(value)
    if kind in _GENERATORS:
        return pickle.dumps(value)
    if kind in (int, float, str):
        return hash(value) if value == value else None
    if kind.__module__ in own and not issubclass(kind, dict | list):
        fields = attribute(value, "__dict__") or {}
        value, kind = {n: v for n, v in fields.items() if not _is_cache(kind, n)}, dict
    if issubclass(kind, dict | list | set | collections.deque):
        items = value.values() if issubclass(kind, dict) else value
        first = list(itertools.islice(items, 20 if depth else 0))
        return len(value), [_outline(each, own, depth - 1) for each in first]
    return id(value)
