"""Numeric constraints: how near each sampler comes to the optimum, and how long it thinks.

python -m benchmarks.limits

A run's score is the digits of the gap that it has closed, from the reference to the best known.
The peers' runs are read from `benchmarks/kept`. If one is missing it is run, and then kept.
"""

from __future__ import annotations

import time

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks import runner, tables
from benchmarks.curves import Curves
from benchmarks.peers import family
from benchmarks.problems import Problem, get_problem
from benchmarks.problems.limits import CHECKPOINTS, HELD_OUT, TUNING
from benchmarks.protocol import Session
from benchmarks.store import FIRST_REPORT_SEED, Store
from optuna_adasamp import AdaptiveParetoSampler

N_SEEDS, MOST_DIGITS = 5, 4
PEERS = ["gp", "gp+constraint", "tpe", "tpe+constraint"]


def digits(problem: Problem, curves: Curves) -> np.ndarray:
    """Return the scores, with a row for each seed and a column for each checkpoint."""
    assert problem.true_volume is not None
    volumes = np.array([[curves[seed].after(n) for n in CHECKPOINTS] for seed in sorted(curves)])
    return -np.log10((1 - volumes / problem.true_volume()).clip(10.0**-MOST_DIGITS, 1)) + 0.0


def scores(problem: Problem, methods: dict[str, Curves]) -> list[np.ndarray]:
    """Return ours, GPSampler's and TPE's. A peer gets its better way with crashes at each count."""
    result = []
    for name in ("default", "gp", "tpe"):
        variants = np.array([digits(problem, c) for m, c in methods.items() if family(m) == name])
        best = variants.mean(axis=1).argmax(axis=0)
        result.append(np.column_stack([variants[v, :, i] for i, v in enumerate(best)]))
    return result


def row(title: str, ours: np.ndarray, gp: np.ndarray, tpe: np.ndarray, last: str) -> tables.Row:
    means = [" / ".join(f"{mean:.1f}" for mean in each.mean(axis=0)) for each in (ours, gp, tpe)]
    pairs = zip(np.mean(ours - gp, axis=0), np.std(ours - gp, axis=0, ddof=1), strict=True)
    return [title, *means, " / ".join(f"{lead:+.2f} ± {sd:.2f}" for lead, sd in pairs), last]


def time_ratio(problem: Problem) -> float:
    """Return our mean time for a suggestion, over GPSampler's on the same growing history.

    GPSampler is asked after every tenth trial. It is asked twice, and timed on its warm start.
    """
    ours = Session(problem, AdaptiveParetoSampler(seed=FIRST_REPORT_SEED), FIRST_REPORT_SEED)
    # While most trials crash, its usual start-up would go on, and cost no time at all.
    sampler = optuna.samplers.GPSampler(seed=FIRST_REPORT_SEED, n_startup_trials=1)
    study, seconds = optuna.create_study(directions=ours.study.directions, sampler=sampler), []
    study.add_trials(ours.study.trials)
    for count in range(problem.n_start, problem.budget):
        if count % 10 == 5:
            for _ in range(2):
                started = time.process_time()
                problem.suggest(trial := study.ask())
                spent = time.process_time() - started
                study.tell(trial, state=TrialState.FAIL)
            seconds.append(spent)
        ours.tell(*ours.ask())
        study.add_trial(ours.study.get_trials(deepcopy=False)[-1])
    return float(np.mean(ours.run.seconds[problem.n_start :]) / np.mean(seconds))


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    runner.be_quiet_and_strict()
    store, seeds = Store(), range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + N_SEEDS)
    for name, half in (("limits-held-out", list(HELD_OUT)), ("limits-tuning", list(TUNING))):
        runner.run_missing(runner.jobs_for([(half, ["default", *PEERS], N_SEEDS)], seeds[0]), store)
        store.keep(half, PEERS)
        results = store.collect(half, seeds)
        found = [scores(get_problem(each), results[each]) for each in half]
        ratios = [time_ratio(get_problem(each)) for each in half]
        rows = [
            row(title, ours, gp, tpe, f"{ratio:.2f}")
            for title, (ours, gp, tpe), ratio in zip(
                [*half, "**Mean**"],
                [*found, np.mean(found, axis=0)],
                [*ratios, np.mean(ratios)],
                strict=True,
            )
        ]
        header = ["Problem", "Ours", "GPSampler", "TPE", "Lead over GPSampler", "Time ratio"]
        tables.publish(name, header, rows, write_docs=write_docs)


if __name__ == "__main__":
    main()
