"""Problems for users who state limits: some that nothing can meet, and some with noisy values."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optuna
from optuna.trial import BaseTrial


def _cube(trial: BaseTrial, count: int) -> np.ndarray:
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(count)])


def _convex(trial: optuna.Trial) -> list[float]:
    x = _cube(trial, 6)
    level = 1 + 9 * float(np.mean(1 - np.exp(-3 * (x[1:] - 0.35) ** 2)))
    return [x[0], level * (1 - math.sqrt(x[0] / level))]


def _sphere(trial: optuna.Trial) -> list[float]:
    x = _cube(trial, 6)
    radius, (a, b) = 1 + 3 * np.sum((x[2:] - 0.6) ** 2), x[:2] * np.pi / 2
    return list(radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]))


def _edge(trial: optuna.Trial) -> list[float]:
    x = _cube(trial, 4)
    if x[0] ** 2 + x[1] ** 2 < 0.5 + 0.5 * np.sum((x[2:] - 0.3) ** 2):
        raise ArithmeticError
    return [x[0], x[1]]


def _rippled(trial: optuna.Trial) -> list[float]:
    x = _cube(trial, 4)
    excess = np.sum(4 * (x[1:] - 0.4) ** 2 + 0.1 * (1 - np.cos(18 * (x[1:] - 0.4))))
    return [x[0] + 0.3 * excess, (1 - x[0]) ** 2 + excess]


class Wish(NamedTuple):
    objective: Callable[[optuna.Trial], list[float]]
    limits: tuple[float, ...]  # an upper one for each objective, beyond the true front


OUT_OF_REACH = {
    "a convex front": Wish(_convex, (0.2, 0.3)),
    "three objectives": Wish(_sphere, (0.4, 0.4, 0.3)),
    "a front on a crash edge": Wish(_edge, (0.35, 0.35)),
    "ripples": Wish(_rippled, (0.25, 0.25)),
    "a convex front, far off": Wish(_convex, (-0.1, -0.1)),
    "three objectives, far off": Wish(_sphere, (0.0, 0.0, 0.0)),
    "a crash edge, far off": Wish(_edge, (0.0, 0.0)),
    "ripples, far off": Wish(_rippled, (-0.2, -0.1)),
}


def _bowl(trial: BaseTrial) -> float:
    return float(np.sum((_cube(trial, 4) - 0.3) ** 2))


def _slope(trial: BaseTrial) -> float:
    return 0.02 * float(_cube(trial, 3).sum())


def _rough(trial: BaseTrial) -> float:
    x = _cube(trial, 3)
    return float(np.sum((x - 0.4) ** 2 + 0.05 * np.sin(40 * x)))


def _choices(trial: BaseTrial) -> float:
    key = [trial.suggest_categorical(f"c{i}", range(4)) for i in range(3)]
    return 0.6 * np.random.default_rng(key).random()


# Each true value, and the deviation of the noise on it.
NOISY: dict[str, tuple[Callable[[BaseTrial], float], float]] = {
    "a bowl": (_bowl, 0.05),
    "hardly any signal": (_slope, 0.1),
    "a rough bowl": (_rough, 0.05),
    "64 unrelated choices": (_choices, 0.1),
}
