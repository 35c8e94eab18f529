"""The paper's metrics. A run that never reaches a level counts with all that it spent."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from benchmarks.curves import Curve
from benchmarks.problems import Problem


def evaluations(
    problem: Problem, curves: Collection[Curve], level: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the evaluations to that share of the true volume, and whether it got there."""
    assert problem.true_volume is not None
    above = [curve.volumes >= level * problem.true_volume() for curve in curves]
    counts = [each.argmax() + 1 if each.any() else len(each) for each in above]
    return np.array(counts), np.array([each.any() for each in above])


def failed_share(problem: Problem, curves: Collection[Curve], count: int | None = None) -> float:
    """The share of crashes among the first `count` evaluations, the starting points aside."""
    return float(np.concatenate([curve.failed[problem.n_start : count] for curve in curves]).mean())


def cost(
    problem: Problem, curves: Collection[Curve], level: float, n_seq: int
) -> tuple[float, float]:
    """The mean number of sequences to `level` after the start, and the seconds spent choosing."""
    counts = evaluations(problem, curves, level)[0]
    n_iterations = np.ceil(np.maximum(counts - problem.n_start, 0) / n_seq)
    seconds = n_seq * n_iterations * [curve.seconds for curve in curves]
    return float(n_iterations.mean()), float(seconds.mean())


def effective_runtime(
    n_iterations: float, seconds: float, n_seq: int, n_sim: int, t_sim: float
) -> float:
    """With `n_sim` simulations at a time, of `t_sim` seconds each."""
    return t_sim * math.ceil(n_seq / n_sim) * n_iterations + seconds


def break_even(ours: tuple[float, float], theirs: tuple[float, float]) -> float:
    """The simulation time above which we finish first. Each pair is evaluations and seconds."""
    saved = theirs[0] - ours[0]
    return max(ours[1] - theirs[1], 0.0) / saved if saved > 0 else math.inf
