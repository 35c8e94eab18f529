"""Tables of real measurements: regret beside TPE and GPSampler, and with numbers as choices.

python -m benchmarks.measured

The peers' runs are read from `benchmarks/kept`. If one is missing it is run, and then kept.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import optuna
from optuna.samplers import BaseSampler, GPSampler, TPESampler

from benchmarks import runner, tables
from benchmarks.problems.measured import NUMERIC_TABLES, TABLES, Form, table_for
from benchmarks.regret import Runs, Values, mean_with_error, means, optimise, regrets
from benchmarks.store import FIRST_REPORT_SEED
from optuna_adasamp import AdaptiveParetoSampler

COUNTS = (20, 30, 50)
# GPSampler is slow. A difference of a tenth between two forms needs many more seeds.
PEER_SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 30)
FORM_SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 90)
SAMPLERS: dict[str, Callable[..., BaseSampler]] = {
    "ours": AdaptiveParetoSampler,
    "gp": GPSampler,
    "tpe": TPESampler,
}


def run(name: str, form: Form, method: str, seed: int) -> Values:
    table = table_for(name, seed, form)
    study = optuna.create_study(direction=table.direction, sampler=SAMPLERS[method](seed=seed))
    return optimise(study, table, COUNTS[-1])


def score(runs: Runs, name: str, form: Form, method: str, seeds: range) -> np.ndarray:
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


def beside_peers(runs: Runs) -> tables.Table:
    found = np.array(
        [[score(runs, name, "integers", m, PEER_SEEDS) for m in SAMPLERS] for name in TABLES]
    )
    rows = [
        [title, *map(means, (ours, *peers))]
        + [mean_with_error(np.mean(peer - ours, axis=1), signed=True) for peer in peers]
        for title, (ours, *peers) in zip(
            [*TABLES, "**Mean**"], [*found, found.mean(axis=0)], strict=True
        )
    ]
    return ["Table", "Ours", "GPSampler", "TPE", "Lead over GPSampler", "Lead over TPE"], rows


def by_form(runs: Runs) -> tables.Table:
    @functools.cache
    def found(form: Form, method: str = "ours") -> np.ndarray:
        each = [score(runs, name, form, method, FORM_SEEDS) for name in NUMERIC_TABLES]
        return np.mean(each, axis=0)

    def row(title: str, ours: np.ndarray, other: str, theirs: np.ndarray) -> tables.Row:
        excess = mean_with_error(np.mean(ours - theirs, axis=1), signed=True)
        return [title, means(ours), other, excess]

    return ["The numbers are given as", "Regret", "Compared with", "More regret than that"], [
        ["integers", means(found("integers")), "", ""],
        row("choices", found("choices"), "integers", found("integers")),
        row("choices, with TPE", found("choices", "tpe"), "choices", found("choices")),
        row("texts, which have no order", found("names"), "integers", found("integers")),
        row("arbitrary codes", found("codes"), "texts", found("names")),
    ]


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    runner.be_quiet_and_strict()
    runs = Runs("measured")
    tables.publish("measured", *beside_peers(runs), write_docs=write_docs)
    tables.publish("choices", *by_form(runs), write_docs=write_docs)


if __name__ == "__main__":
    main()
