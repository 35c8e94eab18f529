"""A running trial's planned parameters, published for the other workers. See docs/storage.md."""

from __future__ import annotations

import math

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private

KEY = "adasamp:plan"
VERSION = 1


def publish(
    study: Study, trial: FrozenTrial, numbers: dict[str, float], *, is_warm: bool = False
) -> None:
    plan = {"version": VERSION, "trial": trial.number, "params": numbers}
    private.set_system_attr(study, trial, KEY, {**plan, "guided": True} if is_warm else plan)


def was_warm_started(trial: FrozenTrial) -> bool:
    """Whether related studies helped to choose the trial."""
    return bool(read(trial)) and trial.system_attrs[KEY].get("guided") is True


def read(trial: FrozenTrial) -> dict[str, float]:
    """Return the trial's own plan. An inherited one, or one in a later format, is left out."""
    plan = trial.system_attrs.get(KEY)
    if not isinstance(plan, dict) or plan.get("version") != VERSION:
        return {}
    params = plan.get("params")
    if plan.get("trial") != trial.number or not isinstance(params, dict):
        return {}
    return {
        name: float(number)
        for name, number in params.items()
        if isinstance(number, int | float) and math.isfinite(number)
    }
