"""Our sampler through its public arguments, so that any commit can run these."""

from __future__ import annotations

from functools import partial
from typing import Any

from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from benchmarks.running.protocol import Session
from benchmarks.running.runner import Method
from optuna_adasamp import AdaptiveParetoSampler, WeightedUtility, models

# Weights of optimisation, constraint finding and exploration; gamma, sigma_ref, epsilon; and the
# degree of the polynomial regressor, or None for the Matern one.
_PAPER_SETTINGS = {
    "BNH": (1, 0, 0, 10, 1, 0, None),
    "SRN": (1, 0, 0, 10, 1, 0, None),
    "OSY": (1, 0, 0, 200, 5, 0, 2),
    "CEX": (3, 1, 1, 1, 1.5, 1, 4),
    "FFF": (2, 1, 1, 10, 1, 1, None),
    "CIR": (1, 1, 1, 1, 1, 1, None),
}


def default(task: Task, *, batch_size: int = 1, **arguments: Any) -> Curve:
    sampler = AdaptiveParetoSampler(seed=task.sampler_seed, **arguments)
    return Session(task.problem, sampler, task.seed).run(task.is_over, batch_size)


def _with_workers(task: Task, n_workers: int) -> Curve:
    session = Session(task.problem, AdaptiveParetoSampler(seed=task.sampler_seed), task.seed)
    return session.run_workers(task.is_over, n_workers)


def _paper(task: Task) -> Curve:
    *numbers, degree = _PAPER_SETTINGS[task.name]
    names = ("optimization", "constraint", "exploration", "gamma", "sigma_ref", "epsilon")
    settings: dict[str, Any] = dict(zip(names, numbers, strict=True))
    return default(
        task,
        reference_point=task.problem.reference,
        regressor=models.PolynomialRegressor(degree=degree) if degree else models.MaternRegressor(),
        classifier=models.PlattSVC(),
        acquisition=WeightedUtility(**settings),
    )


OURS: dict[str, Method] = {
    "default": default,
    "failure-cost-0.1": partial(default, failure_cost=0.1),
    "failure-cost-10": partial(default, failure_cost=10),
    "batches-of-5": partial(default, batch_size=5),
    "8-workers": partial(_with_workers, n_workers=8),
    "paper": _paper,
}
