"""The other tools: Optuna's samplers with their users' work-arounds, and EGObox.

A variant's name is the tool's, and after a plus sign the way in which it hears of a crash.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from optuna import samplers
from optuna.distributions import CategoricalDistribution

from benchmarks.methods.egobox import run_egobox
from benchmarks.problems import Problem
from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from benchmarks.running.protocol import OnCrash, Session
from benchmarks.running.runner import Method

TITLES = {
    "tpe": "TPE",
    "gp": "GPSampler",
    "nsga2": "NSGA-II",
    "cmaes": "CMA-ES",
    "egobox": "EGObox",
    "random": "Random search",
}
_SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "random": samplers.RandomSampler,
    "nsga2": samplers.NSGAIISampler,
    "tpe": samplers.TPESampler,
    "gp": samplers.GPSampler,
    "cmaes": samplers.CmaEsSampler,
}


def tool_of(variant: str) -> str:
    return variant.partition("+")[0]


def applies(variant: str, problem: Problem) -> bool:
    """Whether the variant can run on the problem, and is no copy of another one there."""
    if "+" in variant and not problem.crashes:
        return False
    if problem.measure is not None:
        return variant in ("gp", "gp+constraint", "tpe", "tpe+constraint")
    if variant == "egobox":
        # EGObox 1.0 panics when it is given starting points that hold choices.
        has_choices = any(isinstance(d, CategoricalDistribution) for d in problem.space.values())
        return problem.n_start > 0 and not has_choices
    return tool_of(variant) != "cmaes" or len(problem.reference) == 1


def _run_sampler(tool: str, on_crash: OnCrash, task: Task) -> Curve:
    problem = task.problem
    # With the seed of the starting points, a sampler that goes on at random would repeat them.
    # The others' start-up counts no failed trials.
    goes_on_at_random = tool in ("random", "nsga2", "cmaes") or (
        problem.crashes and on_crash == "fail"
    )
    offset = 2**22 if goes_on_at_random and problem.n_start and not problem.start_space else 0
    sampler = _SAMPLERS[tool](seed=task.sampler_seed + offset)
    return Session(problem, sampler, task.seed, on_crash).run(task.is_over)


_WORK_AROUNDS: dict[str, OnCrash] = {"": "fail", "+penalty": "penalty", "+constraint": "constraint"}
PEERS: dict[str, Method] = {
    **{
        tool + suffix: partial(_run_sampler, tool, on_crash)
        for tool in ("tpe", "gp", "nsga2")
        for suffix, on_crash in _WORK_AROUNDS.items()
    },
    "cmaes": partial(_run_sampler, "cmaes", "fail"),
    "cmaes+penalty": partial(_run_sampler, "cmaes", "penalty"),
    "egobox": run_egobox,
    "random": partial(_run_sampler, "random", "fail"),
}
