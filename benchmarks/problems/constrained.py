"""Constrained problems from the literature. A violated constraint is seen only as a crash."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from optuna.distributions import IntDistribution

from benchmarks.problems.base import OnVector, Problem, box


def branin_currin(name: str) -> Problem:
    def function(x: np.ndarray) -> tuple[Any, Any]:
        a, b = x
        u, v = 15 * a - 5, 15 * b
        valley = v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6
        branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
        damping = 1 - np.exp(-1 / (2 * b)) if b > 0 else 1.0
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        return [branin, damping * ratio], (u - 2.5) ** 2 + (v - 7.5) ** 2 - 50

    return Problem(name, box([(0, 1)] * 2), OnVector(function), (80, 12), lambda: 605.84)


def speed_reducer(name: str) -> Problem:
    """A gearbox's weight against the stress in its first shaft."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        width, module, teeth = x[:3]
        lengths, diameters, pitch = x[3:5], x[5:], module * teeth
        weight = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        weight += np.sum(diameters**2 * (7.4777 * diameters + 0.7854 * lengths - 1.508 * width))
        stresses = np.sqrt((745 * lengths / pitch) ** 2 + (16.9e6, 157.5e6)) / (0.1 * diameters**3)
        return [weight, stresses[0]], [
            27 / (width * module * pitch) - 1,
            397.5 / (width * pitch**2) - 1,
            *(1.93 * lengths**3 / (pitch * diameters**4) - 1),
            *(stresses - (1100, 850)),
            pitch - 40,
            5 - width / module,
            width / module - 12,
            *((diameters * (1.5, 1.1) + 1.9) / lengths - 1),
        ]

    bounds = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.8, 8.3), (2.9, 3.9), (5, 5.5)]
    return Problem(name, box(bounds), OnVector(function), (6000, 1100), lambda: 1.177e6)


def disc_brake(name: str) -> Problem:
    """A brake's mass against its stopping time."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        inner, outer, force, surfaces = x
        squares, cubes = outer**2 - inner**2, outer**3 - inner**3
        mass = 4.9e-5 * squares * (surfaces - 1)
        return [mass, 9.82e6 * squares / (force * surfaces * cubes)], [
            20 - (outer - inner),
            force / (3.14 * squares) - 0.4,
            2.22e-3 * force * cubes / squares**2 - 1,
            900 - 2.66e-2 * force * surfaces * cubes / squares,
        ]

    bounds = [(55, 80), (75, 110), (1000, 3000), (11, 20)]
    return Problem(name, box(bounds), OnVector(function), (5.7771, 3.9651), lambda: 11.102)


def lsq(name: str) -> Problem:
    """A linear objective under a sinusoidal and a quadratic constraint."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        a, b = x
        wave = 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b))
        return a + b, [wave, a**2 + b**2 - 1.5]

    return Problem(name, box([(0, 1)] * 2), OnVector(function), (1.0,), optimum=0.599788)


def townsend(name: str) -> Problem:
    def function(x: np.ndarray) -> tuple[Any, Any]:
        a, b = x
        t = math.atan2(a, b)
        heart = 2 * np.cos(t) - np.cos(2 * t) / 2 - np.cos(3 * t) / 4 - np.cos(4 * t) / 8
        value = -(np.cos((a - 0.1) * b) ** 2) - a * np.sin(3 * a + b)
        return value, a**2 + b**2 - heart**2 - (2 * np.sin(t)) ** 2

    space = box([(-2.25, 2.25), (-2.5, 1.75)])
    return Problem(name, space, OnVector(function), (0.0,), optimum=-2.0239884)


def pressure_vessel(name: str) -> Problem:
    """The cost of a tank whose two plates come in sixteenths of an inch."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        (shell, head), (radius, length) = x[:2] / 16, x[2:]
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += shell**2 * (3.1661 * length + 19.84 * radius)
        content = np.pi * radius**2 * (length + 4 / 3 * radius)
        return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - content]

    space = box([(1, 99)] * 2 + [(10, 200)] * 2)
    space["x00"] = space["x01"] = IntDistribution(1, 99)
    return Problem(name, space, OnVector(function), (780_000,), optimum=6059.714)


def tension_spring(name: str) -> Problem:
    """The weight of a spring, under limits on deflection, stress, surge and size."""

    def function(x: np.ndarray) -> tuple[Any, Any] | None:
        wire, coil, turns = x
        if coil <= wire:
            return None
        shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire))
        return (turns + 2) * coil * wire**2, [
            1 - coil**3 * turns / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]

    space = box([(0.05, 2), (0.25, 1.3), (2, 15)])
    return Problem(name, space, OnVector(function), (0.25,), optimum=0.012665)


def keane(name: str) -> Problem:
    """Keane's bump. Few uniform points crash, but the optimum lies on the boundary."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        bumps = abs(np.sum(np.cos(x) ** 4) - 2 * np.prod(np.cos(x) ** 2))
        distance = max(np.sqrt(np.arange(1, len(x) + 1) @ x**2), 1e-3)
        return -bumps / distance, [0.75 - np.prod(x), np.sum(x) - 7.5 * len(x)]

    return Problem(name, box([(0, 10)] * 10), OnVector(function), (0.0,), optimum=-0.747311)


def ackley(name: str) -> Problem:
    """Ackley's function inside half a ball, which holds 2 of 100,000 uniform points."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        funnel = 20 * (1 - np.exp(-0.2 * np.sqrt(np.mean(x**2))))
        ripples = np.e - np.exp(np.mean(np.cos(2 * np.pi * x)))
        return funnel + ripples, [np.sum(x), np.linalg.norm(x) - 5]

    space, around_ball = box([(-5, 10)] * 10), box([(-3, 3)] * 10)
    return Problem(name, space, OnVector(function), (20,), optimum=0, working_space=around_ball)


PROBLEMS = {
    "branin-currin": branin_currin,
    "speed-reducer": speed_reducer,
    "disc-brake": disc_brake,
    "lsq": lsq,
    "townsend": townsend,
    "pressure-vessel": pressure_vessel,
    "tension-spring": tension_spring,
    "keane-10": keane,
    "ackley-10": ackley,
}
