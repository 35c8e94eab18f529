"""Ripples on a broad trend. Each function is shifted and rotated, and its minimum is zero."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.problems.base import OnVector, Problem, box


def _rastrigin(z: np.ndarray) -> float:
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)))


def _schaffer(z: np.ndarray) -> float:
    """Schaffer's F7."""
    radii = np.hypot(z[:-1], z[1:])
    return np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2


def _griewank(z: np.ndarray) -> float:
    return 1 + np.sum(z**2) / 4000 - np.prod(np.cos(z / np.sqrt(np.arange(1, len(z) + 1))))


def _problem(
    formula: Callable[[np.ndarray], float],
    half_width: float,
    seed: int,
    name: str,
    *,
    n_parameters: int,
    crashes: bool = False,
) -> Problem:
    # NumPy promises never to change this generator's numbers, on which the kept curves depend.
    rng = np.random.RandomState(seed + n_parameters)
    best = half_width * rng.uniform(-0.6, 0.6, n_parameters)
    q, r = np.linalg.qr(rng.standard_normal((n_parameters, n_parameters)))
    rotation = q * np.sign(np.diag(r))

    def function(x: np.ndarray) -> tuple[Any, Any]:
        z = rotation @ (x - best)
        # Everything crashes beyond a slanted wall that passes close to the optimum.
        return formula(z), z[0] - 0.05 * half_width if crashes else []

    uniform = rng.uniform(-half_width, half_width, (1000, n_parameters))
    return Problem(
        name,
        box([(-half_width, half_width)] * n_parameters),
        OnVector(function),
        reference=(float(np.ceil(max(function(x)[0] for x in uniform))),),
        crashes=crashes,
        optimum=0.0,
    )


def _two_basins(name: str) -> Problem:
    """A broad slope into a corner, and a narrow well that goes deeper."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        return min(0.3 * x.sum(), 24 * np.sum((x - (0.8, 0.7, 0.75)) ** 2) - 0.3), []

    return Problem(name, box([(0, 1)] * 3), OnVector(function), (1,), crashes=False, optimum=-0.3)


_SHAPES = {
    "rastrigin": (_rastrigin, 5.12, 100),
    "schaffer": (_schaffer, 100.0, 200),
    "griewank": (_griewank, 100.0, 300),
}
PROBLEMS: dict[str, Callable[[str], Problem]] = {
    f"{name}-{n}{suffix}": functools.partial(_problem, *shape, n_parameters=n, crashes=bool(suffix))
    for name, shape in _SHAPES.items()
    for n in (5, 20)
    for suffix in ("", "-crash")
}
PROBLEMS["two-basins"] = _two_basins
