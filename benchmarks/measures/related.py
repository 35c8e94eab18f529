"""Related studies: what an earlier study of a sibling task gains, and what a misleading one costs.

The earlier study has 80 trials, by TPE for odd seeds and by our sampler for even ones.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import optuna
from optuna.samplers import RandomSampler, TPESampler
from optuna.trial import TrialState

from benchmarks.measures.regret import Values, means, optimise, regrets
from benchmarks.measures.speed import Timer
from benchmarks.measures.table import Row, Table
from benchmarks.problems import table_files
from benchmarks.problems.families import report_seeds
from benchmarks.problems.siblings import FAMILIES, Family
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.study.distributions import to_axis, to_number, to_value

COUNTS = (10, 20, 40)
N_EARLIER = 80
TABLE_SEEDS = report_seeds(60)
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


def optimum_and_median(runs: Memo, name: str, task: Any) -> tuple[float, float]:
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


def score(runs: Memo, name: str, start: str) -> np.ndarray:
    """Return the regrets, with a row for each seed and a column for each of `COUNTS`."""
    family, rows = FAMILIES[name], []
    for seed in TABLE_SEEDS if family.values else MODEL_SEEDS:
        values = runs.get(f"{name} {start} {seed}", functools.partial(run, family, start, seed))
        rows.append(regrets(values, *optimum_and_median(runs, name, family.new_task(seed)), COUNTS))
    return np.array(rows)


def by_family(runs: Memo, names: list[str], starts: Iterable[str]) -> list[Row]:
    found = np.array([[score(runs, name, start).mean(0) for start in starts] for name in names])
    return [
        [title, *(means(cell[None]) for cell in cells)]
        for title, cells in zip([*names, "**Mean**"], [*found, found.mean(axis=0)], strict=True)
    ]


def differences(runs: Memo, names: list[str]) -> list[Row]:
    """Return the mean over the families of each paired difference, with its standard error."""

    def row(title: str, start: str, count: int, other: str, other_count: int) -> Row:
        i, j = COUNTS.index(count), COUNTS.index(other_count)
        each = [score(runs, n, start)[:, i] - score(runs, n, other)[:, j] for n in names]
        error = np.sqrt(sum(x.var(ddof=1) / len(x) for x in each)) / len(each)
        return [title, f"{np.mean([x.mean() for x in each]):+.3f} ± {error:.3f}"]

    return [
        row("related after 10 trials, against cold after 40", "related", 10, "cold", 40),
        row("related against the best three, after 10", "related", 10, "best three", 10),
        row("related against the best three, after 20", "related", 20, "best three", 20),
        row("unrelated against cold, after 40", "unrelated", 40, "cold", 40),
        row("reversed against cold, after 40", "reversed", 40, "cold", 40),
    ]


def slowdown(n_objectives: int, crashes: bool, n_trials: int) -> Row:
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


def tables() -> Iterator[Table]:
    runs = Memo("related")
    names = [name for name, f in FAMILIES.items() if f.values is None or table_files.are_given()]
    caption = """A new task gets one earlier study of 80 trials on a sibling task: a GPU of the same
        maker, a substrate with another halide, or another way to label images of digits. Each cell
        has the mean regret after 10, 20 and 40 trials, over 60 seeds for a table and 24 for a
        model. *Regret* is the gap between the best value so far and the optimum, as a share of the
        median value's gap. *Cold* has no earlier study, *best three* enqueues its three best
        trials, and *related* passes it as `related`. *Unrelated* first shifts each of its
        parameters at random, and *reversed* is a study that sought the worst values."""
    starts = {"cold": "Cold", "best three": "Best three", "related": "Related"}
    starts |= {"unrelated": "Unrelated", "reversed": "Reversed"}
    yield Table(
        "Related studies", caption, ["Family", *starts.values()], by_family(runs, names, starts)
    )

    caption = "Paired differences, with their standard errors. Below 0, the first is the better."
    yield Table("Differences", caption, ["Comparison", "More regret"], differences(runs, names))

    names = [n for n in names if FAMILIES[n].others(FAMILIES[n].new_task(0), distant=True)]
    starts = {"cold": "Cold", "distant three": "Best three", "distant": "Related"}
    caption = "The earlier task has a GPU of another maker, another ring, or another data set."
    yield Table(
        "Distant studies", caption, ["Family", *starts.values()], by_family(runs, names, starts)
    )

    caption = "A suggestion's time with ten related studies of 1,000 trials, which are read once."
    header = ["Trials", "Objectives", "Failing", "Reading them, s", "Without, ms", "With, ms"]
    rows = [slowdown(m, crashes, n) for n in (20, 100) for m, crashes in ((1, False), (2, True))]
    yield Table("Speed with related studies", caption, [*header, "Ratio"], rows)
