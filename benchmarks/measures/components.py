"""Two parts on their own: the paper's truncation, and the default's maximiser."""

from __future__ import annotations

import functools
import time
import timeit
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measures.table import Table
from benchmarks.problems import get_problem
from benchmarks.problems.families import FIRST_REPORT_SEED
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.pareto.region import non_dominated_region
from optuna_adasamp.pareto.truncation import SectorGrid
from optuna_adasamp.search.maximize import climb

_SIGMA_REFS = (1, 2, 3, 5)


def truncation() -> Iterator[list[str]]:
    """For 100 predictions near a front of 30 points: the median share lost, and the time."""
    rng = np.random.default_rng(0)
    for n_objectives in (2, 3):
        front = np.abs(rng.standard_normal((30, n_objectives)))
        front /= np.linalg.norm(front, axis=1, keepdims=True)
        reference, std = np.full(n_objectives, 1.2), np.full((100, n_objectives), 0.1)
        mean = rng.choice(front, 100) + std * rng.standard_normal(std.shape)
        grid, boxes = SectorGrid(front, reference), non_dominated_region(front, reference)
        calls: list[Any] = [functools.partial(boxes.log_expected_improvement, mean, std)]
        calls += [functools.partial(grid.expected_improvement, mean, std, s) for s in _SIGMA_REFS]
        times = [min(timeit.repeat(c, timer=time.process_time, number=3)) for c in calls]
        losses = [np.median(1 - call() / np.exp(calls[0]())) for call in calls[1:]]
        cells = zip(losses, times[1:], strict=True)
        yield [
            str(n_objectives),
            *(f"{x:.1%} lost, {t / times[0]:.0f} times as slow" for x, t in cells),
        ]


def maximiser(name: str) -> list[str]:
    """At every fourth step of a run, the score found, over the best of 100 more such searches."""
    shares, n_calls = [], 0

    def checked(*arguments: Any) -> Any:
        nonlocal n_calls
        point, log_score = climb(*arguments)
        n_calls += 1
        if n_calls % 4 == 0:
            best = max(log_score, *(climb(*arguments)[1] for _ in range(100)))
            shares.append(np.exp(log_score - best))
        return point, log_score

    problem, seed = get_problem(name), FIRST_REPORT_SEED
    with mock.patch("optuna_adasamp.search.front.climb", checked):
        Session(problem, AdaptiveParetoSampler(seed=seed), seed).run(after(problem.n_start + 48))
    return [name, str(len(shares)), f"{np.median(shares):.0%}", f"{np.min(shares):.0%}"]


def tables() -> Iterator[Table]:
    caption = """The paper's truncated gain beside the exact one, for 100 predictions near a front
        of 30 points: the median share of the gain that is lost, and the time."""
    header = ["Objectives", *(f"`sigma_ref={size}`" for size in _SIGMA_REFS)]
    yield Table("Truncation", caption, header, list(truncation()))
    caption = """The score that the default's maximiser finds along a run, as a share of the best of
        100 further searches."""
    rows = [maximiser(name) for name in ("CEX", "CIR", "OSY", "zdt1-10-crash", "conditional")]
    yield Table("Maximiser", caption, ["Problem", "Steps checked", "Median", "Worst"], rows)
