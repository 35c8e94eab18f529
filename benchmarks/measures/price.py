"""What a user pays for a result: the trials and the crashes that it takes to get there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from benchmarks.running.store import Curves

# A task's trials, its crashes, and the share of its goals that were met.
Prices = dict[Task, np.ndarray]


def price_of_each_goal(task: Task, curve: Curve) -> np.ndarray:
    """Return a row for each goal: the trials to it, the crashes among them, and 1 if it was met.

    The starting points count. A goal that was missed costs the whole budget, and all its crashes.
    Under noise a goal can be lost again, so it is met only from where it stays met.
    """
    volumes = curve.volumes[: task.budget]
    lasting = np.minimum.accumulate(volumes[::-1])[::-1]
    is_met = lasting >= task.goals(volumes)[:, None]
    trials = np.where(is_met.any(axis=1), is_met.argmax(axis=1) + 1, task.budget)
    crashes = np.cumsum(curve.crashed)[np.minimum(trials, len(volumes)) - 1]
    return np.column_stack([trials, crashes, is_met.any(axis=1)])


def prices(curves: Curves) -> Prices:
    """Return each run's mean price over its goals."""
    return {task: price_of_each_goal(task, curve).mean(axis=0) for task, curve in curves.items()}


def excess(first: Prices, second: Prices) -> Prices:
    """Return how much more the first pays than the second, on the tasks that both have run."""
    return {task: price - second[task] for task, price in first.items() if task in second}


def halvings(task: Task, curve: Curve) -> float:
    """Return how often the run has halved the starting points' gap, up to its last goal."""
    goals, best = task.goals(curve.volumes), task.problem.best_volume
    reached = min(curve.volumes[: task.budget][-1], goals[-1])
    return float(1 + np.log2((best - goals[0]) / (best - reached)))


@dataclass(frozen=True)
class Estimate:
    """A mean with its standard error."""

    mean: float
    error: float

    @property
    def is_clear(self) -> bool:
        """Whether the mean is more than two standard errors from 0."""
        return abs(self.mean) > 2 * self.error

    def __format__(self, form: str) -> str:
        return f"{self.mean:{form}} ± {self.error:{form.lstrip('+')}}"


def estimates(samples: Mapping[Task, Iterable[float]]) -> list[Estimate]:
    """Return the mean of each column, in which all problems weigh the same.

    The problems are given, so only the scatter over each one's seeds counts as error.
    """
    by_problem: dict[str, list[Iterable[float]]] = {}
    for task, row in samples.items():
        by_problem.setdefault(task.name, []).append(row)
    arrays = [np.array(rows) for rows in by_problem.values()]
    means = np.mean([each.mean(axis=0) for each in arrays], axis=0)
    variances = np.sum([each.var(axis=0, ddof=1) / len(each) for each in arrays], axis=0)
    errors = np.sqrt(variances) / len(arrays)
    return [Estimate(float(m), float(e)) for m, e in zip(means, errors, strict=True)]
