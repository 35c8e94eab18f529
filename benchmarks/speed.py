"""The time of a whole suggestion through Optuna, beside GPSampler's and TPE's on the same history.

python -m benchmarks.speed
"""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from benchmarks import tables, threads
from benchmarks.runner import be_quiet_and_strict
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
    cells = [f"{means[timer]:,.0f}" if timer in means else "" for timer in (ours, tpe, gp)]
    case_cells = [f"{n_trials:,}", str(n_objectives), "a third" if crashes else "none"]
    return [*case_cells, *cells, f"{means[ours] / means[tpe]:.1f}"]


_FRESH = """
import time
marks = [time.perf_counter()]
import optuna
marks.append(time.perf_counter())
import optuna_adasamp
marks.append(time.perf_counter())
from benchmarks.speed import Timer
optuna.logging.set_verbosity(optuna.logging.ERROR)
timer = Timer(optuna_adasamp.AdaptiveParetoSampler(seed=0), 180, 2, True)
first = timer.step()
started = time.perf_counter()
for _ in range(40):
    timer.step()
print(marks[1] - marks[0], marks[2] - marks[1], first, (time.perf_counter() - started) / 40)
"""


def fresh_processes(n_workers: int, *, one_thread: bool) -> list[str]:
    """NumPy loads before this package can limit its threads, so the environment decides."""
    env = {k: v for k, v in os.environ.items() if one_thread or not k.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", _FRESH]
    seconds = []
    for _ in range(3):
        workers = [
            subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for _ in range(n_workers)
        ]
        seconds += [[float(x) for x in worker.communicate()[0].split()] for worker in workers]
    cells = [f"{1000 * median:,.0f}" for median in np.median(seconds, axis=0)]
    return [str(n_workers), "one" if one_thread else "default", *cells]


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    be_quiet_and_strict()
    header = ["Trials", "Objectives", "Failing", "Ours, ms", "TPE, ms", "GPSampler, ms"]
    rows = [compare(*case) for case in CASES]
    tables.publish("speed", [*header, "Ours ÷ TPE"], rows, write_docs=write_docs)

    header = ["Processes", "BLAS threads", "Import Optuna, ms", "Then import ours, ms"]
    header += ["First suggestion, ms", "Later ones, ms"]
    rows = [fresh_processes(n, one_thread=one) for n in (1, 2) for one in (True, False)]
    tables.publish("fresh", header, rows, write_docs=write_docs)

    header = ["The study runs", "First suggestion, ms", "Later ones, ms", "Later ones ÷ alone"]
    header += ["An objective's fewest BLAS threads"]
    tables.publish("threads", header, list(threads.rows()), write_docs=write_docs)


if __name__ == "__main__":
    main()
