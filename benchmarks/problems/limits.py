"""Problems that report their constraints as numbers. The reference is a usable but poor value."""

from __future__ import annotations

import functools
import math
import subprocess
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from benchmarks.problems import constrained
from benchmarks.problems.base import Measure, Measurement, OnVector, Params, Problem, box


def _problem(
    name: str,
    space: Mapping[str, BaseDistribution],
    measure: Measure,
    reference: tuple[float, ...],
    best: float,
    *,
    crashes: bool = False,
) -> Problem:
    """`best` is the lowest value known or, with several objectives, the largest volume known."""

    def evaluate(params: Params) -> list[float] | None:
        measured = measure(params)
        return measured[0] if measured and max(measured[1].values()) <= 0 else None

    is_single = len(reference) == 1
    return Problem(
        name,
        space,
        evaluate,
        reference,
        true_volume=None if is_single else lambda: best,
        optimum=best if is_single else None,
        crashes=crashes,
        measure=measure,
    )


def _reported(
    name: str,
    source: Callable[[str], Problem],
    reference: tuple[float, ...],
    best: float | None = None,
    integer: str | None = None,
    crashes: bool = False,
) -> Problem:
    """A problem of the crash families, with its constraints in the open."""
    hidden = source(name)
    assert isinstance(hidden.evaluate, OnVector)
    space = dict(hidden.space)
    if isinstance(whole := space.get(integer or ""), FloatDistribution):
        space[integer or ""] = IntDistribution(int(whole.low), int(whole.high))
    best = hidden.optimum if best is None else best
    assert best is not None
    return _problem(name, space, hidden.evaluate.measure, reference, best, crashes=crashes)


def _g(name: str, reference: float) -> Problem:
    """One of the constrained problems of CEC 2006, from pymoo."""
    from pymoo.problems import get_problem

    source = get_problem(name)
    function = functools.partial(source.evaluate, return_values_of=["F", "G"])
    space = box(list(zip(source.xl, source.xu, strict=True)))
    best = float(source.pareto_front().min())
    return _problem(name, space, OnVector(function).measure, (reference,), best)


def _beam(name: str) -> Problem:
    """Svanberg's hollow beam in 20 segments: the least weight at a given deflection of the tip."""
    from_tip = np.arange(1, 21)
    loads = (from_tip**3 - (from_tip - 1) ** 3) / 64

    def function(x: np.ndarray) -> tuple[Any, Any]:
        return x.sum(), loads @ x**-3.0 - 1

    best = np.sum(loads**0.25) ** (4 / 3)
    return _problem(name, box([(1, 10)] * 20), OnVector(function).measure, (130,), best)


def _ledge(name: str) -> Problem:
    """A made-up bowl. A constraint jumps right beside its optimum, and a crash region is near."""

    def function(x: np.ndarray) -> tuple[Any, Any] | None:
        if x[2] - x[3] > 0.3 or x[4] < 0.15:
            return None
        ledge = x[0] + x[1] - 1 + 0.8 * (x[0] > 0.47)
        return np.sum((x - (0.8, 0.9, 0.7, 0.5, 0.1)) ** 2), [ledge, 0.09 - x[4] ** 2]

    # At (0.45, 0.55, 0.7, 0.5, 0.3).
    return _problem(
        name, box([(0, 1)] * 5), OnVector(function).measure, (1.2,), 0.285, crashes=True
    )


def _cooler(name: str) -> Problem:
    """The cheapest bundle of water tubes that removes 40 kW. Both limits jump with turbulence."""

    def measure(params: Params) -> Measurement | None:
        tubes, bore, length, flow = (params[key] for key in space)
        speed = flow / (1000 * tubes * math.pi * bore**2 / 4)
        if speed > 4:
            return None
        reynolds = 1e6 * speed * bore
        friction, nusselt = 64 / reynolds, 3.66
        if reynolds > 2300:
            friction, nusselt = 0.316 * reynolds**-0.25, 0.023 * reynolds**0.8 * 7**0.4
        conductance = nusselt * 0.6 * math.pi * length * tubes
        heat = 4180 * flow * 20 * -math.expm1(-conductance / (4180 * flow))
        drop = 500 * speed**2 * (1.5 + friction * length / bore)
        cost = tubes * (2 + 400 * bore * length) + 60 * flow
        return [cost], {"heat": 1 - heat / 40e3, "pressure drop": drop / 8e3 - 1}

    space = {
        "tubes": IntDistribution(2, 60),
        "bore": FloatDistribution(0.004, 0.04, log=True),
        "length": FloatDistribution(0.3, 6, log=True),
        "flow": FloatDistribution(0.3, 5, log=True),
    }
    return _problem(name, space, measure, (600,), 118.260847, crashes=True)


def _portfolio(name: str) -> Problem:
    """The highest return of 20 made-up holdings, under a budget and a limit on the risk."""
    i = np.arange(20)
    returns, market, own = 1 + np.sin(1.7 * i) / 2, 1 + np.cos(2.3 * i) / 2, 1 + i / 10

    def function(x: np.ndarray) -> tuple[Any, Any]:
        return -returns @ x, [x.sum() / 8 - 1, ((market @ x) ** 2 / 8 + own @ x**2) / 15 - 1]

    return _problem(name, box([(0, 1)] * 20), OnVector(function).measure, (-7,), -9.886231)


def _amplifier(name: str) -> Problem:
    from examples import ngspice_amplifier as circuit

    def measure(params: Params) -> Measurement | None:
        try:
            power, measured = circuit.simulate(params)
        except circuit.SimulationError:
            return None
        return [power], {
            "gain": 1 - measured["gain (dB)"] / 70,
            "bandwidth": math.log10(20e6 / measured["bandwidth (Hz)"]),
            "phase margin": 1 - measured["phase margin (°)"] / 60,
            "offset": measured["offset (mV)"] - 1,
        }

    space = {key: FloatDistribution(*ends, log=True) for key, ends in circuit.RANGES.items()}
    return _problem(name, space, measure, (500,), 21.36, crashes=True)


def _airfoil(name: str) -> Problem:
    from examples import xfoil_section as section

    def measure(params: Params) -> Measurement | None:
        try:
            lift, drag, moment = section.analyse(params, timeout=3)
        except (section.AnalysisError, subprocess.TimeoutExpired):
            return None
        return [-lift / drag, -moment], {"lift": section.LEAST_LIFT - lift}

    space = {key: FloatDistribution(*ends) for key, ends in section.RANGES.items()}
    return _problem(name, space, measure, (0, 0.25), 24.7708, crashes=True)


_with = functools.partial
PROBLEMS: dict[str, Callable[[str], Problem]] = {
    "lsq-numeric": _with(_reported, source=constrained.lsq, reference=(1.2,)),
    "g6": _with(_g, reference=-3000),
    "pressure-vessel-numeric": _with(
        _reported, source=constrained.pressure_vessel, reference=(100_000,)
    ),
    "ledge": _ledge,
    "speed-reducer-numeric": _with(
        _reported,
        source=constrained.speed_reducer,
        reference=(6000, 1100),
        best=1_185_200,
        integer="x02",
    ),
    "amplifier": _amplifier,
    "g7": _with(_g, reference=2000),
    "beam-20": _beam,
    "g24": _with(_g, reference=-2.5),
    "tension-spring-numeric": _with(
        _reported, source=constrained.tension_spring, reference=(0.06,), crashes=True
    ),
    "cooler": _cooler,
    "disc-brake-numeric": _with(
        _reported,
        source=constrained.disc_brake,
        reference=(5.7771, 3.9651),
        best=11.2164,
        integer="x03",
    ),
    "airfoil": _airfoil,
    "g9": _with(_g, reference=10_000),
    "g10": _with(_g, reference=22_000),
    "portfolio-20": _portfolio,
}
