"""Objectives whose failures come as numbers, and real values that only look like failures."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.problems.base import Params, Problem, box

_CENTRE = np.array([0.62, 0.35, 0.55, 0.28, 0.7, 0.45])


def bowl(x: np.ndarray) -> float:
    return float(np.sum((x - _CENTRE[: len(x)]) ** 2))


def two_bowls(x: np.ndarray) -> tuple[float, float]:
    return float(np.sum((x - 0.3) ** 2)), float(np.sum((x - 0.7) ** 2))


@dataclass(frozen=True)
class Case:
    """`real` is the true result, and `junk` what is returned in its place, or None."""

    n_parameters: int
    real: Callable[[np.ndarray], Any]
    junk: Callable[[np.ndarray, np.random.Generator], Any] = lambda x, rng: None
    best: float = 0.0  # with two objectives, the front's volume below (1, 1)
    directions: tuple[Any, ...] = ("minimize",)


def _where(is_junk: Any, junk: Any) -> Any:
    return junk if is_junk else None


_UP, _TWO = ("maximize",), ("minimize", "minimize")
# Along the line between the two centres, which is 0.48 ** 0.5 long.
_TWO_BOWLS = 1 - 0.48**2 / 6
CASES = {
    "constant 1e4": Case(6, bowl, lambda x, r: _where(x[0] + x[2] > 1.3, 1e4)),
    "constant -1, maximised": Case(
        4, lambda x: 50 - 20 * bowl(x), lambda x, r: _where(x[1] > 0.5, -1), 50, _UP
    ),
    "constant among real values": Case(4, bowl, lambda x, r: _where(x[0] > 0.7, 0.5)),
    "constant in 80 % of the box": Case(
        3, bowl, lambda x, r: _where(x[0] < 0.5 or x[1] > 0.4, 100)
    ),
    "constant better than any result": Case(
        4, lambda x: 1 + bowl(x), lambda x, r: _where(x[3] > 0.7, -1), 1
    ),
    "chance-level accuracy": Case(
        5,
        lambda x: 0.97 - 0.15 * bowl(x),
        lambda x, r: _where(x[0] - x[1] > 0.4, r.normal(0.25, 0.01)),
        0.97,
        _UP,
    ),
    "explosion with a gap": Case(4, bowl, lambda x, r: _where(x[2] > 0.7, 10 ** r.uniform(2, 12))),
    "explosion without a gap": Case(
        4, lambda x: 0.3 + bowl(x) + math.expm1(60 * max(x[0] - 0.7, 0)), best=0.3
    ),
    "random spikes": Case(
        5, bowl, lambda x, r: _where(r.random() < 0.15, bowl(x) + r.uniform(5, 50))
    ),
    "small random spikes": Case(4, bowl, lambda x, r: _where(r.random() < 0.1, bowl(x) + 0.5)),
    "a few values too good": Case(
        4, lambda x: 2 + bowl(x), lambda x, r: _where(r.random() < 0.05, r.uniform(0, 1)), 2
    ),
    "both objectives 1e3": Case(
        3, two_bowls, lambda x, r: _where(x[0] - x[1] > 0.15, (1e3, 1e3)), _TWO_BOWLS, _TWO
    ),
    "one objective 999": Case(
        3,
        two_bowls,
        lambda x, r: _where(x[0] - x[1] > 0.15, (999, two_bowls(x)[1])),
        _TWO_BOWLS,
        _TWO,
    ),
    "real: twelve orders of magnitude": Case(4, lambda x: 10 ** (9 * bowl(x)), best=1),
    "real: a well in a flat field": Case(2, lambda x: 1 - math.exp(-bowl(x) / 0.02)),
}


def problem(case: Case, name: str) -> Problem:
    is_maximised = case.directions == _UP
    sign = -1 if is_maximised else 1

    def vector(params: Params) -> np.ndarray:
        return np.array([*params.values()])

    made = Problem(
        name,
        box([(0, 1)] * case.n_parameters),
        lambda params: (sign * np.ravel(case.real(vector(params)))).tolist(),
        (1.0, 1.0),
        n_start=0,
        crashes=False,
        junk=lambda params, rng: case.junk(vector(params), rng),
        is_maximised=is_maximised,
    )
    if case.directions == _TWO:
        return replace(made, true_volume=lambda: case.best)
    uniform = np.random.RandomState(0).rand(1000, case.n_parameters)
    typical = float(np.median([case.real(x) for x in uniform]))
    return replace(made, reference=(sign * typical,), optimum=sign * case.best)


PROBLEMS = {name: functools.partial(problem, case) for name, case in CASES.items()}
