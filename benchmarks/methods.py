"""Everything that can be run on a problem: our default, the paper's method, ablations and peers."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.peers import PEERS, Method
from benchmarks.problems import Problem
from benchmarks.protocol import Run, Session
from optuna_adasamp import AdaptiveParetoSampler, WeightedUtility, models
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.search.default import DefaultStrategy
from optuna_adasamp.search.surrogate import Trainer

# Weights of optimisation, constraint finding and exploration; gamma, sigma_ref, epsilon; regressor.
_PAPER_SETTINGS = {
    "BNH": (1, 0, 0, 10, 1, 0, models.MaternRegressor()),
    "SRN": (1, 0, 0, 10, 1, 0, models.MaternRegressor()),
    "OSY": (1, 0, 0, 200, 5, 0, models.PolynomialRegressor()),
    "CEX": (3, 1, 1, 1, 1.5, 1, models.PolynomialRegressor(degree=4)),
    "FFF": (2, 1, 1, 10, 1, 1, models.MaternRegressor()),
    "CIR": (1, 1, 1, 1, 1, 1, models.MaternRegressor()),
}


def _on_every_turn(**changes: Any) -> DefaultStrategy:
    return DefaultStrategy(
        timetable=tuple(replace(t, **changes) for t in DefaultStrategy().timetable)
    )


class _WithoutTrend(DefaultStrategy):
    @functools.cached_property
    def _trainer(self) -> Trainer:
        return Trainer(
            functools.partial(GaussianProcess, has_trend=False), GaussianProcessClassifier
        )

    def propose(self, data: Any, candidates: Any, trainer: Trainer, reference: Any) -> Any:
        return super().propose(data, candidates, self._trainer, reference)


# The default, with one part switched off in each.
ABLATIONS = {
    "no-feedback": DefaultStrategy(failure_share=1.0),
    "no-gaps": _on_every_turn(gap=None),
    "no-hints": _on_every_turn(hints=False),
    "no-descent": _on_every_turn(descends=False),
    "no-trend": _WithoutTrend(),
    "no-warps": DefaultStrategy(warps=False),
    "no-climbing": DefaultStrategy(climbing_rounds=0),
    "no-wide-reference": DefaultStrategy(worst_margin=-np.inf),
}


def _paper_sampler(problem: Problem, seed: int) -> AdaptiveParetoSampler:
    *numbers, regressor = _PAPER_SETTINGS[problem.name]
    names = ("optimization", "constraint", "exploration", "gamma", "sigma_ref", "epsilon")
    settings: dict[str, Any] = dict(zip(names, numbers, strict=True))
    return AdaptiveParetoSampler(
        seed=seed,
        reference_point=problem.reference,
        regressor=regressor,
        classifier=models.PlattSVC(),
        acquisition=WeightedUtility(**settings),
    )


def _run_paper(n_seq: int, problem: Problem, seed: int) -> Run:
    return Session(problem, _paper_sampler(problem, seed), seed).in_sequences(problem.budget, n_seq)


def _run_default(problem: Problem, seed: int) -> Run:
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    return session.in_sequences(problem.budget, at_least=problem.checkpoints[-1])


def _run_in_fives(problem: Problem, seed: int) -> Run:
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    return session.in_sequences(problem.budget, n_seq=5)


def _run_with_cost(failure_cost: float, problem: Problem, seed: int) -> Run:
    settings: dict[str, Any] = {"seed": seed, "failure_cost": failure_cost}
    session = Session(problem, AdaptiveParetoSampler(**settings), seed)
    return session.in_sequences(FAILURE_COST_BUDGET, at_least=FAILURE_COST_BUDGET)


def _run_workers(problem: Problem, seed: int) -> Run:
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    return session.asynchronously(problem.budget, n_workers=8)


def _run_ablation(name: str, problem: Problem, seed: int) -> Run:
    session = Session(
        problem, AdaptiveParetoSampler(seed=seed, acquisition=replace(ABLATIONS[name])), seed
    )
    return session.in_sequences(problem.budget if problem.true_volume else 50)


# The default sampler of version 0.1.0. Its curves are kept; this code cannot run it.
RELEASE = "release-0.1"
# A cost of 1 is the default.
FAILURE_COSTS = {f"cost-{cost:g}": cost for cost in (0.1, 3.0, 10.0)}
FAILURE_COST_BUDGET = 80

METHODS: dict[str, Method] = {
    "default": _run_default,
    "default-seq5": _run_in_fives,
    "default-8-workers": _run_workers,
    **{name: functools.partial(_run_with_cost, cost) for name, cost in FAILURE_COSTS.items()},
    "paper": functools.partial(_run_paper, 1),
    "paper-seq5": functools.partial(_run_paper, 5),
    **{name: functools.partial(_run_ablation, name) for name in ABLATIONS},
    **PEERS,
}
