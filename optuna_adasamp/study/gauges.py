"""Users' gauges: the argument, its copy on the trials, and their readings."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.trial import FrozenTrial

from optuna_adasamp.basics.checks import is_number
from optuna_adasamp.study.attributes import GAUGES

# The stated upper limit or None, by the name of a user attribute.
Gauges = dict[str, float | None]


def checked_gauges(value: Any) -> Gauges:
    """Return the argument `gauges` as a plain dictionary."""
    expected = (
        "gauges must map names of user attributes to a finite upper limit or None, "
        'such as {"peak_memory": 24e9}'
    )
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise TypeError(f"{expected}; got {value!r}.")
    for name, limit in value.items():
        if not isinstance(name, str) or not (limit is None or is_number(limit)):
            raise TypeError(f"{expected}; got {name!r}: {limit!r}.")
        if limit is not None and math.isnan(to_reading(limit)):
            raise ValueError(f"{expected}; got {name!r}: {limit!r}.")
    return {str(name): None if limit is None else float(limit) for name, limit in value.items()}


def to_reading(value: Any) -> float:
    """Return a finite number as a float, and NaN for anything else."""
    # An array or a tensor without axes holds one number.
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    try:
        return float(value) if is_number(value) and math.isfinite(value) else math.nan
    except OverflowError:
        return math.nan


def read(trial: FrozenTrial) -> Gauges:
    """Return the gauges that the trial ran with."""
    with contextlib.suppress(TypeError, ValueError):
        return checked_gauges(GAUGES.read(trial).get("limits"))
    return {}


def stored(trials: Sequence[FrozenTrial]) -> Gauges:
    """Return the gauges of the latest trial that had some."""
    return next(filter(None, map(read, reversed(trials))), {})
