"""How safe the designs of `recommend` really are, and how much of the front they keep."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np
import optuna
from optuna.distributions import FloatDistribution, IntDistribution

from benchmarks.measures.table import Row, Table
from benchmarks.problems import Params, Problem, get_problem
from benchmarks.problems.families import FAMILIES, report_seeds
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler, recommend

PROBLEMS = [
    *FAMILIES["paper"].problems,
    "branin-currin",
    "mw7",
    "zdt2-noisy",
    "conditional",
    "disc-brake",
]
SEEDS = report_seeds(2)
_N_TRIALS, _TOLERANCE, _SAFE = 120, 0.01, 0.95
_N_RUNS, _MAX_BEST_TRIALS = 300, 10


def perturbed(
    problem: Problem, params: Params, tolerance: float, rng: np.random.Generator
) -> Params:
    """Each numeric parameter is off by up to that share of its range, and stays within it."""
    result = dict(params)
    for name, value in params.items():
        each = problem.space[name]
        if isinstance(each, FloatDistribution | IntDistribution):
            share = rng.uniform(-tolerance, tolerance)
            if each.log:
                value *= math.exp(share * math.log(each.high / each.low))
            else:
                value += share * (each.high - each.low)
            value = min(max(value, each.low), each.high)
            result[name] = round(value) if isinstance(each, IntDistribution) else value
    return result


def true_probability(
    problem: Problem, params: Params, tolerance: float, n_runs: int, rng: np.random.Generator
) -> float:
    runs = (problem.evaluate(perturbed(problem, params, tolerance, rng)) for _ in range(n_runs))
    return sum(values is not None for values in runs) / n_runs


def measure(problem: Problem, seed: int) -> list[float]:
    """The designs, the safe ones, the safe share of `best_trials`, the volume kept, the time."""
    session, rng = (
        Session(problem, AdaptiveParetoSampler(seed=seed), seed),
        np.random.default_rng(seed),
    )
    session.run(after(_N_TRIALS))

    def is_safe(params: Params) -> bool:
        return true_probability(problem, params, _TOLERANCE, _N_RUNS, rng) >= _SAFE

    started = time.process_time()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No design qualifies")
        designs = recommend(session.study, tolerance=_TOLERANCE)
    seconds = time.process_time() - started
    values = [each for design in designs if (each := problem.evaluate(design.params)) is not None]
    volume = moocore.hypervolume(values, ref=problem.reference) if values else 0.0
    whole = problem.best_volume
    best = session.study.best_trials
    sample = [best[i].params for i in rng.permutation(len(best))[:_MAX_BEST_TRIALS]]
    n_safe = sum(is_safe(design.params) for design in designs)
    return [len(designs), n_safe, float(np.mean([*map(is_safe, sample)])), volume / whole, seconds]


def row(name: str, runs: list[list[float]]) -> Row:
    n_designs, n_safe, *_ = np.sum(runs, axis=0)
    *_, best, volume, seconds = np.mean(runs, axis=0)
    safe = f"{n_safe:.0f} of {n_designs:.0f}"
    return [name, f"{best:.0%}", safe, f"{volume:.0%}", f"{seconds:.1f}"]


def random_study(n_trials: int, n_constraints: int) -> optuna.Study:
    """Random trials of six parameters and two objectives, of which a fifth crash."""
    rng, study = np.random.default_rng(SEEDS[0]), optuna.create_study(directions=["minimize"] * 2)
    space: dict[str, Any] = {f"x{i}": FloatDistribution(0, 1) for i in range(6)}
    points, normals = rng.random((n_trials, 6)), rng.normal(size=(n_constraints, 6))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    for x in points:
        excesses = normals @ (x - 0.5) + 0.1 * np.sin(3 * np.resize(x, n_constraints)) - 0.6
        ending: dict[str, Any] = {
            "values": (x[:2] + np.sum((x[2:] - 0.4) ** 2)).tolist(),
            "system_attrs": {"constraints": excesses.tolist()},
        }
        ending = {"state": optuna.trial.TrialState.FAIL} if np.hypot(*x[:2]) < 0.5 else ending
        params = dict(zip(space, x.tolist(), strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=space, **ending))
    return study


def time_row(n_trials: int, n_constraints: int) -> Row:
    study, started = random_study(n_trials, n_constraints), time.process_time()
    recommend(study, tolerance=_TOLERANCE)
    return [f"{n_trials:,}", str(n_constraints), f"{time.process_time() - started:.1f}"]


def tables() -> Iterator[Table]:
    runs = {name: [measure(get_problem(name), seed) for seed in SEEDS] for name in PROBLEMS}
    rows = [row(name, each) for name, each in runs.items()]
    rows.append(row("All", [run for each in runs.values() for run in each]))
    caption = """`recommend(study, tolerance=0.01)` after 120 trials, over two seeds. Each design is
        run 300 times with such errors, and is safe if 95 % of those runs succeed."""
    header = ["Problem", "Safe `best_trials`", "Safe designs", "Of the best hypervolume", "Seconds"]
    yield Table("Recommended designs", caption, header, rows)
    caption = "Processor time of the same call on random trials with six parameters."
    sizes = (100, 0), (1000, 0), (10_000, 0), (100, 50), (300, 50)
    yield Table(
        "Time", caption, ["Trials", "Constraints", "Seconds"], [time_row(*n) for n in sizes]
    )
