"""The six problems of Heese and Bortz (2020), with the corrections in `docs/method.md`.

Each function takes `x` of shape (n_parameters, ...) and returns (objectives, constraints).
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from benchmarks.problems.base import Bounds, OnVector, Problem, box

Function = Callable[[np.ndarray], tuple[Any, Any]]


def bnh(x: np.ndarray) -> tuple[Any, Any]:
    a, b = x
    values = [4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2]
    return values, [(a - 5) ** 2 + b**2 - 25, 7.7 - (a - 8) ** 2 - (b + 3) ** 2]


def srn(x: np.ndarray) -> tuple[Any, Any]:
    a, b = x
    values = [2 + (a - 2) ** 2 + (b - 1) ** 2, 9 * a - (b - 1) ** 2]
    return values, [a**2 + b**2 - 255, a - 3 * b + 10]


def osy(x: np.ndarray) -> tuple[Any, Any]:
    a, b, c, d, e, f = x
    gain = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    linear = [2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2]
    return [-gain, np.sum(x**2, axis=0)], [*linear, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f]


def cex(x: np.ndarray) -> tuple[Any, Any]:
    a, b = x
    return [a, (b + 1) / a], [6 - 9 * a - b, 1 - 9 * a + b, np.minimum(0.8 - a, a - 2 / 3)]


def fff(x: np.ndarray) -> tuple[Any, Any]:
    a, b = x
    values = [1 - np.exp(-((a - s) ** 2) - (b - s) ** 2) for s in (0.5**0.5, -(0.5**0.5))]
    return values, [a**2 + b**2 - 0.5, *(np.minimum(y - 0.4, 0.6 - y) for y in values)]


def cir(x: np.ndarray) -> tuple[Any, Any]:
    a, b = x
    values = [-((0.5 * (b > a) + a) ** 2), -((0.5 * (a > b) + b) ** 2)]
    return values, [np.minimum((a - 1) ** 2 + b**2, a**2 + (b - 1) ** 2) - 0.25]


def _volume(function: Function, x: np.ndarray, reference: tuple[float, ...]) -> float:
    # A grid has millions of points. In parts they stay in the processor's cache.
    fronts = []
    for part in np.array_split(x, 128, axis=1):
        values, constraints = function(part)
        feasible = np.all(np.array(constraints) <= 1e-12, axis=0)
        if feasible.any():
            fronts.append(moocore.filter_dominated(np.array(values).T[feasible]))
    front = moocore.filter_dominated(np.vstack(fronts))
    return float(moocore.hypervolume(front, ref=reference))


def _grid(bounds: Bounds) -> np.ndarray:
    axes = [np.linspace(low, high, 2001) for low, high in bounds]
    return np.array(np.meshgrid(*axes, copy=False)).reshape(len(bounds), -1)


def _osy_pareto_set(_: Bounds) -> np.ndarray:
    """Five line segments hold the front: x4 = x6 = 0 and constraints active on each."""
    ends = [
        ((5, 1, 1, 0, 5, 0), (5, 1, 5, 0, 5, 0)),
        ((5, 1, 1, 0, 1, 0), (5, 1, 5, 0, 1, 0)),
        ((2, 0, 1, 0, 1, 0), (5, 1, 1, 0, 1, 0)),
        ((0, 2, 1, 0, 1, 0), (0, 2, 5, 0, 1, 0)),
        ((0, 2, 1, 0, 1, 0), (1, 1, 1, 0, 1, 0)),
    ]
    return np.vstack([np.linspace(first, last, 20_001) for first, last in ends]).T


def _problem(
    function: Function,
    bounds: Bounds,
    start: Bounds,
    reference: tuple[float, float],
    *,
    n_start: int = 10,
    dense_points: Callable[[Bounds], np.ndarray] = _grid,
) -> Problem:
    return Problem(
        name=function.__name__.upper(),
        space=box(bounds),
        evaluate=OnVector(function),
        reference=reference,
        true_volume=functools.cache(lambda: _volume(function, dense_points(bounds), reference)),
        start_space=box(start),
        n_start=n_start,
    )


PAPER = {
    problem.name: problem
    for problem in (
        _problem(bnh, [(-5, 15), (-10, 10)], [(0, 5), (-5, 0)], (200, 50)),
        _problem(srn, [(-20, 20)] * 2, [(0, 20)] * 2, (250, 50)),
        _problem(cex, [(0.1, 1), (0, 5)], [(0.1, 1), (2.5, 5)], (1, 9)),
        _problem(fff, [(-1, 1)] * 2, [(0.25, 1)] * 2, (1, 1)),
        _problem(cir, [(-2, 2)] * 2, [(0.5, 1.5), (-0.5, 0.5)], (0, 0)),
        _problem(
            osy,
            [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)],
            [(2, 4), (0, 3), (2, 4), (0, 2), (1, 2), (0, 10)],
            (0, 80),
            n_start=100,
            dense_points=_osy_pareto_set,
        ),
    )
}

# The paper's mean and deviation of the evaluations to 80, 85, 90 and 95 %, over 50 runs.
PUBLISHED: dict[str, list[tuple[float, float] | None]] = {
    "BNH": [(16.36, 2.54), (18.82, 2.56), (25.14, 4.89), (38.30, 5.40)],
    "SRN": [(28.77, 23.26), (31.77, 23.08), (38.86, 22.54), (62.40, 15.71)],
    "CEX": [(57.82, 41.50), (68.31, 42.04), (84.81, 37.48), (135.87, 37.88)],
    "FFF": [(46.29, 24.81), (53.87, 27.50), (70.53, 26.49), (117.13, 20.78)],
    "CIR": [(74.04, 13.49), (86.20, 14.22), (108.09, 17.41), (182.45, 15.37)],
    "OSY": [(334.92, 121.41), (556.11, 172.00), (710.00, 112.00), None],
}
