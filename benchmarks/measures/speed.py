"""The time of a whole suggestion, beside GPSampler's and TPE's on the same history."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from benchmarks.measures.table import Table
from optuna_adasamp import AdaptiveParetoSampler

# Trials, objectives, and whether a third of the box crashes.
CASES = [
    *((n, 2, crashes) for n in (50, 200, 1000) for crashes in (False, True)),
    *((n, m, True) for m in (3, 4) for n in (50, 200)),
]


def evaluate(x: np.ndarray, n_objectives: int, crashes: bool) -> list[float] | None:
    """DTLZ2, with a crash region whose edge passes through the Pareto set."""
    if crashes and x[0] + x[-1] > 2 - (2 / 3) ** 0.5:
        return None
    angles = x[: n_objectives - 1] * np.pi / 2
    radius = 1 + np.sum((x[n_objectives - 1 :] - 0.5) ** 2)
    values = radius * np.append(1, np.cumprod(np.cos(angles))) * np.append(np.sin(angles), 1)
    return list(values)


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
    ) -> None:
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
            )
            self.study.add_trial(trial)

    def step(self) -> float:
        """Run a trial, and return the processor time that asking for it took."""
        started = time.process_time()
        trial = self.study.ask(self._space)
        seconds = time.process_time() - started
        values = self._evaluate(np.array([trial.params[name] for name in self._space]))
        self.study.tell(trial, values, state=TrialState.FAIL if values is None else None)
        return seconds


def compare(n_trials: int, n_objectives: int, crashes: bool) -> list[str]:
    """Ours runs from 0.9 to 1.1 times `n_trials`, which takes in a search of hyperparameters.

    The peers take their turns in between, so that a busy machine slows all alike.
    """
    n_steps, n_peer_steps = n_trials // 5, 10
    case = n_objectives, crashes
    ours = Timer(AdaptiveParetoSampler(seed=0), n_trials - n_steps // 2 - 1, *case)
    gp = Timer(optuna.samplers.GPSampler(seed=0), n_trials - n_peer_steps // 2 - 1, *case)
    tpe = Timer(optuna.samplers.TPESampler(seed=0), n_trials - n_peer_steps // 2 - 1, *case)
    times: dict[Timer, list[float]] = {ours: [], tpe: []}
    if n_trials < 1000 and n_objectives == 2:
        times[gp] = []
    # A first step loads modules and finds hyperparameters.
    for timer in times:
        timer.step()
    for _ in range(n_peer_steps):
        for timer, seconds in times.items():
            seconds += [
                timer.step() for _ in range(n_steps // n_peer_steps if timer is ours else 1)
            ]
    means = {timer: 1000 * np.mean(each) for timer, each in times.items()}
    cells = [f"{means[timer]:,.0f}" if timer in means else "not run" for timer in (ours, tpe, gp)]
    case_cells = [f"{n_trials:,}", str(n_objectives), "a third" if crashes else "none"]
    return [*case_cells, *cells, f"{means[ours] / means[tpe]:.1f}"]


def tables() -> Iterator[Table]:
    caption = """A whole suggestion through Optuna, fitting included, with six parameters and the
        same random history. Ours is the mean over a stretch that includes its searches for
        hyperparameters."""
    header = ["Trials", "Objectives", "Failing", "Ours, ms", "TPE, ms", "GPSampler, ms"]
    yield Table("Speed", caption, [*header, "Ours ÷ TPE"], [compare(*case) for case in CASES])
