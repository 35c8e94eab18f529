"""How good the design really is that a user takes home from a noisy study."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from optuna.samplers import TPESampler

from benchmarks.measures.regret import mean_with_error
from benchmarks.measures.table import Table
from benchmarks.problems.noisy import NOISY
from benchmarks.running.protocol import Session, after
from benchmarks.running.store import SeededRuns
from optuna_adasamp import AdaptiveParetoSampler, recommend

_SAMPLERS = {"ours": AdaptiveParetoSampler, "TPE": TPESampler}
_N_TRIALS, _N_LATE, _N_SEEDS = 100, 30, 20


def gaps(name: str, sampler: str, seed: int) -> list[float]:
    """Return the true gap of `best_trial`, of the recommended design and of the late trials."""
    problem = NOISY[name].problem(name, seed)
    session = Session(problem, _SAMPLERS[sampler](seed=seed), seed)
    session.run(after(_N_TRIALS))
    study = session.study
    late_trials = (trial.params for trial in study.trials[-_N_LATE:])
    designs = [study.best_params, recommend(study)[0].params, *late_trials]
    # A crash counts as the median.
    best, recommended, *late = (
        (problem.evaluate(each) or problem.reference)[0] / problem.reference[0] for each in designs
    )
    return [best, recommended, float(np.median(late))]


def tables() -> Iterator[Table]:
    run = SeededRuns("noise")
    results = {
        name: np.stack([run(gaps, name, each, n_seeds=_N_SEEDS) for each in _SAMPLERS], axis=2)
        for name in NOISY
    }
    results["**Mean**"] = np.mean(list(results.values()), axis=0)
    rows = [
        [name, *map(mean_with_error, samples.reshape(_N_SEEDS, -1).T)]
        for name, samples in results.items()
    ]
    kinds = "`best_trial`", "`recommend`", "Late trials"
    caption = f"""Each study has {_N_TRIALS} trials, and there are {_N_SEEDS} seeds. A cell is the
        true distance from the optimum's value, as a share of that of a median point. *Late trials*
        is the median of the last {_N_LATE}. TPE repeats no trial, so `recommend` takes its values
        as exact and returns `best_trial`. The defaults were tuned on these functions, with other
        seeds and so with other optima."""
    header = ["Function", *(f"{kind}, {sampler}" for kind in kinds for sampler in _SAMPLERS)]
    yield Table("The true gap under noise", caption, header, rows)
