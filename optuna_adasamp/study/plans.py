"""A running trial's planned parameters, published for the other workers. See docs/storage.md."""

import math
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.study.attributes import PLAN


def publish(study: Study, trial: FrozenTrial, numbers: dict[str, float], *, is_warm: bool) -> None:
    # Optuna stores what was enqueued, but not what a sampler has pinned.
    notes = {"guided": is_warm, "pinned": sorted(private.unwrap(study.sampler)[1])}
    PLAN.write(study, trial, params=numbers, **{key: note for key, note in notes.items() if note})


def _own(trial: FrozenTrial) -> dict[str, Any]:
    plan = PLAN.read(trial)
    return plan if isinstance(plan.get("params"), dict) else {}


def was_warm_started(trial: FrozenTrial) -> bool:
    """Whether related studies helped to choose the trial."""
    return _own(trial).get("guided") is True


def pinned_names(trial: FrozenTrial) -> list[str]:
    names = _own(trial).get("pinned")
    return [*map(str, names)] if isinstance(names, list) else []


def read(trial: FrozenTrial) -> dict[str, float]:
    """Return the numbers that were planned for the trial."""
    return {
        name: float(number)
        for name, number in _own(trial).get("params", {}).items()
        if isinstance(number, int | float) and math.isfinite(number)
    }
