"""Whether numbers that are given as choices do as well as integers, on real measurements."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np
import optuna
from optuna.samplers import BaseSampler, TPESampler

from benchmarks.measures.regret import Values, mean_with_error, means, optimise, regrets
from benchmarks.measures.table import Row, Table
from benchmarks.problems import table_files
from benchmarks.problems.families import report_seeds
from benchmarks.problems.measured import NUMERIC_TABLES, Form, table_for
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler

COUNTS = (20, 30, 50)
# A difference of a tenth between two forms needs many seeds.
FORM_SEEDS = report_seeds(90)
SAMPLERS: dict[str, Callable[..., BaseSampler]] = {
    "ours": AdaptiveParetoSampler,
    "tpe": TPESampler,
}


def run(name: str, form: Form, method: str, seed: int) -> Values:
    table = table_for(name, seed, form)
    study = optuna.create_study(direction=table.direction, sampler=SAMPLERS[method](seed=seed))
    return optimise(study, table, COUNTS[-1])


def score(runs: Memo, name: str, form: Form, method: str, seeds: range) -> np.ndarray:
    """Return the regrets, with a row for each seed and a column for each of `COUNTS`."""
    keys, rows = [f"{name} {form} {method} {seed}" for seed in seeds], []
    for key, seed in zip(keys, seeds, strict=True):
        table = table_for(name, seed)
        known = table.values()
        optimum = max(known) if table.direction == "maximize" else min(known)
        values = runs.get(key, functools.partial(run, name, form, method, seed))
        rows.append(regrets(values, optimum, float(np.median(known)), COUNTS))
    if method != "ours":
        runs.keep(keys)
    return np.array(rows)


def by_form(runs: Memo) -> list[Row]:
    @functools.cache
    def found(form: Form, method: str = "ours") -> np.ndarray:
        each = [score(runs, name, form, method, FORM_SEEDS) for name in NUMERIC_TABLES]
        return np.mean(each, axis=0)

    def row(title: str, ours: np.ndarray, other: str, theirs: np.ndarray) -> Row:
        excess = mean_with_error(np.mean(ours - theirs, axis=1), signed=True)
        return [title, means(ours), other, excess]

    # TPE's runs are kept ones, which say nothing about other tables.
    has_tpe = table_files.unpublished().keys().isdisjoint(NUMERIC_TABLES)
    return [
        ["integers", means(found("integers")), "", ""],
        row("choices", found("choices"), "integers", found("integers")),
        row("choices, with TPE", found("choices", "tpe"), "choices", found("choices"))
        if has_tpe
        else ["choices, with TPE", "not run", "", ""],
        row("texts, which have no order", found("names"), "integers", found("integers")),
        row("arbitrary codes", found("codes"), "texts", found("names")),
    ]


def tables() -> Iterator[Table]:
    if not table_files.are_given():
        return
    caption = """The four measured tables with numeric columns. Each cell has the mean regret after
        20, 30 and 50 trials, over 90 seeds. *Regret* is the gap between the best value so far and
        the optimum, as a share of the median value's gap. The choices are listed in a random order.
        Codes are numbers that are dealt to the levels at random."""
    header = ["The numbers are given as", "Regret", "Compared with", "More regret than that"]
    yield Table("Numbers given as choices", caption, header, by_form(Memo("choices")))
