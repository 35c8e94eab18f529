"""The time of a whole suggestion, beside GPSampler's and TPE's on the same history."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.samplers import GPSampler, TPESampler
from optuna.trial import TrialState

from benchmarks.measures.table import Table
from optuna_adasamp import AdaptiveParetoSampler

# Trials, objectives, whether a third of the box crashes, and numeric constraints.
CASES = [
    *((n, 2, crashes, 0) for n in (50, 200, 1000) for crashes in (False, True)),
    *((n, m, True, 0) for m in (3, 4) for n in (50, 200)),
    *((n, 1, False, 4) for n in (50, 200)),
]
_N_ROUNDS = 10


def evaluate(x: np.ndarray, n_objectives: int, crashes: bool) -> list[float] | None:
    """DTLZ2, with a crash region whose edge passes through the Pareto set."""
    if crashes and x[0] + x[-1] > 2 - (2 / 3) ** 0.5:
        return None
    angles = x[: n_objectives - 1] * np.pi / 2
    radius = 1 + np.sum((x[n_objectives - 1 :] - 0.5) ** 2)
    values = radius * np.append(1, np.cumprod(np.cos(angles))) * np.append(np.sin(angles), 1)
    return list(values)


def limits(x: np.ndarray, count: int) -> dict[str, float]:
    """Return curved constraints that all cut off the centre of the box."""
    return {f"c{i}": float(x[i] ** 2 + x[i + 1] - 0.65) for i in range(count)}


class Timer:
    """A study with a history of random trials, the same for every sampler."""

    def __init__(
        self,
        sampler: Any,
        n_trials: int,
        n_objectives: int,
        crashes: bool,
        n_parameters: int = 6,
        seed: int = 0,
        n_constraints: int = 0,
    ) -> None:
        self._n_constraints = n_constraints
        self._evaluate = functools.partial(evaluate, n_objectives=n_objectives, crashes=crashes)
        self._space: Any = {f"x{i:03}": FloatDistribution(0, 1) for i in range(n_parameters)}
        self.study = optuna.create_study(directions=["minimize"] * n_objectives, sampler=sampler)
        for x in np.random.default_rng(seed).random((n_trials, n_parameters)):
            values = self._evaluate(x)
            trial = optuna.trial.create_trial(
                state=TrialState.FAIL if values is None else TrialState.COMPLETE,
                params=dict(zip(self._space, x.tolist(), strict=True)),
                distributions=self._space,
                values=values,
                constraints=limits(x, n_constraints) or None,
            )
            self.study.add_trial(trial)

    def step(self) -> float:
        """Run a trial, and return the processor time that asking for it took."""
        started = time.process_time()
        trial = self.study.ask(self._space)
        seconds = time.process_time() - started
        x = np.array([trial.params[name] for name in self._space])
        for name, value in limits(x, self._n_constraints).items():
            trial.set_constraint(name, value)
        values = self._evaluate(x)
        self.study.tell(trial, values, state=TrialState.FAIL if values is None else None)
        return seconds


def compare(n_trials: int, n_objectives: int, crashes: bool, n_constraints: int) -> list[str]:
    """Return a row of mean times, over as many histories as make up about 1,000 trials.

    Ours runs from 0.9 to 1.1 times `n_trials`, which takes in a search of hyperparameters. TPE
    takes its turns in between, so that a busy machine slows both alike. GPSampler is slow and
    steady, so three steps on one history are enough.
    """
    start = functools.partial(
        Timer, n_objectives=n_objectives, crashes=crashes, n_constraints=n_constraints
    )
    n_steps, ours_times, tpe_times = n_trials // 5, [], []
    for seed in range(max(1000 // n_trials, 1)):
        ours = start(AdaptiveParetoSampler(seed=seed), n_trials - n_steps // 2 - 1, seed=seed)
        tpe = start(TPESampler(seed=seed), n_trials - _N_ROUNDS // 2 - 1, seed=seed)
        # A first step loads modules and finds hyperparameters.
        ours.step()
        tpe.step()
        for _ in range(_N_ROUNDS):
            ours_times += [ours.step() for _ in range(n_steps // _N_ROUNDS)]
            tpe_times.append(tpe.step())
    gp = start(GPSampler(seed=0), n_trials - 2)
    gp_times = [gp.step() for _ in range(4)][1:]
    means = [1000 * np.mean(each) for each in (ours_times, tpe_times, gp_times)]
    case = f"{n_trials:,}", n_objectives, "a third" if crashes else "none", n_constraints
    return [*map(str, case), *(f"{mean:,.0f}" for mean in means), f"{means[0] / means[1]:.1f}"]


def tables() -> Iterator[Table]:
    header = ["Trials", "Objectives", "Failing", "Constraints"]
    header += ["Ours, ms", "TPE, ms", "GPSampler, ms", "Ours ÷ TPE"]
    yield Table("Speed", "", header, [compare(*case) for case in CASES])
