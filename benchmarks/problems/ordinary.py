"""Noise-free objectives whose every value is real, in shapes that could pass for failures or noise.

Each family makes an objective from a seed, which places its optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from benchmarks.problems.base import Objective
from benchmarks.problems.measured import Form, MeasuredTable, NoResultError


@dataclass(frozen=True)
class Family:
    make: Callable[[int], Objective]
    directions: tuple[Any, ...] = ("minimize",)


def around_a_centre(shape: Callable[[np.ndarray], Any], n: int, *directions: str) -> Family:
    """Return the family in which `shape` gets a point's offsets from a random centre."""

    def make(seed: int) -> Objective:
        centre = np.random.default_rng([seed, n]).uniform(0.25, 0.75, n)
        return lambda t: shape(
            np.array([t.suggest_float(f"x{i}", 0, 1) for i in range(n)]) - centre
        )

    return Family(make, directions or ("minimize",))


def _table(
    name: str, objectives: dict[str, str], tasks: str = "", form: Form = "integers"
) -> Family:
    each = [MeasuredTable(name, (*objectives,), t, form) for t in tasks.split() or [None]]  # type: ignore[list-item]
    return Family(lambda seed: each[seed % len(each)], (*objectives.values(),))


def _error_count(seed: int) -> Objective:
    right = np.random.default_rng(seed).integers(4, 17, 4)
    return lambda t: sum(abs(t.suggest_int(f"x{i}", 0, 20) - right[i]) for i in range(4))


def _branches(seed: int) -> Objective:
    best = np.random.default_rng(seed).uniform(0.2, 0.8, 3)

    def objective(trial: optuna.Trial) -> float:
        kind = trial.suggest_categorical("kind", ["tree", "linear", "baseline"])
        rate = trial.suggest_float("rate", 0, 1)
        if kind == "baseline":
            return 0.5
        miss = (rate - best[0]) ** 2 + (trial.suggest_float(f"{kind}_size", 0, 1) - best[1]) ** 2
        return float(miss + (0.3 if kind == "linear" else 0.05))

    return objective


def _idle_choice(seed: int) -> Objective:
    right = np.random.default_rng(seed).uniform(2, 8, 2)

    def objective(trial: optuna.Trial) -> float:
        trial.suggest_categorical("idle", list("abcdef"))
        return sum((trial.suggest_int(f"x{i}", 0, 10) - right[i]) ** 2 for i in range(2))

    return objective


def _guard(seed: int) -> Objective:
    rate = np.random.default_rng(seed).uniform(0.2, 0.8)

    def objective(trial: optuna.Trial) -> float:
        width, heads = trial.suggest_int("width", 8, 256), trial.suggest_int("heads", 1, 4)
        if width % heads:
            return 1.0
        return float((trial.suggest_float("rate", 0, 1) - rate) ** 2 + abs(width - 128) / 256)

    return objective


def _slanted_branch(seed: int) -> Objective:
    best = np.random.default_rng(seed).uniform(0.1, 0.5, 2)

    def objective(trial: optuna.Trial) -> float:
        x = np.array([trial.suggest_float(name, 0, 1) for name in "ab"])
        return _square(x - best) + (0.01 * trial.suggest_float("c", 0, 1) if x.sum() > 0.6 else 0)

    return objective


def _square(x: np.ndarray) -> float:
    return float(x @ x)


def _rastrigin(x: np.ndarray) -> float:
    return float(np.sum((10.24 * x) ** 2 + 10 - 10 * np.cos(2 * np.pi * 10.24 * x)))


def _ackley(x: np.ndarray) -> float:
    funnel = 20 * math.exp(-0.2 * math.sqrt(np.mean((65 * x) ** 2)))
    return 20 + math.e - funnel - math.exp(np.mean(np.cos(2 * np.pi * 65 * x)))


def _ripples_and_crashes(x: np.ndarray) -> float:
    if x[0] + 0.05 * math.sin(40 * x[1]) < 0.05:
        raise NoResultError
    return _square(x) + 0.01 * math.sin(60 * x[2])


def _two_costs(x: np.ndarray) -> tuple[float, float]:
    is_exact = x[0] > 0.1
    return (50 if is_exact else 1) * (1 + _square(x)), (0.1 if is_exact else 1) * (1 + x[1])


_UP, _DOWN = "maximize", "minimize"
_LATENCY, _MS, _YIELD = {"latency": _DOWN}, {"ms": _DOWN}, {"yield": _UP}
FAMILIES = {
    "a count of errors": Family(_error_count),
    "a count of passed tests": around_a_centre(lambda x: np.sum(np.abs(x) < 0.2), 6, _UP),
    "a score capped at 100": around_a_centre(lambda x: min(100, 115 - 200 * _square(x)), 4, _UP),
    "a time capped at 60 s": around_a_centre(lambda x: min(60, 5 + 300 * _square(x)), 4),
    "a perfect score behind a cliff": around_a_centre(
        lambda x: 1 if _square(x) < 0.09 else 0.3 * math.exp(-3 * _square(x)), 3, _UP
    ),
    "a floor of 0": around_a_centre(lambda x: max(_square(x) - 0.02, 0), 3),
    "terraces": around_a_centre(lambda x: _square(np.round(6 * x)), 3),
    "a plateau halfway up": around_a_centre(
        lambda x: min(_square(x), 0.08) + max(_square(x) - 0.2, 0), 3
    ),
    "a yield in whole per cent": around_a_centre(
        lambda x: round(95 * math.exp(-3 * _square(x))), 4, _UP
    ),
    "an accuracy on 200 cases": around_a_centre(
        lambda x: round(190 - 60 * _square(x) + 2 * math.sin(30 * x[0])) / 200, 5, _UP
    ),
    "a smooth peak": around_a_centre(lambda x: math.exp(-8 * _square(x)), 4, _UP),
    "a cliff beside the optimum": around_a_centre(lambda x: _square(x) + 3 * (x[0] < 0.05), 3),
    "a cliff to 20 times the cost": around_a_centre(
        lambda x: (1 + _square(x)) * (20 if x[0] + x[1] > 0.15 else 1), 4
    ),
    "a log-normal tail": around_a_centre(lambda x: math.exp(12 * math.sqrt(_square(x))), 4),
    "a pole": around_a_centre(lambda x: _square(x) + 0.01 / (abs(x[0] - 0.2) + 1e-6), 3),
    "two regimes": around_a_centre(
        lambda x: 250 - 80 * _square(x) if x[0] - x[1] > -0.1 else -120 + 40 * x[2], 4, _UP
    ),
    "a yield that is often 0": around_a_centre(lambda x: max(0, 90 - 500 * _square(x)), 4, _UP),
    "a yield that drops to 0": around_a_centre(
        lambda x: (x[0] < 0.1 and x[1] > -0.15) * (90 - 40 * _square(x)), 3, _UP
    ),
    "branches and a baseline": Family(_branches),
    "an early return before the last parameter": Family(_guard),
    "a branch behind a slanted boundary": Family(_slanted_branch),
    "a choice without effect": Family(_idle_choice),
    "Rastrigin's ripples": around_a_centre(_rastrigin, 3),
    "Ackley's fine ripples": around_a_centre(_ackley, 2),
    "ripples beside a jagged crash region": around_a_centre(_ripples_and_crashes, 3),
    "two objectives, one a count": around_a_centre(
        lambda x: (round(20 * _square(x - 0.2)), _square(x + 0.2)), 3, _DOWN, _DOWN
    ),
    "two objectives, two regimes": around_a_centre(_two_costs, 3, _DOWN, _DOWN),
}
# These need the user's folder of tables.
TABLE_FAMILIES = {
    "table: rollingsort": _table("rollingsort", _LATENCY),
    "table: rollingsort, as choices": _table("rollingsort", _LATENCY, form="choices"),
    "table: conv": _table("conv", _MS, "a6000 a100 a4000 mi250x w6600 w7800"),
    "table: gemm": _table("gemm", _MS, "3090 2080ti titan"),
    "table: arylation": _table("arylation", _YIELD),
    "table: arylation with cost": _table("arylation", {**_YIELD, "cost": _DOWN}),
    "table: amination": _table("amination", _YIELD, "cf3cl omecl omebr eti 2pycl 2pybr 3pycl 3pyi"),
    "table: kinase": _table("kinase", {"pic50": _UP}),
}
