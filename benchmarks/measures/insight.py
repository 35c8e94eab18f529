"""How well `predict` is calibrated, how often `explain` invents a rule, and what stopping costs."""

from __future__ import annotations

from collections.abc import Iterator
from unittest import mock

import numpy as np
import optuna

from benchmarks.measures.recommend import PROBLEMS
from benchmarks.measures.table import Row, Table
from benchmarks.problems import Problem, get_problem
from benchmarks.problems.families import report_seeds
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler, StallCallback, explain, predict

SEEDS = report_seeds(3)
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
    session.run(after(_BUDGET))
    with mock.patch.object(replay, "stop") as stop:
        for count, trial in enumerate(study.trials, start=1):
            replay.add_trial(trial)
            callback(replay, trial)
            if stop.called:
                stopped_at = count
                break
    volumes = session.log.volumes
    left = 1 - volumes[stopped_at - 1] / volumes[-1]
    return [str(stopped_at), f"{1 - stopped_at / _BUDGET:.0%}", f"{left:.1%}"]


def measure(problem: Problem) -> tuple[Row, Session]:
    """Return the problem's calibration over all seeds, and the last seed's session."""
    scores = []
    for seed in SEEDS:
        session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
        session.run(after(_N_TRIALS))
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


def invented_rules() -> list[Row]:
    rows = []
    for sampler, count in _RANDOM_STUDIES:
        seeds = report_seeds(count)
        reports = [report_on_random_failures(sampler(seed=seed), seed) for seed in seeds]
        claims = [sum(words in r for r in reports) for words in ("; elsewhere", "That depends")]
        rows.append([sampler.__name__, str(count), *map(str, claims)])
    return rows


def tables() -> Iterator[Table]:
    calibrations, sessions = zip(*(measure(get_problem(name)) for name in PROBLEMS), strict=True)
    caption = """`predict` on 500 fresh random points after 60 trials, over three seeds. The Brier
        score is the mean squared error of the probability of success, so lower is better. Beside
        it stands the score of always answering with the true share of successes. Where no trial
        has been, `predict` says about 50 %, which scores poorly if most of that space fails, as on
        BNH. The next columns count the true values within 1 and 1.96 standard deviations of the
        prediction."""
    header = ["Problem", "Brier score", "Of the true base rate", "In 68 % interval"]
    header += ["In 95 % interval", "Given 90 % or more, and succeeded"]
    yield Table("Calibration", caption, header, calibrations)

    stops = [[s.problem.name, *stopping(s)] for s in sessions if s.problem.name in _STOPPED]
    caption = """`StallCallback()` against a budget of 250 trials, on one seed. The hypervolume left
        is what the rest of that budget would have added."""
    header = ["Problem", "Stops after", "Trials saved", "Hypervolume left"]
    yield Table("Stopping", caption, header, stops)

    caption = "What `explain` says of studies whose failures are purely random."
    header = ["Sampler", "Studies", "With a rule", "With a claim of dependence"]
    yield Table("Invented rules", caption, header, invented_rules())
