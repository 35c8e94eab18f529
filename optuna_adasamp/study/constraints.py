"""Numeric constraints, in both of Optuna's formats. At most 0 is satisfied."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Sequence

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.private import CONSTRAINT_LIST_KEY, CONSTRAINT_NAME_PREFIX

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


def _named(trial: FrozenTrial) -> dict[str, float]:
    keys = sorted(key for key in trial.system_attrs if key.startswith(CONSTRAINT_NAME_PREFIX))
    return {key: _storable(trial.system_attrs[key]) for key in keys}


def _storable(value: float) -> float:
    """Return a finite number, as JSON needs. NaN becomes a violation."""
    value, largest = float(value), sys.float_info.max
    return largest if math.isnan(value) else min(max(value, -largest), largest)


def _listed(trial: FrozenTrial, named: dict[str, float]) -> list[float]:
    """Return the list, without the copy of the named constraints that 0.1.0 put at its end."""
    listed = [_storable(value) for value in trial.system_attrs.get(CONSTRAINT_LIST_KEY) or ()]
    return listed[: -len(named)] if named and listed[-len(named) :] == [*named.values()] else listed


def read(trial: FrozenTrial) -> dict[str, float]:
    named = _named(trial)
    return {**{str(i): value for i, value in enumerate(_listed(trial, named))}, **named}


def name_of(key: str) -> str | None:
    """Return the name behind a key of `read`, or None if the key is a place in the list."""
    return (
        key.removeprefix(CONSTRAINT_NAME_PREFIX) if key.startswith(CONSTRAINT_NAME_PREFIX) else None
    )


def store(study: Study, trial: FrozenTrial, function: ConstraintsFunc) -> None:
    """Write the list that Optuna and its dashboard read."""
    result = function(trial)
    try:
        listed = [float(value) for value in result]
    except (TypeError, ValueError):
        message = f"constraints_func must return a sequence of numbers; got {result!r}."
        raise TypeError(message) from None
    private.set_system_attr(study, trial, CONSTRAINT_LIST_KEY, [*map(_storable, listed)])
    if any(math.isnan(value) for value in listed):
        message = f"constraints_func gave NaN for trial {trial.number}, which counts as violated."
        warnings.warn(message, FallbackWarning, stacklevel=2)
