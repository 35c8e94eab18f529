"""Numeric constraints, in both of Optuna's formats. At most 0 is satisfied."""

import copy
import math
import sys
import warnings
from collections.abc import Callable, Sequence

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.private import CONSTRAINT_LIST_KEY, CONSTRAINT_NAME_PREFIX
from optuna_adasamp.study.attributes import WORKER

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


def _named(trial: FrozenTrial) -> dict[str, float]:
    keys = sorted(key for key in trial.system_attrs if key.startswith(CONSTRAINT_NAME_PREFIX))
    return {key: _storable(trial.system_attrs[key]) for key in keys}


def _storable(value: float) -> float:
    """Return a finite number, as JSON needs. NaN becomes a violation."""
    value, largest = float(value), sys.float_info.max
    return largest if math.isnan(value) else min(max(value, -largest), largest)


def _listed(trial: FrozenTrial) -> list[float]:
    return [_storable(value) for value in trial.system_attrs.get(CONSTRAINT_LIST_KEY) or ()]


def read(trial: FrozenTrial) -> dict[str, float]:
    return {**{str(i): value for i, value in enumerate(_listed(trial))}, **_named(trial)}


class Copies:
    """Finds the copy of the named constraints that 0.1.0 put at the end of each trial's list.

    Equal values in one trial may be chance, as with two flags. So a list counts as having a copy
    only until some trial shows that lists of its length have none.
    """

    def __init__(self) -> None:
        self._without_copy: set[tuple[int | str, ...]] = set()

    def rule_out(self, trial: FrozenTrial) -> bool:
        """Take in a finished trial, and return whether it is the first to show that."""
        listed, named = _listed(trial), _named(trial)
        if not (listed and named) or (len(listed), *named) in self._without_copy:
            return False
        # Only later releases sign their trials.
        is_signed = WORKER.key in trial.system_attrs
        if is_plain := is_signed or listed[-len(named) :] != [*named.values()]:
            self._without_copy.add((len(listed), *named))
        return is_plain

    def removed(self, trial: FrozenTrial) -> FrozenTrial:
        """Return a trial that `rule_out` has seen, without its copy if it has one."""
        listed, named = _listed(trial), _named(trial)
        if listed and named and (len(listed), *named) not in self._without_copy:
            trial = copy.copy(trial)
            trial.system_attrs = {**trial.system_attrs, CONSTRAINT_LIST_KEY: listed[: -len(named)]}
        return trial


def name_of(key: str) -> str | None:
    """Return the name behind a key of `read`, or None if the key is a place in the list."""
    _, prefix, name = key.partition(CONSTRAINT_NAME_PREFIX)
    return name if prefix else None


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
