"""The time of a suggestion in a fresh process, and beside other threads."""

from __future__ import annotations

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
import threadpoolctl

from benchmarks.measures.table import Table
from optuna_adasamp import AdaptiveParetoSampler, isolated
from optuna_adasamp.runtime import numerical_section

# Each scene, and the one without other threads that it is compared with.
SCENES = {
    **dict.fromkeys(["alone", "isolated", "Jupyter", "n_jobs=4", "isolated, n_jobs=4"], "alone"),
    **dict.fromkeys(["alone, SQLite", "heartbeat, SQLite"], "alone, SQLite"),
}
N_HISTORY, N_TIMED, N_ROUNDS = 170, 40, 5


class Timed(AdaptiveParetoSampler):
    """Notes how long each suggestion takes, without its wait for another thread's."""

    def __init__(self) -> None:
        super().__init__(seed=0)
        self.seconds: list[float] = []

    def sample_relative(self, *args: Any) -> dict[str, Any]:
        with numerical_section():
            started = time.perf_counter()
            params = super().sample_relative(*args)
            self.seconds.append(time.perf_counter() - started)
        return params


def blas_threads() -> int:
    pools = threadpoolctl.threadpool_info()
    return min(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")


def objective(trial: optuna.Trial, seconds: float) -> tuple[float, float]:
    """ZDT1 with a crash region. It waits as if for a solver, and looks at its BLAS threads."""
    x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(6)])
    time.sleep(seconds)
    trial.set_user_attr("threads", blas_threads() if seconds else None)
    g = 1 + x[1:].sum()
    return (x[0], g - np.sqrt(x[0] * g)) if x[0] + x[1] > 0.4 else (np.nan, np.nan)


def measure(scene: str, folder: str) -> str:
    """Seconds for the first suggestion and for a later one, and an objective's fewest threads."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    storage = None
    if "SQLite" in scene:
        interval = 60 if "heartbeat" in scene else None
        storage = optuna.storages.RDBStorage(
            f"sqlite:///{folder}/study.db", heartbeat_interval=interval
        )
    study = optuna.create_study(directions=["minimize"] * 2, storage=storage)
    study.sampler = optuna.samplers.RandomSampler(0)
    study.optimize(lambda trial: objective(trial, 0), N_HISTORY)
    study.sampler = sampler = Timed()
    # Trials begin at the same pace in every scene, and leave the cores free for a suggestion.
    n_jobs = 4 if "n_jobs" in scene else 1
    timed = functools.partial(objective, seconds=0.3 * n_jobs)
    study.optimize(isolated(timed) if "isolated" in scene else timed, 1 + N_TIMED, n_jobs=n_jobs)
    threads = min(trial.user_attrs["threads"] for trial in study.trials[N_HISTORY:])
    return json.dumps([sampler.seconds[0], np.mean(sampler.seconds[1:]), threads])


def in_fresh_process(scene: str, folder: str) -> list[float]:
    # NumPy has to load before `benchmarks` sets the number of threads.
    code = "import os, scipy.linalg; before = dict(os.environ); "
    code += "import benchmarks.measures.threads as b\n"
    code += (
        f"os.environ.clear(); os.environ.update(before); print(b.measure({scene!r}, {folder!r}))"
    )
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    if scene != "Jupyter":
        return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(env=environment, stderr=subprocess.DEVNULL)
    messages: list[Any] = []
    try:
        client.execute_interactive(code, output_hook=messages.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    printed = [each["content"] for each in messages if each["content"].get("name") == "stdout"]
    return json.loads("".join(each["text"] for each in printed))


def rows() -> Iterator[list[str]]:
    """The scenes take turns, so that a busy machine slows all alike."""
    rounds = np.empty((N_ROUNDS, len(SCENES), 3))
    for results in rounds:
        for i, scene in enumerate(SCENES):
            with tempfile.TemporaryDirectory() as folder:
                results[i] = in_fresh_process(scene, folder)
    alone = [list(SCENES).index(each) for each in SCENES.values()]
    milliseconds = 1000 * np.median(rounds[:, :, :2], axis=0)
    ratios = np.median(rounds[:, :, 1] / rounds[:, alone, 1], axis=0)
    threads = rounds[:, :, 2].min(axis=0)
    for scene, (first, later), ratio, n in zip(SCENES, milliseconds, ratios, threads, strict=True):
        yield [scene, f"{first:,.0f}", f"{later:,.0f}", f"{ratio:.2f}", f"{n:.0f}"]


_FRESH = """
import time
marks = [time.perf_counter()]
import optuna
marks.append(time.perf_counter())
import optuna_adasamp
marks.append(time.perf_counter())
from benchmarks.measures.speed import Timer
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


def tables() -> Iterator[Table]:
    header = ["Processes", "BLAS threads", "Import Optuna, ms", "Then import ours, ms"]
    header += ["First suggestion, ms", "Later ones, ms"]
    fresh = [fresh_processes(n, one_thread=one) for n in (1, 2) for one in (True, False)]
    yield Table("In a fresh process", "At about 200 trials, by the wall clock.", header, fresh)

    caption = """With BLAS's default number of threads, at about 200 trials. The objective sleeps,
        so that the cores are free for a suggestion. A suggestion's wait for its turn is not
        counted. Each figure is the median of five runs. A heartbeat is compared with SQLite."""
    header = ["The study runs", "First suggestion, ms", "Later ones, ms", "Later ones ÷ alone"]
    header += ["An objective's fewest BLAS threads"]
    yield Table("Beside other threads", caption, header, list(rows()))
