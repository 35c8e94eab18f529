"""A context that is new in every trial: how good the late trials are, and the recommendation.

The optimum of four parameters moves with the context, by 0.3 of two ranges. A gap is how far the
noise-free value lies above the optimum in that context. The median random point has a gap of 1
where the context is 0, and so has a failed trial.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler, TPESampler

from benchmarks.measures.regret import Values
from benchmarks.measures.table import Table
from benchmarks.problems.families import report_seeds
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler, recommend

N_TRIALS, N_LATE = 80, 30
SEEDS = report_seeds(12)
_NAMES = [f"x{i}" for i in range(4)]
_MOVE = np.array([0.3, -0.3, 0, 0])

# Each takes the offset from the optimum, and is 0 there.
SHAPES: dict[str, Callable[[np.ndarray], Any]] = {
    "bowl": lambda d: np.sum(d**2, axis=-1),
    "well": lambda d: 1 - np.exp(-5 * np.sum(d**2, axis=-1)),
    "valley": lambda d: np.sqrt(0.01 + np.sum((d + 0.8 * np.roll(d, 1, -1)) ** 2, axis=-1)) - 0.1,
}


@dataclass(frozen=True)
class Process:
    """`drifts` makes the context a date, and not the weather. `noise` is a share of a gap of 1."""

    drifts: bool
    noise: float = 0.0
    crashes: bool = False


PROCESSES = {
    "weather": Process(drifts=False),
    "weather, with noise": Process(drifts=False, noise=0.03),
    "weather, with crashes": Process(drifts=False, crashes=True),
    "drift": Process(drifts=True),
    "drift, with noise": Process(drifts=True, noise=0.03),
}


def run(process: Process, sampler: BaseSampler, seed: int, *, tells_context: bool) -> Values:
    """Return the late trials' mean gap, and that of the answer for the last context."""
    rng = np.random.default_rng(seed)
    shape, start = [*SHAPES.values()][seed % len(SHAPES)], rng.uniform(0.35, 0.6, len(_NAMES))
    typical = np.median(shape(rng.random((999, len(_NAMES))) - start))
    # The context may also raise or lower all values.
    slope = rng.choice([-1, 0, 1])
    contexts = np.linspace(0, 1, N_TRIALS + 1) if process.drifts else rng.random(N_TRIALS + 1)

    def gap(params: Mapping[str, Any], context: float) -> float:
        return shape(np.array([params[n] for n in _NAMES]) - start - _MOVE * context) / typical

    def objective(trial: optuna.Trial) -> float:
        context = contexts[trial.number]
        if tells_context:
            trial.suggest_float("context", 0, 1)
        params = {name: trial.suggest_float(name, 0, 1) for name in _NAMES}
        if process.crashes and params["x2"] > start[2] + 0.1:
            raise ArithmeticError
        return gap(params, context) + slope * context + process.noise * rng.standard_normal()

    study = optuna.create_study(sampler=sampler)
    for context in contexts[:-1] if tells_context else ():
        study.enqueue_trial({"context": float(context)})
    study.optimize(objective, n_trials=N_TRIALS, catch=(ArithmeticError,))
    late = [gap(t.params, contexts[t.number]) if t.values else 1.0 for t in study.trials[-N_LATE:]]
    answer = study.best_params
    if isinstance(sampler, AdaptiveParetoSampler):
        designs = recommend(study, fixed={"context": contexts[-1]} if tells_context else None)
        if not designs:
            return [float(np.mean(late)), 1.0]
        answer = designs[0].params
    return [float(np.mean(late)), float(gap(answer, contexts[-1]))]


METHODS: dict[str, tuple[Callable[..., BaseSampler], bool]] = {
    "Ours": (AdaptiveParetoSampler, True),
    "Ours, not told the context": (AdaptiveParetoSampler, False),
    "TPE": (TPESampler, True),
    "TPE, not told the context": (TPESampler, False),
}


def gaps(runs: Memo, name: str, method: str, seeds: range) -> np.ndarray:
    """Return a row for each seed, with the two results of `run`."""
    make, tells = METHODS[method]
    each = functools.partial(run, PROCESSES[name], tells_context=tells)
    return np.array(
        [runs.get(f"{name} {method} {s}", functools.partial(each, make(seed=s), s)) for s in seeds]
    )


def tables() -> Iterator[Table]:
    runs, rows = Memo("context"), []
    for name in PROCESSES:
        means = [gaps(runs, name, method, SEEDS).mean(axis=0) for method in METHODS]
        rows.append([name, *(f"{late:.3f} / {answer:.3f}" for late, answer in means)])
    caption = """The optimum of four parameters moves with a context. *Weather* is random in each of
        80 trials, and *drift* grows steadily. Each cell has two mean gaps to the context's own
        optimum, over 12 seeds. The first is of the last 30 trials. The second is of the answer for
        the next context: ours from `recommend`, and TPE's best trial. A typical random point has a
        gap of 1, and so has a failed trial."""
    yield Table("A changing context", caption, ["The context is", *METHODS], rows)
