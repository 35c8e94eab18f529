"""The paper's metrics. A run that never reaches a level counts with all that it spent."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.problems import Problem
from benchmarks.protocol import Run


def evaluations(problem: Problem, runs: list[Run], level: float) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the evaluations to that share of the true volume, and whether it got there."""
    assert problem.true_volume is not None
    above = [run.volumes(problem) >= level * problem.true_volume() for run in runs]
    counts = [each.argmax() + 1 if each.any() else len(each) for each in above]
    return np.array(counts), np.array([each.any() for each in above])


def volumes_after(problem: Problem, runs: list[Run], count: int) -> np.ndarray:
    """A run that ended earlier keeps its last volume."""
    return np.array([run.volumes(problem)[:count][-1] for run in runs])


def failed_share(problem: Problem, runs: list[Run]) -> float:
    """Of the evaluations that the method chose itself."""
    return float(np.mean([v is None for run in runs for v in run.values[problem.n_start :]]))


def seconds_per_suggestion(problem: Problem, runs: list[Run]) -> float:
    return float(np.mean([s for run in runs for s in run.seconds[problem.n_start :]]))


def cost(problem: Problem, runs: list[Run], level: float, n_seq: int) -> tuple[float, float]:
    """The mean number of sequences to `level` after the start, and the seconds spent choosing."""
    counts = evaluations(problem, runs, level)[0]
    n_iterations = np.ceil(np.maximum(counts - problem.n_start, 0) / n_seq)
    ends = (problem.n_start + n_seq * n_iterations).astype(int)
    seconds = [sum(run.seconds[:end]) for run, end in zip(runs, ends, strict=True)]
    return float(n_iterations.mean()), float(np.mean(seconds))


def effective_runtime(
    n_iterations: float, seconds: float, n_seq: int, n_sim: int, t_sim: float
) -> float:
    """With `n_sim` simulations at a time, of `t_sim` seconds each."""
    return t_sim * math.ceil(n_seq / n_sim) * n_iterations + seconds


def break_even(ours: tuple[float, float], theirs: tuple[float, float]) -> float:
    """The simulation time above which we finish first. Each pair is evaluations and seconds."""
    saved = theirs[0] - ours[0]
    return max(ours[1] - theirs[1], 0.0) / saved if saved > 0 else math.inf
