"""A made-up training that reports to a pruner, and may meet a limit on its time or its memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import optuna
from optuna import pruners

from benchmarks.problems.base import Params

N_EPOCHS = 10
PRUNERS: dict[str, Callable[[], pruners.BasePruner]] = {
    "median": pruners.MedianPruner,
    "median, after 3 epochs": lambda: pruners.MedianPruner(n_warmup_steps=3),
    "best quarter": lambda: pruners.PercentilePruner(25),
    "patient": lambda: pruners.PatientPruner(pruners.MedianPruner(), patience=0),
    "successive halving": pruners.SuccessiveHalvingPruner,
    "Hyperband": lambda: pruners.HyperbandPruner(1, N_EPOCHS),
    "Hyperband, with a bootstrap": lambda: pruners.HyperbandPruner(1, N_EPOCHS, bootstrap_count=2),
    "early stopping": lambda: pruners.PatientPruner(None, patience=1),
}


def load(params: Params) -> float:
    """Return the duration of a whole training, as a share of the time limit."""
    return float(params["width"] * params["depth"] / params["batch"] ** 0.5 / 150)


def is_too_large(params: Params) -> bool:
    return bool(params["width"] * params["depth"] * params["batch"] > 1e5)


@dataclass
class Training:
    """Larger networks reach a lower loss. A trial that meets a limit gets the attribute `limit`.

    Attributes:
        noise: Of each report, whose final values span about 0.5.
        has_time_limit: If so, the trial prunes itself when its time is up.
        names_the_cause: Whether it then sets `failure_cause`.
        has_memory_limit: If so, a large network raises `MemoryError` before its rate is chosen.
        sign: Of the reports. With -1 they run against the objective.
    """

    rng: np.random.Generator
    noise: float = 0.01
    has_time_limit: bool = False
    names_the_cause: bool = False
    has_memory_limit: bool = False
    sign: int = 1

    def __call__(self, trial: optuna.Trial) -> float:
        size = trial.suggest_int("width", 16, 1024, log=True) * trial.suggest_int("depth", 1, 8)
        batch = trial.suggest_categorical("batch", [16, 32, 64, 128, 256])
        if self.has_memory_limit and is_too_large(trial.params):
            trial.set_user_attr("failure_cause", "out of memory")
            raise MemoryError
        decades = math.log10(trial.suggest_float("rate", 1e-5, 1e-1, log=True)) + 3
        loss = 0.4 + 1.5 / size**0.35 + 0.01 * math.log2(batch / 16)
        loss -= 0.3 * math.exp(-((decades / 1.5) ** 2))
        for epoch in range(1, N_EPOCHS + 1):
            lag = 0.6 * (math.exp(-epoch / 3) - math.exp(-N_EPOCHS / 3))
            trial.report(self.sign * (loss + lag + self.noise * self.rng.normal()), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
            if self.has_time_limit and epoch * load(trial.params) > N_EPOCHS:
                trial.set_user_attr("limit", True)
                if self.names_the_cause:
                    trial.set_user_attr("failure_cause", "out of time")
                raise optuna.TrialPruned
        return float(loss)
