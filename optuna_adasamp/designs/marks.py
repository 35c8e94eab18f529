"""The mark on each trial that `confirm` runs. See docs/storage.md."""

import contextlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.designs.tolerance import GivenTolerance, checked_tolerance

KEY = "adasamp:confirm"
VERSION = 1


@dataclass(frozen=True)
class Mark:
    variation: int  # its place in the design's sequence, where 0 is the design itself
    tolerance: GivenTolerance
    min_probability: float


def enqueue(study: Study, params: dict[str, Any], mark: Mark) -> None:
    private.enqueue_with(study, params, {KEY: {"version": VERSION, **asdict(mark)}})


def read(trial: FrozenTrial) -> Mark | None:
    match trial.system_attrs.get(KEY):
        case {"version": 1, "variation": int(i), "tolerance": given, "min_probability": float(p)}:
            with contextlib.suppress(TypeError, ValueError):
                return Mark(i, checked_tolerance(given), p)
    return None


def latest(trials: Sequence[FrozenTrial]) -> Mark | None:
    return next(filter(None, map(read, reversed(trials))), None)
