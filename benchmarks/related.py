"""Related studies: what an earlier study of a sibling task gains, and what a misleading one costs.

python -m benchmarks.related

The earlier study has 80 trials, by TPE for odd seeds and by our sampler for even ones.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from optuna.samplers import RandomSampler, TPESampler
from optuna.trial import TrialState

from benchmarks import runner, tables
from benchmarks.problems.siblings import FAMILIES, Family
from benchmarks.regret import Runs, Values, means, optimise, regrets
from benchmarks.speed import Timer
from benchmarks.store import FIRST_REPORT_SEED
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.study.distributions import to_axis, to_number, to_value

COUNTS = (10, 20, 40)
N_EARLIER = 80
TABLE_SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 60)
# Each of these trials trains a model.
MODEL_SEEDS = TABLE_SEEDS[:24]


@functools.cache
def earlier(family: Family, seed: int, sign: int = 1, distant: bool = False) -> optuna.Study:
    """Return a study of another task. With a `sign` of -1 it seeks the worst values."""
    objective = family.objective(family.earlier_task(seed, distant=distant))
    sampler = (TPESampler if seed % 2 else AdaptiveParetoSampler)(seed=seed + 2**20)
    study = optuna.create_study(sampler=sampler)
    optimise(study, lambda trial: sign * objective(trial), N_EARLIER)
    return study


def scrambled(study: optuna.Study, seed: int) -> optuna.Study:
    """Return a copy with each range turned like a dial: as smooth as before, but unrelated."""
    rng, copy = np.random.default_rng(seed), optuna.create_study()
    turns = {name: rng.random() for name in study.trials[0].params}
    for trial in study.trials:
        for name, each in trial.distributions.items():
            axis = to_axis(each)
            unit = axis.to_unit(np.array(to_number(each, trial.params[name]))) + turns[name]
            trial.params[name] = to_value(each, float(axis.from_unit(unit % 1)))
        copy.add_trial(trial)
    return copy


def _start(seed: int, *related: optuna.Study) -> optuna.Study:
    return optuna.create_study(sampler=AdaptiveParetoSampler(seed=seed, related=related))


def _with_best_three(seed: int, old: optuna.Study) -> optuna.Study:
    study = _start(seed)
    completed = old.get_trials(states=[TrialState.COMPLETE])
    # TPE repeats trials on a grid, and nobody would enqueue the same one twice.
    distinct = {repr(t.params): t.params for t in sorted(completed, key=lambda t: t.values)}
    for params in list(distinct.values())[:3]:
        study.enqueue_trial(params)
    return study


STARTS: dict[str, Callable[[Family, int], optuna.Study]] = {
    "cold": lambda family, seed: _start(seed),
    "best three": lambda family, seed: _with_best_three(seed, earlier(family, seed)),
    "related": lambda family, seed: _start(seed, earlier(family, seed)),
    "unrelated": lambda family, seed: _start(seed, scrambled(earlier(family, seed), seed)),
    "reversed": lambda family, seed: _start(seed, earlier(family, seed, -1)),
    "distant": lambda family, seed: _start(seed, earlier(family, seed, 1, True)),
    "distant three": lambda family, seed: _with_best_three(seed, earlier(family, seed, 1, True)),
}


def run(family: Family, start: str, seed: int) -> Values:
    objective = family.objective(family.new_task(seed))
    return optimise(STARTS[start](family, seed), objective, COUNTS[-1])


def optimum_and_median(runs: Runs, name: str, task: Any) -> tuple[float, float]:
    """Without a table, the optimum is the best of two long runs, and so may be beaten."""
    family = FAMILIES[name]
    if family.values is not None:
        return min(family.values(task)), float(np.median(family.values(task)))

    def long_run(sampler: Any, n_trials: int) -> Any:
        study = optuna.create_study(sampler=sampler(seed=0))
        key = f"{name} {task} {sampler.__name__}"
        values = runs.get(key, lambda: optimise(study, family.objective(task), n_trials))
        runs.keep([key])
        return values

    best = min(long_run(TPESampler, 300) + long_run(AdaptiveParetoSampler, 300))
    return best, float(np.median(long_run(RandomSampler, 100)))


def score(runs: Runs, name: str, start: str) -> np.ndarray:
    """Return the regrets, with a row for each seed and a column for each of `COUNTS`."""
    family, rows = FAMILIES[name], []
    for seed in TABLE_SEEDS if family.values else MODEL_SEEDS:
        values = runs.get(f"{name} {start} {seed}", functools.partial(run, family, start, seed))
        rows.append(regrets(values, *optimum_and_median(runs, name, family.new_task(seed)), COUNTS))
    return np.array(rows)


def by_family(runs: Runs, names: list[str], starts: dict[str, str]) -> tables.Table:
    """`starts` holds the title of each column."""
    found = np.array([[score(runs, name, start).mean(0) for start in starts] for name in names])
    rows = [
        [title, *(means(cell[None]) for cell in cells)]
        for title, cells in zip([*names, "**Mean**"], [*found, found.mean(axis=0)], strict=True)
    ]
    return ["Family", *starts.values()], rows


def differences(runs: Runs) -> tables.Table:
    """Return the mean over the families of each paired difference, with its standard error."""

    def row(title: str, start: str, count: int, other: str, other_count: int) -> tables.Row:
        i, j = COUNTS.index(count), COUNTS.index(other_count)
        each = [score(runs, n, start)[:, i] - score(runs, n, other)[:, j] for n in FAMILIES]
        error = np.sqrt(sum(x.var(ddof=1) / len(x) for x in each)) / len(each)
        return [title, f"{np.mean([x.mean() for x in each]):+.3f} ± {error:.3f}"]

    return ["Comparison", "More regret"], [
        row("related after 10 trials, against cold after 40", "related", 10, "cold", 40),
        row("related against the best three, after 10", "related", 10, "best three", 10),
        row("related against the best three, after 20", "related", 20, "best three", 20),
        row("unrelated against cold, after 40", "unrelated", 40, "cold", 40),
        row("reversed against cold, after 40", "reversed", 40, "cold", 40),
    ]


def slowdown(n_objectives: int, crashes: bool, n_trials: int) -> tables.Row:
    """Time 20 suggestions with ten related studies of 1,000 trials, in turn with 20 without."""
    case = n_objectives, crashes
    related = [Timer(RandomSampler(), 1000, *case, seed=seed).study for seed in range(1, 11)]
    started = time.process_time()
    guided = Timer(AdaptiveParetoSampler(seed=0, related=related), n_trials - 10, *case)
    guided.step()
    once = time.process_time() - started
    plain = Timer(AdaptiveParetoSampler(seed=0), n_trials - 10, *case)
    plain.step()
    with_them, without = 1000 * np.mean([[guided.step(), plain.step()] for _ in range(20)], axis=0)
    cells = [f"{once:.1f}", f"{without:.0f}", f"{with_them:.0f}", f"{with_them / without:.1f}"]
    return [str(n_trials), str(n_objectives), "a third" if crashes else "none", *cells]


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    runner.be_quiet_and_strict()
    runs, names = Runs("related"), list(FAMILIES)
    publish = functools.partial(tables.publish, write_docs=write_docs)
    starts = {"cold": "Cold", "best three": "Best three", "related": "Related"}
    starts |= {"unrelated": "Unrelated", "reversed": "Reversed"}
    publish("related", *by_family(runs, names, starts))
    publish("related differences", *differences(runs))
    names = [name for name, f in FAMILIES.items() if f.others(f.new_task(0), distant=True)]
    starts = {"cold": "Cold", "distant three": "Best three", "distant": "Related"}
    publish("distant", *by_family(runs, names, starts))

    header = ["Trials", "Objectives", "Failing", "Reading them, s", "Without, ms", "With, ms"]
    rows = [slowdown(m, crashes, n) for n in (20, 100) for m, crashes in ((1, False), (2, True))]
    publish("related speed", [*header, "Ratio"], rows)


if __name__ == "__main__":
    main()
