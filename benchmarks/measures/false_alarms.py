"""How often the reports raise an alarm about an ordinary study, or lose its best trial."""

from __future__ import annotations

import logging
import logging.handlers
import re
from collections.abc import Iterator
from typing import NamedTuple

import moocore
import numpy as np
import optuna

from benchmarks.measures.table import Table
from benchmarks.problems import table_files
from benchmarks.problems.families import report_seeds
from benchmarks.problems.measured import NoResultError
from benchmarks.problems.ordinary import FAMILIES, TABLE_FAMILIES, Family
from optuna_adasamp import AdaptiveParetoSampler, explain, recommend
from optuna_adasamp.outcomes.verdicts import Suspicion
from optuna_adasamp.reports.view import StudyView

_N_TRIALS, _N_START_UP, _N_SEEDS = 60, 10, 10


class Alarms(NamedTuple):
    """Whether each happened in a study. The first four are faults."""

    miscounts_failures: bool
    loses_the_best: bool
    suspects_a_good_value: bool
    logs: bool
    suspects_a_poor_value: bool
    doubts_the_best: bool


_HEADINGS = [
    "Counts a result as failed",
    "Loses the best trial",
    "Suspects a good value",
    "Logs a line",
    "Suspects a poor value",
    "Adds a doubt to the best",
]


def measure(family: Family, sampler: optuna.samplers.BaseSampler, seed: int) -> Alarms:
    study = optuna.create_study(directions=list(family.directions), sampler=sampler)
    logger, lines = logging.getLogger("optuna.adasamp"), logging.handlers.BufferingHandler(1000)
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(lines)
    try:
        study.optimize(family.make(seed), _N_TRIALS, catch=(NoResultError,))
    finally:
        logger.removeHandler(lines)
        logger.setLevel(level)

    view, report = StudyView(study), " ".join(explain(study).split())
    values = {t.number: view.signs * t.values for t in study.trials if t.values}
    counted = re.match(r"[^.]* (\d+) failed", report)
    suspects = [values[number] for number in view.numbers_of(Suspicion.PENALTY)]
    # A good value is at least halfway from a typical first value to the best, in every objective.
    table = np.array([*values.values()])
    typical, best = np.median(table[:_N_START_UP], axis=0), table.min(axis=0)
    has_good = any(np.all(each <= (typical + best) / 2) for each in suspects)
    return Alarms(
        miscounts_failures=int(counted[1] if counted else 0) != _N_TRIALS - len(values),
        loses_the_best=not _keeps_the_best(study, values, report),
        suspects_a_good_value=has_good,
        logs=bool(lines.buffer),
        suspects_a_poor_value=bool(suspects) and not has_good,
        doubts_the_best="may be a mistake" in report or "an error code" in report,
    )


def _keeps_the_best(study: optuna.Study, values: dict[int, np.ndarray], report: str) -> bool:
    """Whether all designs are trials on the front, and with one objective `explain` agrees."""
    is_optimal = moocore.is_nondominated(np.array([*values.values()]), keep_weakly=True)
    front = set(np.compress(is_optimal, [*values]).tolist())
    designs = {design.trial_number for design in recommend(study)}
    named = re.findall(r"The best value is \S+, from trial (\d+)", report)
    is_named = len(study.directions) > 1 or any(int(number) in front for number in named)
    return bool(designs) and designs <= front and is_named


def tables() -> Iterator[Table]:
    seeds, rows = report_seeds(_N_SEEDS), []
    groups = {"formulas": FAMILIES}
    if table_files.are_given():
        groups["measured tables"] = TABLE_FAMILIES
    for kind in (AdaptiveParetoSampler, optuna.samplers.TPESampler):
        for title, families in groups.items():
            alarms = [measure(each, kind(seed=s), s) for each in families.values() for s in seeds]
            totals = map(str, np.sum(alarms, axis=0))
            rows.append([kind.__name__, f"{len(alarms)} on {title}", *totals])
    caption = """Studies of 60 trials in which every value is real: counts, caps, plateaus, cliffs,
        heavy tails, ripples, early returns and measured tables. Each cell counts studies. The first
        four counts are faults. A *good* value is at least halfway from a typical first value to the
        best. The last two counts are suspicions that the reports name as such. They are mostly real
        cliffs, which look just like a penalty, and real caps, which look like an error code."""
    yield Table("False alarms", caption, ["Sampler", "Studies", *_HEADINGS], rows)
