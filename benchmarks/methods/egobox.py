"""EGObox, a library for Bayesian optimisation outside Optuna. It drives the run itself."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from benchmarks.problems import Params, Problem
from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve, Log
from benchmarks.running.protocol import run_trial


def _to_number(distribution: Any, value: Any) -> float:
    number = distribution.to_internal_repr(value)
    is_log_float = isinstance(distribution, FloatDistribution) and distribution.log
    return float(np.log(number) if is_log_float else number)


def _to_value(distribution: Any, number: float) -> Any:
    if not isinstance(distribution, FloatDistribution):
        return distribution.to_external_repr(round(number))
    value = np.exp(number) if distribution.log else number
    return float(np.clip(value, distribution.low, distribution.high))


class _Recorder:
    """A problem as a function of rows of numbers, which keeps the record of the run."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.log = problem, Log(problem.reference)
        self.rng = np.random.default_rng(seed)
        self.start = np.array([self.to_row(params) for params in problem.starting_points(seed)])
        self.clock = time.process_time()

    def to_row(self, params: Params) -> list[float]:
        space: Any = self.problem.space
        # A parameter that is not active stands at its lower bound.
        absent = {name: each.low for name, each in space.items() if name not in params}
        return [_to_number(each, (params | absent)[name]) for name, each in space.items()]

    def to_params(self, row: np.ndarray) -> Params:
        space = self.problem.space
        params = {name: _to_value(space[name], x) for name, x in zip(space, row, strict=True)}
        return {name: v for name, v in params.items() if self.problem.is_active(name, params)}

    def evaluate(self, rows: np.ndarray) -> np.ndarray:
        """The objectives of each row, with NaN for a crash."""
        results = np.full((len(rows), len(self.problem.reference)), np.nan)
        for row, result in zip(rows, results, strict=True):
            self.log.seconds.append(time.process_time() - self.clock)
            result[:] = run_trial(self.problem, self.to_params(row), self.rng, self.log) or np.nan
            self.clock = time.process_time()
        return results


def run_egobox(task: Task) -> Curve:
    """Its defaults, with a model of where evaluations are viable. It may stop before the budget."""
    import egobox

    def variable(each: Any) -> Any:
        kind = egobox.XType.FLOAT if isinstance(each, FloatDistribution) else egobox.XType.INT
        return egobox.XSpec(kind, [_to_number(each, each.low), _to_number(each, each.high)])

    problem, seed = task.problem, task.seed
    recorder, n_objectives = _Recorder(problem, seed), len(problem.reference)
    variables = [variable(each) for each in problem.space.values()]
    settings: dict[str, Any] = {
        "x_doe": recorder.start,
        "failsafe_strategy": egobox.FailsafeStrategy.VIABILITY,
        "seed": seed,
    }
    optimizer = (
        egobox.Egor(variables, **settings)
        if n_objectives == 1
        else egobox.Belfegor(variables, n_objectives, **settings)
    )
    try:
        optimizer.minimize(recorder.evaluate, max_iters=task.budget - problem.n_start)
    except BaseException as error:
        # EGObox panics if too few points have succeeded. Rust's panic has no class to import.
        if type(error).__name__ != "PanicException":
            raise
    return recorder.log.curve()
