"""Peers that are no Optuna samplers. Each drives the run itself, through a `_Recorder`."""

from __future__ import annotations

import logging
import time
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution

from benchmarks.problems import Params, Problem
from benchmarks.protocol import Run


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
        self.problem, self.run, self.rng = problem, Run(), np.random.default_rng(seed)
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
            self.run.seconds.append(time.process_time() - self.clock)
            values = self.problem.evaluate(self.to_params(row))
            self.run.values.append(None if values is None else list(values))
            noise = self.problem.noise * self.rng.standard_normal(len(result))
            if values is not None:
                result[:] = np.add(values, noise)
            self.clock = time.process_time()
        return results


def run_sbarchopt(problem: Problem, seed: int, budget: int) -> Run:
    """Its recommended set-up for hidden constraints: kriging and a random-forest classifier."""
    from pymoo.core.initialization import Initialization
    from pymoo.core.variable import Choice, Integer, Real
    from pymoo.optimize import minimize
    from sb_arch_opt.algo.arch_sbo import get_arch_sbo_gp
    from sb_arch_opt.problem import ArchOptProblemBase

    logging.getLogger("sb_arch_opt").setLevel(logging.ERROR)
    space, recorder = problem.space, _Recorder(problem, seed)

    def variable(each: Any) -> Any:
        if isinstance(each, CategoricalDistribution):
            return Choice(options=list(range(len(each.choices))))
        kind = Real if isinstance(each, FloatDistribution) else Integer
        return kind(bounds=(_to_number(each, each.low), _to_number(each, each.high)))

    class Wrapped(ArchOptProblemBase):
        def _correct_x(self, x: np.ndarray, is_active: np.ndarray) -> None:
            if problem.conditions:
                is_active[:] = [[name in recorder.to_params(row) for name in space] for row in x]

        def _is_conditionally_active(self) -> list[bool]:
            return [name in (problem.conditions or {}) for name in space]

        def _arch_evaluate(self, x: Any, is_active: Any, f_out: Any, *_: Any, **__: Any) -> None:
            self._correct_x_impute(x, is_active)
            f_out[:] = recorder.evaluate(x)

        def __repr__(self) -> str:
            return problem.name

    wrapped = Wrapped([variable(each) for each in space.values()], n_obj=len(problem.reference))
    algorithm = get_arch_sbo_gp(wrapped, init_size=problem.n_start)
    algorithm.initialization = Initialization(recorder.start)
    minimize(wrapped, algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False)
    return recorder.run


def run_egobox(problem: Problem, seed: int, budget: int) -> Run:
    """Its defaults, with a model of where evaluations are viable. It may stop before the budget."""
    import egobox

    def variable(each: Any) -> Any:
        kind = egobox.XType.FLOAT if isinstance(each, FloatDistribution) else egobox.XType.INT
        return egobox.XSpec(kind, [_to_number(each, each.low), _to_number(each, each.high)])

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
        optimizer.minimize(recorder.evaluate, max_iters=budget - problem.n_start)
    except BaseException as error:
        # EGObox panics if too few points have succeeded. Rust's panic has no class to import.
        if type(error).__name__ != "PanicException":
            raise
    recorder.run.gave_up = len(recorder.run.values) < budget
    return recorder.run
