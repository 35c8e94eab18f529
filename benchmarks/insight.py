"""How well `predict` is calibrated, and what `StallCallback` saves and leaves behind.

python -m benchmarks.insight
"""

from __future__ import annotations

from unittest import mock

import numpy as np
import optuna

from benchmarks import tables
from benchmarks.problems import GROUPS, Problem, get_problem
from benchmarks.protocol import Session
from benchmarks.runner import be_quiet_and_strict
from benchmarks.store import FIRST_REPORT_SEED
from optuna_adasamp import AdaptiveParetoSampler, StallCallback, predict

PROBLEMS = [*GROUPS["paper-2d"], "branin-currin", "mw7", "zdt2-noisy", "conditional", "disc-brake"]
SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 3)
_N_TRIALS, _BUDGET = 60, 250


def calibration(problem: Problem, study: optuna.Study, seed: int) -> list[float]:
    """On 500 fresh random points: two Brier scores, and the coverage of two intervals."""
    fresh = problem.random_points(500, seed + 2**21)
    outcomes = [problem.evaluate(params) for params in fresh]
    success = np.array([outcome is not None for outcome in outcomes])
    values = np.array([outcome for outcome in outcomes if outcome is not None])
    values += problem.noise * np.random.default_rng(seed).standard_normal(values.shape)
    prediction = predict(study, fresh)
    z = np.abs(values - prediction.mean[success]) / prediction.std[success]
    brier = np.mean((prediction.probability - success) ** 2)
    return [float(x) for x in (brier, np.var(success), np.mean(z < 1), np.mean(z < 1.96))]


def measure(problem: Problem, seed: int) -> tuple[list[float], list[float]]:
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    study, callback, stopped_at = session.study, StallCallback(), _BUDGET
    for count in range(problem.n_start + 1, _BUDGET + 1):
        session.tell(*session.ask())
        if count == _N_TRIALS:
            scores = calibration(problem, study, seed)
        if count < stopped_at:
            with mock.patch.object(study, "stop") as stop:
                callback(study, study.get_trials(deepcopy=False)[-1])
            stopped_at = count if stop.called else stopped_at
    volumes = session.run.volumes(problem)
    return scores, [stopped_at, 1 - volumes[stopped_at - 1] / volumes[-1]]


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    be_quiet_and_strict()
    calibrations, stops = [], []
    for name in PROBLEMS:
        scores, stopping = zip(*(measure(get_problem(name), seed) for seed in SEEDS), strict=True)
        brier, baseline, narrow, wide = np.mean(scores, axis=0)
        calibrations.append(
            [name, f"{brier:.3f}", f"{baseline:.3f}", f"{narrow:.0%}", f"{wide:.0%}"]
        )
        counts, losses = np.transpose(stopping)
        saved = f"{1 - counts.mean() / _BUDGET:.0%}"
        stops.append(
            [name, f"{counts.mean():.0f}", saved, f"{losses.mean():.1%}", f"{losses.max():.1%}"]
        )
    header = [
        "Problem",
        "Brier score",
        "Of the true base rate",
        "In 68 % interval",
        "In 95 % interval",
    ]
    tables.publish("calibration", header, calibrations, write_docs=write_docs)
    header = ["Problem", "Stops after", "Evaluations saved", "Volume left, mean", "Worst"]
    tables.publish("stopping", header, stops, write_docs=write_docs)


if __name__ == "__main__":
    main()
