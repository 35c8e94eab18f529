"""The other tools: Optuna's samplers with their users' work-arounds, EGObox and SBArchOpt."""

from __future__ import annotations

import functools
from collections.abc import Callable

from optuna import samplers
from optuna.distributions import CategoricalDistribution

from benchmarks.outside_optuna import run_egobox, run_sbarchopt
from benchmarks.problems import Problem
from benchmarks.protocol import OnCrash, Run, Session

Method = Callable[[Problem, int], Run]

POPULATION = 50
_SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "random": samplers.RandomSampler,
    "nsga2": functools.partial(samplers.NSGAIISampler, population_size=POPULATION),
    "tpe": samplers.TPESampler,
    "gp": samplers.GPSampler,
    "cmaes": samplers.CmaEsSampler,
}


def family(method: str) -> str:
    """The method's name without its work-around."""
    return method.partition("+")[0]


def applies(method: str, problem: Problem) -> bool:
    """Whether the method can run on the problem, and is no copy of another one there."""
    if "+" in method and not problem.crashes:
        return False
    if family(method) == "cmaes":
        return len(problem.reference) == 1
    has_choices = any(isinstance(d, CategoricalDistribution) for d in problem.space.values())
    if method == "egobox" and has_choices:
        # EGObox 1.0 panics when it is given starting points that hold choices.
        return False
    return method not in ("egobox", "sbarchopt") or problem.learning_curve is None


def _budget(peer: str, problem: Problem) -> int:
    """Slow peers stop early. NSGA-II runs on, since the break-even time needs it at each level."""
    if problem.measure is not None:
        return problem.budget
    if peer == "nsga2" and problem.true_volume:
        return problem.n_start + 2000
    n_checkpoints = {"gp": 2, "egobox": 2, "sbarchopt": 1}.get(peer)
    return max(problem.checkpoints[:n_checkpoints]) if n_checkpoints else problem.budget


def _run_sampler(peer: str, on_crash: OnCrash, problem: Problem, seed: int) -> Run:
    # With the seed of the starting points, a sampler that goes on at random would repeat them.
    goes_on_at_random = peer in ("random", "nsga2", "cmaes") or (
        problem.crashes and on_crash == "fail"
    )
    offset = 2**22 if goes_on_at_random and problem.start_space is None else 0
    session = Session(problem, _SAMPLERS[peer](seed=seed + offset), seed, on_crash)
    return session.in_sequences(_budget(peer, problem), at_least=problem.checkpoints[-1])


PEERS: dict[str, Method] = {
    "random": functools.partial(_run_sampler, "random", "fail"),
    "cmaes": functools.partial(_run_sampler, "cmaes", "fail"),
    "cmaes+penalty": functools.partial(_run_sampler, "cmaes", "penalty"),
    "egobox": lambda problem, seed: run_egobox(problem, seed, _budget("egobox", problem)),
    "sbarchopt": lambda problem, seed: run_sbarchopt(problem, seed, _budget("sbarchopt", problem)),
}
_WORK_AROUNDS: dict[str, OnCrash] = {"": "fail", "+penalty": "penalty", "+constraint": "constraint"}
for _peer in ("nsga2", "tpe", "gp"):
    for _suffix, _on_crash in _WORK_AROUNDS.items():
        PEERS[_peer + _suffix] = functools.partial(_run_sampler, _peer, _on_crash)
