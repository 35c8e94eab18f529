"""Objectives whose failures come as numbers, and real values that only look like failures.

python -m benchmarks.messy
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
import optuna

from benchmarks import tables
from benchmarks.runner import be_quiet_and_strict
from benchmarks.store import FIRST_REPORT_SEED
from optuna_adasamp import AdaptiveParetoSampler

_CENTRE = np.array([0.62, 0.35, 0.55, 0.28, 0.7, 0.45])
_N_TRIALS, _N_SEEDS = 60, 8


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


def run(case: Case, sampler: optuna.samplers.BaseSampler, seed: int) -> tuple[optuna.Study, float]:
    """Return the study, and the gap between its best real result and the optimum."""
    rng, results = np.random.default_rng(seed), []

    def objective(trial: optuna.Trial) -> Any:
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(case.n_parameters)])
        if (junk := case.junk(x, rng)) is not None:
            return junk
        results.append(case.real(x))
        return results[-1]

    study = optuna.create_study(directions=list(case.directions), sampler=sampler)
    study.optimize(objective, _N_TRIALS)
    if len(case.directions) == 2:
        return study, case.best - moocore.hypervolume(results, ref=[1, 1])
    return study, float(np.abs(np.subtract(results, case.best)).min(initial=np.inf))


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    be_quiet_and_strict()
    seeds, rows = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + _N_SEEDS), []
    for name, case in CASES.items():
        ours, tpe = (
            [run(case, kind(seed=seed), seed)[1] for seed in seeds]
            for kind in (AdaptiveParetoSampler, optuna.samplers.TPESampler)
        )
        gaps = (np.median(ours), np.median(tpe), max(ours), max(tpe))
        rows.append([name, *(f"{gap:.2g}" for gap in gaps)])
    header = ["The objective returns", "Ours, median", "TPE, median", "Ours, worst", "TPE, worst"]
    tables.publish("messy", header, rows, write_docs=write_docs)


if __name__ == "__main__":
    main()
