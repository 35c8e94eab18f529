"""Functions whose least value is 0, seen through noise. A seed places the optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.base import Params, Problem, box

Noise = Callable[[float, np.random.Generator], float]


def _normal(deviation: float) -> Noise:
    return lambda value, rng: value + deviation * rng.standard_normal()


def _heavy(scale: float) -> Noise:
    return lambda value, rng: value + scale * rng.standard_t(3)


def _relative(share: float) -> Noise:
    """Return noise like that of a timing, which grows with the time."""
    return lambda value, rng: (0.2 + value) * rng.lognormal(-(share**2) / 2, share) - 0.2


def _cone(x: np.ndarray) -> float:
    return float(np.sqrt(0.04 + x @ x + (x[0] - x[2]) ** 2) - 0.2)


def _bowl(x: np.ndarray) -> float:
    return float(x @ x)


def _peak(x: np.ndarray) -> float:
    return float(1 - np.exp(-5 * x @ x))


def _few_matter(x: np.ndarray) -> float:
    return float(np.sum(3 * 0.4 ** np.arange(len(x)) * x**2))


def _bent_valley(x: np.ndarray) -> float:
    return float(np.log1p(x @ x + 10 * np.sum((x[1:] - 1.5 * x[:-1] ** 2 - 0.5 * x[:-1]) ** 2)))


def _ripples(x: np.ndarray) -> float:
    return float(np.sum(x**2 + 0.04 * (1 - np.cos(20 * x))))


def _wall(x: np.ndarray) -> float | None:
    return None if x[0] + x[1] < -0.1 else 2 * _bowl(x)


def _steep(x: np.ndarray) -> float:
    return float(np.expm1(4 * x @ x + 2 * abs(x[0] + x[1])))


@dataclass(frozen=True)
class Noisy:
    """`shape` takes a point's offsets from the optimum."""

    shape: Callable[[np.ndarray], float | None]
    n_parameters: int
    noise: Noise

    def problem(self, name: str, seed: int) -> Problem:
        centre = np.random.default_rng([seed, self.n_parameters]).uniform(
            0.2, 0.8, self.n_parameters
        )
        space = box([(0, 1)] * self.n_parameters)

        def evaluate(params: Params) -> list[float] | None:
            value = self.shape(np.array([params[each] for each in space]) - centre)
            return None if value is None else [value]

        def run_once(params: Params, rng: np.random.Generator) -> list[float] | None:
            values = evaluate(params)
            return None if values is None else [self.noise(values[0], rng)]

        points = np.random.default_rng(0).random((1000, self.n_parameters))
        median = np.nanmedian(np.array([self.shape(x) for x in points - centre], dtype=float))
        return Problem(
            name, space, evaluate, (float(median),), n_start=0, optimum=0.0, run_once=run_once
        )


NOISY = {
    "a cone, loud": Noisy(_cone, 5, _normal(0.15)),
    "a bowl, quiet": Noisy(_bowl, 3, _normal(0.01)),
    "a narrow peak": Noisy(_peak, 4, _normal(0.08)),
    "ten parameters, few that matter": Noisy(_few_matter, 10, _normal(0.05)),
    "a bent valley, with outliers": Noisy(_bent_valley, 4, _heavy(0.08)),
    "ripples": Noisy(_ripples, 2, _normal(0.03)),
    "a bowl beside a crash region": Noisy(_wall, 4, _normal(0.08)),
    "a timing": Noisy(_steep, 5, _relative(0.15)),
}
