"""How near the best model each sampler comes, in the families that tune real models.

regret   the true distance from the best known result, as a share of a median design's. Over
         several problems it is the geometric mean of their means, so that each counts alike.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks.measures.price import Estimate, estimates
from benchmarks.measures.standings import NOT_RUN, RIVALS, by_problem
from benchmarks.measures.table import Table
from benchmarks.methods.peers import TITLES
from benchmarks.problems.families import FAMILIES, Task
from benchmarks.running.curves import Curve
from benchmarks.running.store import Curves

TUNING = ("networks", "deadlines", "costs", "models", "curves")
# A problem that every seed solves would otherwise outweigh all others.
_LEAST_REGRET = 1e-3


def _regrets(task: Task, curve: Curve) -> np.ndarray:
    """Return the regret after each trial."""
    return np.maximum(1 - curve.volumes[: task.budget] / task.problem.best_volume, _LEAST_REGRET)


def typical_regrets(curves: Curves) -> np.ndarray:
    """Return the regret after each trial, over all problems of one family."""
    means = [
        np.mean([_regrets(*run) for run in own.items()], axis=0)
        for own in by_problem(curves).values()
    ]
    return np.asarray(np.exp(np.log(means).mean(axis=0)))


def _log_final_regrets(curves: Curves) -> dict[Task, float]:
    """Return each run's part in the log of its problem's mean regret, to first order."""
    parts: dict[Task, float] = {}
    for own in by_problem(curves).values():
        finals = np.array([_regrets(*run)[-1] for run in own.items()])
        parts |= dict(zip(own, np.log(finals.mean()) + finals / finals.mean() - 1, strict=True))
    return parts


def log_ratio(ours: Curves, theirs: Curves) -> Estimate | None:
    """Return the log of our final regret over theirs, or None if they lack a problem."""
    shared = [task for task in ours if task in theirs]
    first, second = (_log_final_regrets({t: each[t] for t in shared}) for each in (ours, theirs))
    if not first or {task.name for task in first} != {task.name for task in ours}:
        return None
    return estimates({task: [first[task] - second[task]] for task in first})[0]


def _ratio(ours: Curves, theirs: Curves) -> str:
    if (log := log_ratio(ours, theirs)) is None:
        return NOT_RUN
    ratio = Estimate(np.exp(log.mean), np.exp(log.mean) * log.error)
    return f"**{ratio:.2f}**" if log.is_clear else f"{ratio:.2f}"


def of_family(curves: Curves, key: str) -> Curves:
    return {task: curve for task, curve in curves.items() if task.family == key}


def tables(ours: Curves, tools: Mapping[str, Curves]) -> Iterator[Table]:
    """Yield our final regret beside the rivals', by family and for each problem with a pruner."""
    rivals = [tools.get(tool, {}) for tool in RIVALS]
    columns = ["Our regret", *(f"Ours ÷ {TITLES[tool]}" for tool in RIVALS)]

    def cells(own: Curves) -> list[str]:
        return [f"{typical_regrets(own)[-1]:.3f}", *(_ratio(own, each) for each in rivals)]

    rows = []
    for key in TUNING:
        if own := of_family(ours, key):
            family = FAMILIES[key]
            held_out = {task: own[task] for task in own if task.name in family.held_out}
            sizes = str(len(family.problems)), str(family.budget)
            rows.append([family.title, *sizes, *cells(own), _ratio(held_out, rivals[0])])
    header = ["Family", "Problems", "Budget", *columns, "Ours ÷ TPE, held-out problems"]
    yield Table("Model tuning", "", header, rows)
    pruned = by_problem(of_family(ours, "curves"))
    rows = [[name, *cells(own)] for (_, name), own in sorted(pruned.items())]
    yield Table("Model tuning with a pruner", "", ["Problem and pruner", *columns], rows)
