"""The other tools: Optuna's samplers with their users' work-arounds, and SBArchOpt."""

from __future__ import annotations

import functools
import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from optuna import samplers
from optuna.distributions import CategoricalDistribution, FloatDistribution

from benchmarks.problems import Params, Problem
from benchmarks.protocol import OnCrash, Run, Session

Method = Callable[[Problem, int], Run]

POPULATION = 50
_SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "random": samplers.RandomSampler,
    "nsga2": functools.partial(samplers.NSGAIISampler, population_size=POPULATION),
    "tpe": samplers.TPESampler,
    "gp": samplers.GPSampler,
}


def _budget(peer: str, problem: Problem) -> int:
    """Slow peers stop early. NSGA-II runs on, since the break-even time needs it at each level."""
    if problem.true_volume is None:
        return problem.budget
    extra = {"nsga2": 2000, "gp": 100, "sbarchopt": 50}.get(peer)
    return problem.budget if extra is None else problem.n_start + extra


def _run_sampler(peer: str, on_crash: OnCrash, problem: Problem, seed: int) -> Run:
    # With the seed of the starting points, a sampler that goes on at random would repeat them.
    goes_on_at_random = peer in ("random", "nsga2") or (problem.crashes and on_crash == "fail")
    offset = 2**22 if goes_on_at_random and problem.start_space is None else 0
    session = Session(problem, _SAMPLERS[peer](seed=seed + offset), seed, on_crash)
    return session.in_sequences(_budget(peer, problem))


def _to_number(distribution: Any, value: Any) -> float:
    number = distribution.to_internal_repr(value)
    is_log_float = isinstance(distribution, FloatDistribution) and distribution.log
    return float(np.log(number) if is_log_float else number)


def _to_value(distribution: Any, number: float) -> Any:
    if not isinstance(distribution, FloatDistribution):
        return distribution.to_external_repr(round(number))
    value = np.exp(number) if distribution.log else number
    return float(np.clip(value, distribution.low, distribution.high))


def _run_sbarchopt(problem: Problem, seed: int) -> Run:
    """Its recommended set-up for hidden constraints: kriging and a random-forest classifier."""
    from pymoo.core.initialization import Initialization
    from pymoo.core.variable import Choice, Integer, Real
    from pymoo.optimize import minimize
    from sb_arch_opt.algo.arch_sbo import get_arch_sbo_gp
    from sb_arch_opt.problem import ArchOptProblemBase

    logging.getLogger("sb_arch_opt").setLevel(logging.ERROR)
    space: Any = problem.space
    run, rng, clock = Run(), np.random.default_rng(seed), [time.process_time()]

    def variable(each: Any) -> Any:
        if isinstance(each, CategoricalDistribution):
            return Choice(options=list(range(len(each.choices))))
        kind = Real if isinstance(each, FloatDistribution) else Integer
        return kind(bounds=(_to_number(each, each.low), _to_number(each, each.high)))

    def to_params(row: np.ndarray) -> Params:
        params = {name: _to_value(space[name], x) for name, x in zip(space, row, strict=True)}
        return {name: value for name, value in params.items() if problem.is_active(name, params)}

    class Wrapped(ArchOptProblemBase):
        def _correct_x(self, x: np.ndarray, is_active: np.ndarray) -> None:
            if problem.conditions:
                is_active[:] = [[name in to_params(row) for name in space] for row in x]

        def _is_conditionally_active(self) -> list[bool]:
            return [name in (problem.conditions or {}) for name in space]

        def _arch_evaluate(self, x: Any, is_active: Any, f_out: Any, *_: Any, **__: Any) -> None:
            self._correct_x_impute(x, is_active)
            for i, row in enumerate(x):
                run.seconds.append(time.process_time() - clock[0])
                values = problem.evaluate(to_params(row))
                run.values.append(None if values is None else list(values))
                noise = problem.noise * rng.standard_normal(self.n_obj)
                f_out[i] = np.nan if values is None else np.add(values, noise)
                clock[0] = time.process_time()

        def __repr__(self) -> str:
            return problem.name

    wrapped = Wrapped([variable(each) for each in space.values()], n_obj=len(problem.reference))
    start = [
        [_to_number(d, p[name]) if name in p else _to_number(d, d.low) for name, d in space.items()]
        for p in problem.starting_points(seed)
    ]
    algorithm = get_arch_sbo_gp(wrapped, init_size=problem.n_start)
    algorithm.initialization = Initialization(np.array(start))
    budget = min(_budget("sbarchopt", problem), problem.n_start + 50)
    minimize(wrapped, algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False)
    return run


PEERS: dict[str, Method] = {
    "random": functools.partial(_run_sampler, "random", "fail"),
    "sbarchopt": _run_sbarchopt,
}
_WORK_AROUNDS: dict[str, OnCrash] = {"": "fail", "+penalty": "penalty", "+constraint": "constraint"}
for _peer in ("nsga2", "tpe", "gp"):
    for _suffix, _on_crash in _WORK_AROUNDS.items():
        PEERS[_peer + _suffix] = functools.partial(_run_sampler, _peer, _on_crash)
