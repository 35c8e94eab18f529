"""Optima on the edge of a crash region, where each successful trial says how near it came."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.problems import get_problem
from benchmarks.problems.base import Measure, OnVector, Params, Problem, box

TUNING = (
    *("wall-2", "wall-5", "corner-4", "ball-3", "memory", "lsq", "townsend", "pressure-vessel"),
    *("transformer", "cantilever", "g4"),
)
HELD_OUT = ("truss", "g24-crash", "cooler-crash", "tension-spring")
# These gauges are amounts. The others are the constraints themselves, whose limit is 0.
_LIMITS = {"memory": 125.0, "transformer": 24e9, "cantilever": 1.0}
_MAX_DIGITS = 4


@dataclass(frozen=True)
class Gauged:
    """A problem whose trials crash when a reading passes `limit`. `noise` is a share of it."""

    problem: Problem
    measure: Measure
    limit: float
    noise: float

    def run(
        self, params: Params, rng: np.random.Generator
    ) -> tuple[float, dict[str, float]] | None:
        """Return the value and the readings, or None for a crash."""
        if (measured := self.measure(params)) is None:
            return None
        factor = 1 + self.noise * rng.standard_normal()
        readings = {name: factor * (each + self.limit) for name, each in measured[1].items()}
        return (measured[0][0], readings) if max(readings.values()) <= self.limit else None

    @functools.cached_property
    def _random_results(self) -> list[tuple[float, dict[str, float]]]:
        rng = np.random.default_rng(0)
        return [*filter(None, (self.run(p, rng) for p in self.problem.random_points(2000, 0)))]

    @property
    def typical_value(self) -> float:
        return float(np.median([value for value, _ in self._random_results]))

    @property
    def typical_rooms(self) -> dict[str, float]:
        """How far each gauge of a random successful trial is from the limit."""
        readings = [each for _, each in self._random_results]
        return {n: self.limit - float(np.median([r[n] for r in readings])) for n in readings[0]}

    def digits(self, best: float) -> float:
        """Return how many digits of the way from a typical value to the optimum `best` has come."""
        assert self.problem.optimum is not None
        share = (best - self.problem.optimum) / (self.typical_value - self.problem.optimum)
        return float(-np.log10(np.clip(share, 10.0**-_MAX_DIGITS, 1)))


def _transformer(name: str) -> Problem:
    """Made-up formulas for the loss and the memory of a language model."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        width, depth, batch, length = (
            np.array([128, 2, 4, 128]) * np.array([32, 24, 64, 16]) ** x[:4]
        )
        weights = 12 * depth * width**2
        memory = 1e9 + 16 * weights + batch * length * depth * (34 * width + 40 * length)
        loss = 1.7 + 400 / weights**0.34 + 1.2 / batch**0.4 + 6 / length**0.5
        loss += 0.02 * np.log(width / depth / 64) ** 2 + 1.5 * (x[4] - 0.7 + 0.3 * x[0]) ** 2
        return loss, memory - _LIMITS[name]

    return Problem(name, box([(0, 1)] * 5), OnVector(function), (10,), optimum=2.729105)


def _cantilever(name: str) -> Problem:
    """Svanberg's hollow beam in five segments: the least weight at a given deflection."""
    loads = np.array([61, 37, 19, 7, 1])

    def function(x: np.ndarray) -> tuple[Any, Any]:
        return x.sum(), loads @ x**-3.0 - _LIMITS[name]

    best = np.sum(loads**0.25) ** (4 / 3)
    return Problem(name, box([(1, 12)] * 5), OnVector(function), (60,), optimum=best)


def _g4(name: str) -> Problem:
    """Himmelblau's problem, of which two limits bind. The other four are left out."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        a, b, c, d, e = x
        u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
        w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
        cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
        return cost, [u - 92, 20 - w]

    space = box([(78, 102), (33, 45), *[(27, 45)] * 3])
    return Problem(name, space, OnVector(function), (0,), optimum=-30665.539)


_OWN = {"transformer": _transformer, "cantilever": _cantilever, "g4": _g4}


@functools.cache
def gauged(name: str) -> Gauged:
    problem = _OWN[name](name) if name in _OWN else get_problem(name.removesuffix("-crash"))
    measure = (
        problem.evaluate.measure if isinstance(problem.evaluate, OnVector) else problem.measure
    )
    assert measure is not None
    # The starting points must hold a success, and a violated constraint is none here.
    problem = replace(problem, measure=None)
    return Gauged(problem, measure, _LIMITS.get(name, 0.0), 0.01 * (name == "transformer"))
