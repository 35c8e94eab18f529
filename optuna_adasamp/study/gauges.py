"""Users' gauges: the argument, its copy on the trials, and what is wrong with the readings."""

import contextlib
import difflib
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private

KEY = "adasamp:gauges"
VERSION = 1

# The stated upper limit or None, by the name of a user attribute.
Gauges = dict[str, float | None]


def checked(value: Any) -> Gauges:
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
        if not isinstance(name, str) or not (limit is None or _is_number(limit)):
            raise TypeError(f"{expected}; got {name!r}: {limit!r}.")
        if limit is not None and math.isnan(to_reading(limit)):
            raise ValueError(f"{expected}; got {name!r}: {limit!r}.")
    return {str(name): None if limit is None else float(limit) for name, limit in value.items()}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def to_reading(value: Any) -> float:
    """Return a finite number as a float, and NaN for anything else."""
    # An array or a tensor without axes holds one number.
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    try:
        return float(value) if _is_number(value) and math.isfinite(value) else math.nan
    except OverflowError:
        return math.nan


def store(study: Study, trial: FrozenTrial, gauges: Gauges) -> None:
    """Note the gauges on the trial, for the reports of whoever loads or copies the study."""
    private.set_system_attr(study, trial, KEY, {"version": VERSION, "limits": dict(gauges)})


def read(trial: FrozenTrial) -> Gauges:
    """Return the gauges that the trial ran with."""
    match trial.system_attrs.get(KEY):
        case {"version": 1, "limits": dict(limits)}:
            with contextlib.suppress(TypeError, ValueError):
                return checked(limits)
    return {}


def stored(trials: Sequence[FrozenTrial]) -> Gauges:
    """Return the gauges of the latest trial that had some."""
    return next(filter(None, map(read, reversed(trials))), {})


class GaugeChecker:
    """Finds what is wrong with the trials' readings, once for each gauge."""

    def __init__(self, gauges: Gauges) -> None:
        self._gauges = gauges
        self._names, self._unseen, self._n_checked = list(gauges), set(gauges), 0

    def new_problems(self, trials: Sequence[FrozenTrial], n_to_wait: int) -> list[str]:
        """Return a message for each. A name counts as unused after `n_to_wait` complete trials."""
        problems = {}
        for trial in trials[self._n_checked :]:
            for name in (name for name in self._names if name in trial.user_attrs):
                self._unseen.discard(name)
                if name not in problems and math.isnan(to_reading(trial.user_attrs[name])):
                    problems[name] = (
                        f"Trial {trial.number} set the gauge {name!r} to "
                        f"{reprlib.repr(trial.user_attrs[name])}, which is no finite number. Such "
                        "readings count as missing."
                    )
        self._n_checked = len(trials)
        unseen = [name for name in self._names if name in self._unseen]
        completed = [t for t in trials if t.state == TrialState.COMPLETE] if unseen else []
        for name in unseen if len(completed) >= n_to_wait else ():
            known = {key for trial in completed for key in trial.user_attrs}
            close = difflib.get_close_matches(name, sorted(known - self._gauges.keys()), n=1)
            problems[name] = (
                f"None of {len(completed)} completed trials has set the gauge {name!r}, so it "
                f"has no effect yet. Call trial.set_user_attr({name!r}, value)."
                + "".join(f" Did you mean {key!r}?" for key in close)
            )
        self._names = [name for name in self._names if name not in problems]
        return list(problems.values())
