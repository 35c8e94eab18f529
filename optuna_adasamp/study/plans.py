"""A running trial's planned parameters, published for the other workers. See docs/storage.md."""

import math
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private

KEY = "adasamp:plan"
VERSION = 1


def publish(study: Study, trial: FrozenTrial, numbers: dict[str, float], *, is_warm: bool) -> None:
    # Optuna stores what was enqueued, but not what a sampler has pinned.
    notes = {"guided": is_warm, "pinned": sorted(private.unwrap(study.sampler)[1])}
    plan = {"version": VERSION, "trial": trial.number, "params": numbers}
    plan |= {key: note for key, note in notes.items() if note}
    private.set_system_attr(study, trial, KEY, plan)


def _own(trial: FrozenTrial) -> dict[str, Any]:
    """Return the trial's own plan. An inherited one, or one in a later format, is left out."""
    plan = trial.system_attrs.get(KEY)
    if not isinstance(plan, dict) or not isinstance(plan.get("params"), dict):
        return {}
    return plan if (plan.get("version"), plan.get("trial")) == (VERSION, trial.number) else {}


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
