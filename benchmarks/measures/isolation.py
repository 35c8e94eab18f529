"""The time that `isolated` adds to a trial, with workers that are forked and that are spawned."""

from __future__ import annotations

import importlib.util
import multiprocessing
import sys
import time
from collections.abc import Iterator

import numpy as np
import optuna
import psutil
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks import problems
from benchmarks.measures.table import Table
from benchmarks.problems.base import Objective
from optuna_adasamp import isolated

N_TRIALS = 11


def objectives() -> dict[str, Objective]:
    """Closures, which travel as a script's functions do, without importing this module."""
    data = np.random.default_rng(0).random(12_500_000)
    model = HistGradientBoostingClassifier()

    def reports(trial: optuna.Trial) -> float:
        for step in range(1000):
            trial.report(step, step)
        return trial.suggest_float("x", 0, 1)

    return {
        "One parameter": lambda trial: trial.suggest_float("x", 0, 1),
        "Refers to scikit-learn": lambda trial: trial.suggest_float("x", 0, model.max_iter),
        "Refers to 100 MB of data": lambda trial: trial.suggest_float("x", 0, data[0]),
        "Refers to modules of its own": lambda trial: trial.suggest_int(
            "x", 0, len(vars(problems))
        ),
        "Reports 1,000 values": reports,
    }


def seconds_per_trial(objective: Objective) -> list[float]:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    marks = [time.perf_counter()]
    study.optimize(objective, N_TRIALS, callbacks=[lambda *_: marks.append(time.perf_counter())])
    assert all(trial.value is not None for trial in study.trials)
    return list(np.diff(marks))


def overhead(objective: Objective, method: str) -> list[str]:
    """Milliseconds added to the first trial, and the median of those added to later ones."""
    multiprocessing.set_start_method(method, force=True)
    plain = np.median(seconds_per_trial(objective))
    first, *later = seconds_per_trial(isolated(objective, timeout=600, memory=4e9))
    return [f"{1000 * (seconds - plain):,.0f}" for seconds in (first, np.median(later))]


def cpu_seconds() -> float:
    """The processor time of this process and of all its descendants, dead ones too."""
    this = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (this, *this.children(recursive=True)))


def pytorch_row(preload: list[str] | None) -> list[str]:
    """The cost of one step of training a tiny model, which itself takes about a millisecond."""
    import torch

    def objective(trial: optuna.Trial) -> float:
        model = torch.nn.Linear(4, 1)
        optimiser = torch.optim.SGD(model.parameters(), trial.suggest_float("rate", 0.01, 0.1))
        (loss := model(torch.ones(8, 4)).pow(2).mean()).backward()
        optimiser.step()
        return float(loss.item())

    study, marks = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)), [cpu_seconds()]
    wrapped = isolated(objective, timeout=600, memory=4e9, preload=preload)
    study.optimize(wrapped, N_TRIALS, callbacks=[lambda *_: marks.append(cpu_seconds())])
    timed = [trial.system_attrs["adasamp:usage"]["duration"] for trial in study.trials]
    seconds = np.diff(marks)
    figures = seconds[:2].sum(), np.median(seconds[2:]), np.median(timed[2:])
    return [f"`preload={preload}`", *(f"{each:.2f}" for each in figures)]


def tables() -> Iterator[Table]:
    methods = ["fork", "spawn"] if sys.platform == "linux" else ["spawn"]
    header = ["Objective"]
    for method in methods:
        header += [f"First trial ({method}), ms", f"Later ones ({method}), ms"]
    rows = [
        [name, *(cell for method in methods for cell in overhead(objective, method))]
        for name, objective in objectives().items()
    ]
    yield Table("Isolation", "The time that `isolated` adds to a trial.", header, rows)
    if sys.platform == "linux" and importlib.util.find_spec("torch"):
        multiprocessing.set_start_method("fork", force=True)
        caption = "Processor time of all processes, for an objective that takes a millisecond."
        header = ["Argument", "First two trials, s", "Each later one, s", "Within `timeout`, s"]
        yield Table("PyTorch", caption, header, [*map(pytorch_row, (None, ["torch"]))])
