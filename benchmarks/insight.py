"""How well `predict` is calibrated, how often `explain` invents a rule, and what stopping costs.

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
from optuna_adasamp import AdaptiveParetoSampler, StallCallback, explain, predict

PROBLEMS = [*GROUPS["paper-2d"], "branin-currin", "mw7", "zdt2-noisy", "conditional", "disc-brake"]
SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 3)
_N_TRIALS, _BUDGET = 60, 250
_LIKELY = 0.9
# Only these run to the whole budget, which takes most of the time.
_STOPPED = ["BNH", "CEX", "mw7", "zdt2-noisy", "disc-brake"]
# Studies with purely random failures: the sampler, and how many it runs.
_RANDOM_STUDIES = [(optuna.samplers.RandomSampler, 100), (AdaptiveParetoSampler, 20)]


def calibration(problem: Problem, study: optuna.Study, seed: int) -> list[float]:
    """On 500 fresh random points: Brier scores, coverages, and the likely points' successes."""
    fresh = problem.random_points(500, seed + 2**21)
    outcomes = [problem.evaluate(params) for params in fresh]
    success = np.array([outcome is not None for outcome in outcomes])
    values = np.array([outcome for outcome in outcomes if outcome is not None])
    values += problem.noise * np.random.default_rng(seed).standard_normal(values.shape)
    prediction = predict(study, fresh)
    z = np.abs(values - prediction.mean[success]) / prediction.std[success]
    brier = np.mean((prediction.probability - success) ** 2)
    likely = success[prediction.probability >= _LIKELY]
    scores = brier, np.var(success), np.mean(z < 1), np.mean(z < 1.96), likely.sum(), len(likely)
    return [float(score) for score in scores]


def stopping(session: Session) -> list[str]:
    """Run to the budget, and return where the callback would have stopped and what it left."""
    study, callback, stopped_at = session.study, StallCallback(), _BUDGET
    replay = optuna.create_study(directions=study.directions)
    while len(session.run.values) < _BUDGET:
        session.tell(*session.ask())
    with mock.patch.object(replay, "stop") as stop:
        for count, trial in enumerate(study.trials, start=1):
            replay.add_trial(trial)
            callback(replay, trial)
            if stop.called:
                stopped_at = count
                break
    volumes = session.run.volumes(session.problem)
    left = 1 - volumes[stopped_at - 1] / volumes[-1]
    return [str(stopped_at), f"{1 - stopped_at / _BUDGET:.0%}", f"{left:.1%}"]


def measure(problem: Problem) -> tuple[tables.Row, Session]:
    """Return the problem's calibration over all seeds, and the last seed's session."""
    scores = []
    for seed in SEEDS:
        session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
        while len(session.run.values) < _N_TRIALS:
            session.tell(*session.ask())
        scores.append(calibration(problem, session.study, seed))
    brier, baseline, narrow, wide, _, _ = np.mean(scores, axis=0)
    *_, n_succeeded, n_likely = np.sum(scores, axis=0)
    likely = f"{n_succeeded / n_likely:.0%} of {n_likely:.0f}" if n_likely else "none"
    row = [f"{brier:.3f}", f"{baseline:.3f}", f"{narrow:.0%}", f"{wide:.0%}", likely]
    return [problem.name, *row], session


def report_on_random_failures(sampler: optuna.samplers.BaseSampler, seed: int) -> str:
    """Explain 50 trials in four parameters, of which a tenth to a half fail by chance."""
    rng = np.random.default_rng(seed)
    rate = rng.uniform(0.1, 0.5)

    def objective(trial: optuna.Trial) -> float:
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 1e-3, 1, log=True)
        n, kind = trial.suggest_int("n", 1, 8), trial.suggest_categorical("kind", ["a", "b", "c"])
        if rng.random() < rate:
            raise ArithmeticError
        return (x - 0.3) ** 2 + (y - 0.1) ** 2 + 0.02 * abs(n - 5) + 0.1 * (kind != "b")

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, 50, catch=(ArithmeticError,))
    return explain(study)


def invented_rules() -> list[tables.Row]:
    rows = []
    for sampler, count in _RANDOM_STUDIES:
        seeds = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + count)
        reports = [report_on_random_failures(sampler(seed=seed), seed) for seed in seeds]
        claims = [sum(words in r for r in reports) for words in ("; elsewhere", "That depends")]
        rows.append([sampler.__name__, str(count), *map(str, claims)])
    return rows


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    be_quiet_and_strict()
    calibrations, sessions = zip(*(measure(get_problem(name)) for name in PROBLEMS), strict=True)
    header = ["Problem", "Brier score", "Of the true base rate", "In 68 % interval"]
    header += ["In 95 % interval", "Given 90 % or more, and succeeded"]
    tables.publish("calibration", header, calibrations, write_docs=write_docs)
    stops = [[s.problem.name, *stopping(s)] for s in sessions if s.problem.name in _STOPPED]
    header = ["Problem", "Stops after", "Evaluations saved", "Volume left"]
    tables.publish("stopping", header, stops, write_docs=write_docs)
    header = ["Sampler", "Studies", "With a rule", "With a claim of dependence"]
    tables.publish("invented-rules", header, invented_rules(), write_docs=write_docs)


if __name__ == "__main__":
    main()
