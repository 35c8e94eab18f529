"""Users' limits on objectives and attributes: the argument, its copy on the trials, its meaning."""

import contextlib
import difflib
import math
import numbers
import reprlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics.checks import is_number
from optuna_adasamp.study.attributes import REQUIRE

# As users give it. A key is an objective's index or metric name, or else a user attribute's name.
Require = Mapping[Any, Sequence[float | None]]
Limits = dict[str | int, tuple[float | None, float | None]]


@dataclass(frozen=True)
class Requirement:
    """One limit on one quantity. A range with two ends is two of these."""

    name: str
    objective: int | None  # its index, or None for a user attribute
    side: float  # 1 for an upper limit, and -1 for a lower one
    limit: float

    @property
    def key(self) -> str:
        """The name of its output. It leaves the limit out, which a related study may not share."""
        quantity = self.name if self.objective is None else self.objective
        return f"{quantity!r} {'upper' if self.side > 0 else 'lower'}"

    def reading(self, trial: FrozenTrial) -> float:
        """Return the trial's value of the quantity, which may be infinite, or NaN without one."""
        if self.objective is None:
            return _to_float(trial.user_attrs.get(self.name))
        # A pruned trial's value is only its last report.
        return trial.values[self.objective] if trial.state == TrialState.COMPLETE else math.nan

    def excess(self, trial: FrozenTrial) -> float:
        """Return by how much the trial misses the limit, as a constraint would say it, or NaN."""
        excess, largest = self.side * (self.reading(trial) - self.limit), sys.float_info.max
        return excess if math.isnan(excess) else min(max(excess, -largest), largest)


def _to_float(value: Any) -> float:
    # An array or a tensor without axes holds one number.
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    with contextlib.suppress(OverflowError):
        return float(value) if isinstance(value, numbers.Real) else math.nan
    return math.inf if value > 0 else -math.inf


def checked(value: Any) -> Limits | None:
    """Return the argument `require` as a plain dictionary, or None if it was not given."""
    expected = (
        "require must map objectives or user attributes to (low, high), with None for an open "
        'side, such as {"efficiency": (88, None)}'
    )
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise TypeError(f"{expected}; got {value!r}.")
    limits: Limits = {}
    for name, ends in value.items():
        got = f"got {name!r}: {ends!r}."
        is_pair = isinstance(ends, tuple | list) or getattr(ends, "ndim", None) == 1
        if isinstance(name, bool) or not isinstance(name, str | numbers.Integral):
            raise TypeError(f"{expected}. An objective goes by its metric name or index; {got}")
        if not is_pair or len(ends) != 2 or not all(e is None or is_number(e) for e in ends):
            raise TypeError(f"{expected}; {got}")
        low = -math.inf if ends[0] is None else _to_float(ends[0])
        high = math.inf if ends[1] is None else _to_float(ends[1])
        if low > high:
            raise ValueError(f"require takes (low, high), and these are reversed; {got}")
        if not (low <= high and (math.isfinite(low) or math.isfinite(high))):
            raise ValueError(f"{expected}. At least one side must be a finite number; {got}")
        limits[str(name) if isinstance(name, str) else int(name)] = (
            low if math.isfinite(low) else None,
            high if math.isfinite(high) else None,
        )
    return limits


def resolve(limits: Limits | None, study: Study) -> list[Requirement]:
    """Return what the limits mean in this study. A metric name outranks an attribute's."""
    if not limits:
        return []
    names, count = private.metric_names(study), len(study.directions)
    found: dict[str, Requirement] = {}
    for name, ends in limits.items():
        index = name if isinstance(name, int) else names.index(name) if name in names else None
        if index is not None and not 0 <= index < count:
            raise ValueError(
                f"require has the index {index}, but the study's objectives have the indices "
                f"{list(range(count))}."
            )
        label = str(name) if index is None else names[index] if names else f"objective {index}"
        for side, limit in zip((-1.0, 1.0), ends, strict=True):
            if limit is not None:
                each = Requirement(label, index, side, limit)
                if found.setdefault(each.key, each) is not each:
                    raise ValueError(f"require has {label!r} twice: by its name and by its index.")
    return list(found.values())


def to_rows(limits: Limits) -> list[list[Any]]:
    """Return the stored form. It is a list, since JSON would turn an index into a name."""
    return [[name, *ends] for name, ends in limits.items()]


def from_rows(rows: Any) -> Limits | None:
    with contextlib.suppress(TypeError, ValueError):
        return checked({name: ends for name, *ends in rows})
    return None


def read(trial: FrozenTrial) -> Limits | None:
    """Return the limits that the trial ran with, or None if its sampler was not given any."""
    rows = REQUIRE.read(trial).get("limits")
    return from_rows(rows) if isinstance(rows, list) else None


def stored(trials: Sequence[FrozenTrial]) -> Limits:
    """Return the limits of the latest trial whose sampler was given any."""
    return next((limits for limits in map(read, reversed(trials)) if limits is not None), {})


def unread(
    requirements: Sequence[Requirement], trial: FrozenTrial, study: Study
) -> Iterator[tuple[str, str]]:
    """Yield each attribute for which a complete trial has no number, and words on what to do."""
    for name in {each.name: None for each in requirements if math.isnan(each.reading(trial))}:
        if name in trial.user_attrs:
            value = reprlib.repr(trial.user_attrs[name])
            yield name, f"Trial {trial.number} set {name!r} to {value}, which is no number."
            continue
        words = f"{name!r} is no metric name, and trial {trial.number} has no such user attribute."
        known = [*private.metric_names(study), *map(str, trial.user_attrs)]
        if name in trial.params:
            advice = "It is a parameter: narrow its range, or use allowed=."
        elif close := difflib.get_close_matches(name, known, n=1):
            advice = f"Did you mean {close[0]!r}?"
        else:
            advice = (
                f"Call trial.set_user_attr({name!r}, value), or name the objectives with "
                "study.set_metric_names."
            )
        yield name, f"{words} {advice}"
