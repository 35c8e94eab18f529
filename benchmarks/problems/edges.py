"""Optima on the edge of a crash region, and problems whose trials also fail by chance."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.problems import constrained, limits
from benchmarks.problems.base import OnVector, Problem, box
from benchmarks.problems.paper import PAPER

_BEST = np.array([0.62, 0.35, 0.55, 0.28, 0.7, 0.45])
# The normals of two walls, in their first n coordinates.
_NORMALS = np.array([[1.0, 0.6, -0.5, 0.8, -0.3, 0.4], [-0.4, 0.9, 0.7, -0.2, 0.6, 0.5]])


def _bowl(
    name: str, n: int, n_walls: int = 1, *, bend: float = 0.0, clearance: float = 0.0
) -> Problem:
    """A bowl whose bottom lies behind walls, which meet in `_BEST`.

    Args:
        bend: The walls' curvature. Above 0, the region that works is convex.
        clearance: If given, the bottom is `_BEST` itself, and the walls are this far from it.
    """
    best, normals = _BEST[:n], _NORMALS[:n_walls, :n]
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    bottom = best if clearance else best + 0.25 * normals.sum(axis=0)

    def function(x: np.ndarray) -> tuple[Any, Any]:
        walls = normals @ (x - best) + bend * np.sum((x - best) ** 2) - clearance
        return np.sum((x - bottom) ** 2), walls

    optimum = float(np.sum((best - bottom) ** 2))
    return Problem(name, box([(0, 1)] * n), OnVector(function), (float(n),), optimum=optimum)


def _memory(name: str) -> Problem:
    """A made-up loss that falls with a model's sizes, until their memory is too much."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        sizes, rate = 16 ** x[:3], x[3]
        return np.sum(sizes**-0.5) + 2 * (rate - 0.4) ** 2, sizes.prod() - 125

    return Problem(name, box([(0, 1)] * 4), OnVector(function), (4,), optimum=3 / 5**0.5)


def _truss(name: str) -> Problem:
    """The volume of a truss of three bars, under limits on their stresses."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        (a, b), root = x, 2**0.5
        stiffness = root * a**2 + 2 * a * b
        stresses = np.array([(root * a + b) / stiffness, b / stiffness, 1 / (a + root * b)])
        return 100 * (2 * root * a + b), stresses - 1

    return Problem(name, box([(0.01, 1)] * 2), OnVector(function), (400,), optimum=263.8958)


def _hidden(name: str) -> Problem:
    """A problem with numeric constraints, in which a violation is seen only as a crash."""
    source = name.removesuffix("-crash")
    return replace(limits.PROBLEMS[source](source), name=name, measure=None, crashes=True)


def _unlucky(make: Callable[[str], Problem], rate: float, name: str) -> Problem:
    return replace(make(name), name=name, bad_luck=rate)


_with = functools.partial
PROBLEMS: dict[str, Callable[[str], Problem]] = {
    "wall-2": _with(_bowl, n=2),
    "wall-5": _with(_bowl, n=5),
    "corner-4": _with(_bowl, n=4, n_walls=2),
    "ball-3": _with(_bowl, n=3, bend=1.2),
    "memory": _memory,
    "truss": _truss,
    "g24-crash": _hidden,
    "cooler-crash": _hidden,
    "wall-2-unlucky": _with(_unlucky, _with(_bowl, n=2), 0.3),
    "memory-unlucky": _with(_unlucky, _memory, 0.3),
    "beside-a-wall-3-unlucky": _with(_unlucky, _with(_bowl, n=3, clearance=0.05), 0.3),
    "bowl-4-unlucky": _with(_unlucky, _with(_bowl, n=4, clearance=9), 0.3),
    "lsq-unlucky": _with(_unlucky, constrained.lsq, 0.1),
    "SRN-unlucky": _with(_unlucky, lambda _: PAPER["SRN"], 0.3),
    "truss-unlucky": _with(_unlucky, _truss, 0.3),
    "disc-brake-unlucky": _with(_unlucky, constrained.disc_brake, 0.2),
}
