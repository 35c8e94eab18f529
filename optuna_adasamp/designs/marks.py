"""The mark on each trial that `confirm` runs. See docs/storage.md."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.tolerance import GivenTolerance, checked_tolerance
from optuna_adasamp.study import requirements
from optuna_adasamp.study.attributes import CONFIRM


@dataclass(frozen=True)
class Mark:
    variation: int  # its place in the design's sequence, where 0 is the design itself
    tolerance: GivenTolerance
    require: requirements.Limits | None  # None if the call used the study's


def enqueue(study: Study, params: dict[str, Any], variation: int, question: Question) -> None:
    limits = requirements.checked(question.require)
    mark = {
        "version": CONFIRM.version,
        "variation": variation,
        "tolerance": question.tolerance,
        "min_probability": question.min_probability,
        "require": None if limits is None else requirements.to_rows(limits),
        "fixed": None if question.fixed is None else list(question.fixed),
    }
    private.enqueue_with(study, params, {CONFIRM.key: mark})


def read(trial: FrozenTrial) -> Mark | None:
    match CONFIRM.read(trial):
        case {"variation": int(index), "tolerance": tolerance, "require": rows}:
            with contextlib.suppress(TypeError, ValueError):
                return Mark(index, checked_tolerance(tolerance), requirements.from_rows(rows))
    return None


def latest_arguments(trials: Sequence[FrozenTrial]) -> dict[str, Any]:
    """Return the stored arguments of the latest call that began a test. None is a default."""
    for trial in reversed(trials):
        if (mark := read(trial)) and mark.variation == 0:
            stored, params = CONFIRM.read(trial), private.enqueued_params(trial)
            names = stored.get("fixed")
            return {
                "tolerance": mark.tolerance,
                "min_probability": stored.get("min_probability"),
                "require": mark.require,
                "fixed": None if names is None else {n: params[n] for n in names if n in params},
            }
    return {}
