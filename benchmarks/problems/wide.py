"""Problems with several objectives. Libraries load on first use, so a quick run needs none."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.problems.base import OnVector, Params, Problem, box


def _pymoo(
    name: str,
    source_name: str,
    reference: tuple[float, ...],
    best: float,
    *,
    crash: Callable[[np.ndarray], float] | None = None,
    noise: float = 0.0,
    **sizes: int,
) -> Problem:
    from pymoo.problems import get_problem

    source = get_problem(source_name, **sizes)

    def function(x: np.ndarray) -> tuple[Any, Any]:
        values, constraints = source.evaluate(x, return_values_of=["F", "G"])
        return values, constraints if crash is None else crash(x)

    space = box(list(zip(source.xl, source.xu, strict=True)))
    crashes = crash is not None or source.n_ieq_constr > 0
    return Problem(
        name, space, OnVector(function), reference, lambda: best, noise=noise, crashes=crashes
    )


def _wedge(x: np.ndarray) -> float:
    """A crash region that removes 0.3 < x0 < 0.5 from ZDT's front and widens away from it."""
    return float(0.1 + 0.3 * x[1] - abs(x[0] - 0.4))


def _conditional(name: str) -> Problem:
    """Error against cost of a made-up solver. Each scheme owns a part of the front."""

    def evaluate(p: Params) -> tuple[float, float] | None:
        fineness = -math.log10(p["step"]) / 4
        resolution = math.log2(p["cells"]) / 8
        error = (1 - fineness) ** 2 + 0.5 * (1 - resolution) ** 2
        error += {"none": 0.15, "jacobi": 0.0, "ilu": 0.08}[p["preconditioner"]]
        cost = 0.6 * fineness + 0.4 * resolution**2
        if p["scheme"] == "explicit":
            stable = fineness > 0.7 * resolution - 0.3 * p["damping"]
            return (error + 0.15 + 2 * (p["damping"] - 0.3) ** 2, 0.7 * cost) if stable else None
        if p["scheme"] == "implicit":
            error += 2 * (p["relaxation"] - 1.4) ** 2 + 0.3 / p["sweeps"]
            converges = p["relaxation"] < 1.7 - 0.4 * resolution
            return (0.6 * error, cost + 0.03 * p["sweeps"]) if converges else None
        return (error + 0.1 * abs(p["order"] - 4), cost + 0.2) if p["cells"] < 128 else None

    space = {
        "scheme": CategoricalDistribution(["explicit", "implicit", "spectral"]),
        "preconditioner": CategoricalDistribution(["none", "jacobi", "ilu"]),
        "step": FloatDistribution(1e-4, 1, log=True),
        "cells": IntDistribution(2, 256, log=True),
        "damping": FloatDistribution(0, 1),
        "relaxation": FloatDistribution(0.5, 2),
        "sweeps": IntDistribution(1, 8),
        "order": IntDistribution(1, 6),
    }
    owners = {"damping": "explicit", "relaxation": "implicit", "sweeps": "implicit"}
    conditions = {key: ("scheme", value) for key, value in {**owners, "order": "spectral"}.items()}
    return Problem(name, space, evaluate, (1.2, 1.2), lambda: 1.0683, conditions=conditions)


def _combustor(name: str) -> Problem:
    from examples.reactor import BlowOutError, emissions

    def evaluate(params: Params) -> tuple[float, float] | None:
        try:
            return emissions(**params)
        except BlowOutError:
            return None

    space = {
        "equivalence_ratio": FloatDistribution(0.25, 0.8),
        "residence_time_ms": FloatDistribution(0.1, 20, log=True),
        "inlet_temperature": FloatDistribution(400, 750),
    }
    return Problem(name, space, evaluate, (2.0, 1000.0), lambda: 735.07)


def _model_size(name: str) -> Problem:
    """A forest's error on the digits against its nodes; more than 3000 do not fit the device."""
    from sklearn.datasets import load_digits
    from sklearn.ensemble import ExtraTreesClassifier

    X, y = load_digits(return_X_y=True)

    def grow(params: Params, seeds: Iterable[int]) -> list[float] | None:
        results = []
        for seed in seeds:
            forest = ExtraTreesClassifier(random_state=seed, **params).fit(X[::2], y[::2])
            nodes = sum(tree.tree_.node_count for tree in forest.estimators_)
            results.append([1 - forest.score(X[1::2], y[1::2]), nodes])
        error, nodes = np.mean(results, axis=0).tolist()
        return [error, nodes] if nodes <= 3000 else None

    space = {
        "n_estimators": IntDistribution(1, 40),
        "max_leaf_nodes": IntDistribution(8, 512, log=True),
        "min_samples_leaf": IntDistribution(1, 16, log=True),
        "max_features": FloatDistribution(0.03, 1, log=True),
        "criterion": CategoricalDistribution(["gini", "entropy"]),
    }
    return Problem(
        name,
        space,
        lambda params: grow(params, range(3)),
        (0.3, 3000.0),
        lambda: 681.24,
        run_once=lambda params, rng: grow(params, [int(rng.integers(3, 2**31))]),
    )


def _dtlz2_off_centre(name: str) -> Problem:
    """DTLZ2 without the favour that it does to samplers that lean to the middle of the box."""

    def function(x: np.ndarray) -> tuple[Any, Any]:
        radius = 1 + np.sum((x[2:] - (0.2, 0.7, 0.85, 0.35)) ** 2)
        cos, sin = np.cos(np.pi / 2 * x[:2]), np.sin(np.pi / 2 * x[:2])
        return radius * np.array([cos[0] * cos[1], cos[0] * sin[1], sin[0]]), []

    return Problem(
        name, box([(0, 1)] * 6), OnVector(function), (1.2,) * 3, lambda: 1.087, crashes=False
    )


_with = functools.partial
_zdt1 = _with(_pymoo, source_name="zdt1")
PROBLEMS: dict[str, Callable[[str], Problem]] = {
    "mw7": _with(_pymoo, source_name="mw7", reference=(1.2, 1.2), best=0.45255, n_var=4),
    "zdt1": _with(_zdt1, reference=(1.1, 2), best=1.8606, n_var=6),
    "zdt1-10-crash": _with(_zdt1, reference=(1.1, 4), best=4.0414, crash=_wedge, n_var=10),
    "zdt1-20-crash": _with(_zdt1, reference=(1.1, 4), best=4.0414, crash=_wedge, n_var=20),
    "zdt2-noisy": _with(
        _pymoo,
        source_name="zdt2",
        reference=(1.1, 2),
        best=1.5073,
        crash=_wedge,
        noise=0.05,
        n_var=4,
    ),
    "zdt3": _with(_pymoo, source_name="zdt3", reference=(1.1, 2), best=2.3182, n_var=6),
    "dtlz2": _with(_pymoo, source_name="dtlz2", reference=(1.2,) * 3, best=1.087, n_var=6, n_obj=3),
    "c2dtlz2-4obj": _with(
        _pymoo, source_name="c2dtlz2", reference=(1.2,) * 4, best=1.2672, n_var=6, n_obj=4
    ),
    "dtlz2-off-centre": _dtlz2_off_centre,
    "conditional": _conditional,
    "combustor": _combustor,
    "model-size": _model_size,
}
