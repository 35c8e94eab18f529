"""What the detectors of a trial's ending catch, and how often they raise a false alarm."""

from __future__ import annotations

import dataclasses
import logging
import logging.handlers
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler, RandomSampler, TPESampler

from benchmarks.measures.table import Row, Table
from benchmarks.problems import get_problem
from benchmarks.problems.endings import PRUNERS, Training, is_too_large, load
from benchmarks.problems.families import FAMILIES
from benchmarks.running.store import SeededRuns
from optuna_adasamp import AdaptiveParetoSampler, explain, predict, recommend
from optuna_adasamp.outcomes.rules import judge
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView

SAMPLERS: dict[str, Callable[..., BaseSampler]] = {
    "Ours": AdaptiveParetoSampler,
    "TPE": TPESampler,
    "Random": RandomSampler,
}
N_TRIALS, _N_SEEDS, _N_SEEDS_BY_PROBLEM = 50, SeededRuns.N_SEEDS, 3
_OUTAGE = range(24, N_TRIALS)
_PROBLEMS = {
    "no crashes": (*FAMILIES["smooth"].problems, *FAMILIES["plain"].problems),
    "crash regions": (*FAMILIES["edges"].problems, *FAMILIES["paper"].problems, "mw7", "OSY"),
    "chance as well": FAMILIES["luck"].problems,
}


def _text(study: optuna.Study) -> str:
    return " ".join(explain(study).split())


def train(sampler: str, pruner: str, seed: int, **settings: Any) -> optuna.Study:
    # Hyperband draws its brackets from the study's name.
    study = optuna.create_study(
        study_name=str(seed), sampler=SAMPLERS[sampler](seed=seed), pruner=PRUNERS[pruner]()
    )
    objective = Training(np.random.default_rng(seed), **settings)
    study.optimize(objective, N_TRIALS, catch=(MemoryError,))
    return study


def at_a_time_limit(sampler: str, pruner: str, is_named: bool, seed: int) -> list[float]:
    """Return the hits, the best loss, the designs, those over the limit, and if it is suspected."""
    study = train(sampler, pruner, seed, has_time_limit=True, names_the_cause=is_named)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No design qualifies")
        designs = recommend(study, tolerance=0.02)
    losses = [t.values[0] for t in study.get_trials(states=[optuna.trial.TrialState.COMPLETE])]
    n_hits = sum("limit" in trial.user_attrs for trial in study.trials)
    n_over = sum(load(design.params) > 1 for design in designs)
    return [n_hits, min(losses, default=np.nan), len(designs), n_over, "cut off" in _text(study)]


def pruner_alarms(sampler: str, pruner: str, noise: float, sign: int, seed: int) -> list[bool]:
    """Return whether `explain` suspects a cut-off, and whether it warns of the reports."""
    text = _text(train(sampler, pruner, seed, noise=noise, sign=sign))
    return ["cut off" in text, "run against" in text]


def at_a_memory_limit(sampler: str, seed: int) -> list[float]:
    """Return whether `explain` finds the product, and the Brier scores of the risk and a guess."""
    study = train(sampler, "median", seed, has_memory_limit=True)
    fresh = [t.params for t in train("Random", "median", seed + 2**20).trials]
    fails = np.array([is_too_large(params) for params in fresh])
    risk = predict(study, fresh).risks.get("out of memory", 0.0)
    is_found = "width × depth × batch >" in _text(study)  # noqa: RUF001
    return [is_found, float(np.mean((risk - fails) ** 2)), float(fails.var())]


def order_alarms(sampler: str, name: str, has_outage: bool, seed: int) -> list[float]:
    """Return whether there is an outage, a note on a run and a refusal, and when it was logged."""
    problem, rng = get_problem(name, seed), np.random.default_rng(seed)
    logger, lines = logging.getLogger("optuna.adasamp"), logging.handlers.BufferingHandler(1000)
    n_quiet = 0

    def objective(trial: optuna.Trial) -> list[float]:
        nonlocal n_quiet
        values = problem.evaluate(problem.suggest(trial))
        is_down = has_outage and trial.number in _OUTAGE
        n_quiet += is_down and not any("outage" in line.getMessage() for line in lines.buffer)
        if values is None or is_down or rng.random() < problem.bad_luck:
            raise ArithmeticError
        return list(values)

    directions = [optuna.study.StudyDirection.MINIMIZE] * len(problem.reference)
    study = optuna.create_study(directions=directions, sampler=SAMPLERS[sampler](seed=seed))
    level, logger.propagate = logger.level, False
    logger.setLevel(logging.WARNING)
    logger.addHandler(lines)
    try:
        study.optimize(objective, N_TRIALS * (2 - has_outage), catch=(ArithmeticError,))
    finally:
        logger.removeHandler(lines)
        logger.setLevel(level)
        logger.propagate = True
    text, is_logged = _text(study), any("outage" in line.getMessage() for line in lines.buffer)
    is_outage = "an outage" in text or is_logged
    return [is_outage, "in a row" in text, "refuses" in text, n_quiet if is_logged else np.nan]


def excused_deaths(name: str, seed: int) -> list[int]:
    """Return how many workers a crash region kills, and how many of those are excused."""
    problem = get_problem(name, seed)
    study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=seed))
    study.optimize(lambda trial: problem.evaluate(problem.suggest(trial)) or np.nan, N_TRIALS)
    records = StudyView(study).snapshot.records
    deaths = {int(row): str(row) for row in np.flatnonzero(records.fates == Fate.FAILED)}
    outcomes = judge(dataclasses.replace(records, deaths=deaths))
    return [len(deaths), int(outcomes.has(Suspicion.STOPPED).sum())]


def share_on_the_front(rate: float, seed: int) -> float:
    """Return the share of trials 25 to 59 that lie on the front of two bowls."""
    rng = np.random.default_rng(seed)

    def objective(trial: optuna.Trial) -> tuple[float, float]:
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if rng.random() < rate:
            raise ConnectionError
        return (x - 0.2) ** 2 + (y - 0.4) ** 2, (x - 0.8) ** 2 + (y - 0.4) ** 2

    sampler = AdaptiveParetoSampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, 60, catch=(ConnectionError,))
    x, y = np.transpose([[*trial.params.values()] for trial in study.trials[25:]])
    return float(np.mean((np.abs(y - 0.4) < 0.06) & (np.abs(x - 0.5) < 0.33)))


def _of(flags: np.ndarray) -> str:
    return f"{flags.sum():.0f} of {len(flags)}"


def _time_limit(runs: SeededRuns) -> Table:
    rows = []
    for pruner in PRUNERS:
        cases = ("Ours", False), ("Ours", True), ("TPE", False)
        found = [runs(at_a_time_limit, sampler, pruner, is_named) for sampler, is_named in cases]
        cells = ["{:.1f} / {:.3f}".format(*np.nanmean(each[:, :2], axis=0)) for each in found]
        designs = "{1:.0f} of {0:.0f}".format(*found[0][:, 2:4].sum(axis=0))
        rows.append([pruner, *cells, _of(found[0][:, 4]), designs])
    caption = f"""A training raises `TrialPruned` when its time is up, and the best network lies on
        that limit. The cells have the trials of {N_TRIALS} that hit the limit, and the best loss,
        over {_N_SEEDS} seeds. The last two columns are for our sampler without `failure_cause`, and
        the designs are those of `recommend(tolerance=0.02)`."""
    header = ["Pruner", "Ours", "With `failure_cause`", "TPE", "Limit is suspected"]
    return Table("A prune that is a limit", caption, [*header, "Designs over the limit"], rows)


def _pruners(runs: SeededRuns) -> Table:
    rows = []
    for sampler in ("Ours", "TPE"):
        for noise in (0.01, 0.1):
            plain, opposed = (
                np.vstack(
                    [runs(pruner_alarms, sampler, p, noise, sign, n_seeds=n) for p in PRUNERS]
                )
                for sign, n in ((1, _N_SEEDS), (-1, _N_SEEDS_BY_PROBLEM))
            )
            rows.append([sampler, str(noise), *map(_of, plain.T), _of(opposed[:, 1])])
    caption = """The same training and pruners without a limit. The last column is for reports with
        the wrong sign. The warning needs five completed trials."""
    header = ["Sampler", "Noise", "False cut-off", "False warning of the reports", "True warning"]
    return Table("Alarms under a pruner", caption, header, rows)


def _order_row(runs: SeededRuns, sampler: str, kind: str) -> Row:
    plain, down = (
        np.vstack(
            [
                runs(order_alarms, sampler, n, o, n_seeds=_N_SEEDS_BY_PROBLEM)
                for n in _PROBLEMS[kind]
            ]
        )
        for o in (False, True)
    )
    delays = down[~np.isnan(down[:, 3]), 3]
    delay = f"{np.median(delays):.0f}" if len(delays) else ""
    return [sampler, kind, *map(_of, plain[:, :3].T), *map(_of, down[:, :2].T), delay]


def tables() -> Iterator[Table]:
    runs = SeededRuns("endings")
    yield _time_limit(runs)
    yield _pruners(runs)

    found = {sampler: runs(at_a_memory_limit, sampler, n_seeds=20) for sampler in SAMPLERS}
    rows = [
        [sampler, _of(each[:, 0]), *(f"{score:.3f}" for score in each[:, 1:].mean(axis=0))]
        for sampler, each in found.items()
    ]
    caption = """The same training under the median pruner fails if a product of three sizes is too
        large. The Brier score is the mean squared error of `Prediction.risks` on random networks.
        [Invented rules](insight.md#invented-rules) has the false alarms."""
    header = ["Sampler", "The product is found", "Brier score", "Of the true base rate"]
    yield Table("A limit on memory", caption, header, rows)

    caption = f"""The first three counts are for {2 * N_TRIALS} trials without an outage. A *run* is
        only stated, with both of its possible reasons, so it is no false alarm. In the other
        studies every trial from number {_OUTAGE.start} to {_OUTAGE.stop - 1} fails. The last column
        is the median number of those before the log says so."""
    header = ["Sampler", "Problems", "False outage", "Run is stated", "False refusal"]
    header += ["Outage is found", "At least the run", "Trials until the log"]
    rows = [_order_row(runs, sampler, kind) for sampler in SAMPLERS for kind in _PROBLEMS]
    yield Table("Failures in a row", caption, header, rows)

    names = FAMILIES["edges"].problems
    deaths = np.vstack([runs(excused_deaths, n, n_seeds=_N_SEEDS_BY_PROBLEM) for n in names])
    caption = """Each crash on the problems with an edge is taken for a worker's death. An excused
        one is a false alarm."""
    row = [str(len(deaths)), *(f"{total:.0f}" for total in deaths.sum(axis=0))]
    yield Table("Dead workers", caption, ["Studies", "Deaths", "Excused"], [row])

    rows = [[f"{r:.0%}", f"{runs(share_on_the_front, r).mean():.0%}"] for r in (0, 0.1, 0.25, 0.5)]
    caption = "Trials fail whatever their parameters. Later trials are numbers 25 to 59."
    yield Table("Failures by chance", caption, ["Failures", "Later trials on the front"], rows)
