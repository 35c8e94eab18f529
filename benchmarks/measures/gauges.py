"""What gauges save where the optimum lies at a limit, and what useless ones cost.

digits   of the way from a typical value to the best known, at most 4
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import optuna
from optuna.samplers import BaseSampler, GPSampler, TPESampler

from benchmarks.problems.families import report_seeds
from benchmarks.problems.gauged import Gauged, gauged
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler

N_TRIALS = 60
Limits = dict[str, float | None]


def _true(task: Gauged) -> Limits:
    return dict.fromkeys(task.typical_rooms, task.limit)


def _unknown(task: Gauged) -> Limits:
    return dict.fromkeys(task.typical_rooms)


def _too_high(task: Gauged) -> Limits:
    return {name: task.limit + 0.2 * room for name, room in task.typical_rooms.items()}


@dataclass(frozen=True)
class Setting:
    """`bad_luck` is the share of the trials that also crash by chance."""

    limits: Callable[[Gauged], Limits] | None = None
    reports_constraints: bool = False
    failure_cost: float = 1.0
    bad_luck: float = 0.0
    peer: Callable[..., BaseSampler] | None = None


SETTINGS = {
    "No gauges": Setting(),
    "Known limits": Setting(_true),
    "Unknown limits": Setting(_unknown),
    "Limits that are stated too high": Setting(_too_high),
    "Gauges reported as constraints": Setting(reports_constraints=True),
    "Known limits, `failure_cost=10`": Setting(_true, failure_cost=10),
    "Known limits, `failure_cost=0.1`": Setting(_true, failure_cost=0.1),
    "A gauge that is only noise": Setting(lambda _: {"noise": None}),
    "A gauge that follows one parameter": Setting(lambda _: {"parameter": None}),
    "A gauge that follows the objective": Setting(lambda _: {"merit": None}),
    "The same, with a false limit": Setting(lambda _: {"merit": 1.7}),
    "A fifth crash by chance: no gauges": Setting(bad_luck=0.2),
    "A fifth crash by chance: known limits": Setting(_true, bad_luck=0.2),
    "A fifth crash by chance: unknown limits": Setting(_unknown, bad_luck=0.2),
    "Only the first gauge, with its limit": Setting(lambda task: dict([*_true(task).items()][:1])),
    "Only the first gauge, without it": Setting(lambda task: dict([*_unknown(task).items()][:1])),
    "TPE": Setting(reports_constraints=True, peer=TPESampler),
    "GPSampler": Setting(reports_constraints=True, peer=GPSampler),
}


def run_study(task: Gauged, setting: Setting, seed: int) -> optuna.Study:
    """Return the study. Each trial that crashed has the user attribute `crashed`."""
    problem, rng = task.problem, np.random.default_rng(seed)
    rooms, typical = task.typical_rooms, task.typical_value
    limits = setting.limits(task) if setting.limits else None
    ours = functools.partial(
        AdaptiveParetoSampler, failure_cost=setting.failure_cost, gauges=limits
    )
    study = optuna.create_study(sampler=(setting.peer or ours)(seed=seed))
    for params in problem.starting_points(seed):
        study.enqueue_trial(params)
    values: list[float] = []

    def objective(trial: optuna.Trial) -> float:
        params = problem.suggest(trial)
        result = task.run(params, rng)
        if result is None or rng.random() < setting.bad_luck:
            trial.set_user_attr("crashed", True)
            if setting.peer is None:
                raise ArithmeticError
            for name, room in rooms.items():
                trial.set_constraint(name, 0.1 * room)
            return max(values, default=typical)
        value, readings = result
        for name, reading in readings.items():
            trial.set_user_attr(name, reading)
            if setting.reports_constraints:
                trial.set_constraint(name, reading - task.limit)
        assert problem.optimum is not None
        # The merit is 1 for a typical value, and 2 at the optimum.
        trial.set_user_attr("merit", 2 - (value - problem.optimum) / (typical - problem.optimum))
        trial.set_user_attr("noise", math.exp(rng.standard_normal()))
        trial.set_user_attr("parameter", params[min(params)])
        values.append(value)
        return value

    study.optimize(objective, n_trials=N_TRIALS, catch=(ArithmeticError,))
    return study


def run(name: str, setting: str, seed: int) -> list[float]:
    """Return the digits and the crashes."""
    trials = run_study(gauged(name), SETTINGS[setting], seed).get_trials(deepcopy=False)
    values = [trial.values[0] for trial in trials if "crashed" not in trial.user_attrs]
    return [gauged(name).digits(min(values, default=math.inf)), N_TRIALS - len(values)]


def _results(runs: Memo, names: Sequence[str], setting: str) -> np.ndarray:
    """Return the digits and the crashes of each seed, as means over the problems."""
    peer = SETTINGS[setting].peer
    seeds = report_seeds(3 if peer is GPSampler else 10)
    jobs = {f"{n} {setting} {s}": (n, setting, s) for s in seeds for n in names}
    results = [runs.get(key, functools.partial(run, *job)) for key, job in jobs.items()]
    if peer is not None:
        runs.keep(jobs)
    return np.reshape(results, (len(seeds), len(names), 2)).mean(axis=1)
