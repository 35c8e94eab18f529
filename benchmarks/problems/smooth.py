"""Smooth functions of one objective that never crash, on which the last digits count."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from benchmarks.problems.base import OnVector, Problem, box

_BEST = np.array([0.62, 0.35, 0.55, 0.28, 0.7, 0.45])
# Each takes the offset from the optimum, and is 0 there.
_SHAPES: dict[str, tuple[int, Callable[[np.ndarray], float]]] = {
    "bowl-6": (6, lambda d: d @ d),
    "peak-4": (4, lambda d: -np.expm1(-5 * d @ d)),
    "valley-3": (3, lambda d: np.sum(np.expm1(2 * np.cumsum(d)) ** 2)),
    "banana-2": (2, lambda d: d[0] ** 2 + 10 * (d[1] - 2 * d[0] ** 2) ** 2),
    "funnel-5": (5, lambda d: np.log1p(np.arange(1, 6) @ (3 * d) ** 2)),
}


def _problem(n: int, shape: Callable[[np.ndarray], float], name: str) -> Problem:
    evaluate = OnVector(lambda x: (shape(x - _BEST[:n]), []))
    return Problem(name, box([(0, 1)] * n), evaluate, (10.0,), crashes=False, optimum=0.0)


PROBLEMS = {name: functools.partial(_problem, *each) for name, each in _SHAPES.items()}
