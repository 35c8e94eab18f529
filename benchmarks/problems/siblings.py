"""Families of similar problems over one space: GPUs, substrates, and tuning on similar data."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from benchmarks.problems.base import Objective
from benchmarks.problems.measured import MeasuredTable, tasks_of

_DATA_SETS = ["cancer", "diabetes", "odd digits", "high digits", "round digits"]


@functools.cache
def _split(name: str) -> tuple[np.ndarray, ...]:
    """Return standardised training data with two classes, and the same for validation."""
    from sklearn import datasets

    loaders = {"cancer": datasets.load_breast_cancer, "diabetes": datasets.load_diabetes}
    X, y = loaders.get(name, datasets.load_digits)(return_X_y=True)
    labels = {
        "cancer": y == 1,
        "diabetes": y > np.median(y),
        "odd digits": y % 2 == 1,
        "high digits": y > 4,
        "round digits": np.isin(y, [0, 6, 8, 9]),
    }[name]
    X = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9)
    # Each task on the digits has its own images.
    rows = np.random.default_rng(_DATA_SETS.index(name)).permutation(len(y))[:600]
    training, held = np.array_split(rows, 2)
    return X[training], 1 * labels[training], X[held], 1 * labels[held]


def _log_loss(p: np.ndarray, y: np.ndarray) -> float:
    return float(-np.log(np.maximum(np.where(y == 1, p, 1 - p), 1e-15)).mean())


def _lightgbm(data_set: str, trial: optuna.Trial) -> float:
    import lightgbm

    params = {
        "learning_rate": trial.suggest_float("learning_rate", 0.005, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "min_data_in_leaf": trial.suggest_int("min_data_in_leaf", 2, 100, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 1),
        "bagging_fraction": trial.suggest_float("bagging_fraction", 0.3, 1),
        "lambda_l1": trial.suggest_float("lambda_l1", 1e-4, 10, log=True),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-4, 100, log=True),
    }
    fixed = {"objective": "binary", "num_threads": 1, "seed": 0, "verbosity": -1, "max_bin": 15}
    fixed |= {"deterministic": True, "force_col_wise": True, "bagging_freq": 1}
    X, y, X_held, y_held = _split(data_set)
    booster = lightgbm.train({**fixed, **params}, lightgbm.Dataset(X, y), num_boost_round=40)
    return _log_loss(np.asarray(booster.predict(X_held, num_threads=1)), y_held)


def _network(data_set: str, trial: optuna.Trial) -> float:
    from sklearn.neural_network import MLPClassifier

    network = MLPClassifier(
        trial.suggest_int("width", 4, 96, log=True),
        trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        learning_rate_init=trial.suggest_float("rate", 1e-4, 1, log=True),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        batch_size=trial.suggest_categorical("batch_size", [25, 50, 100, 200]),
        beta_1=trial.suggest_float("beta_1", 0, 0.99),
        max_iter=10,
        random_state=0,
    )
    X, y, X_held, y_held = _split(data_set)
    return _log_loss(network.fit(X, y).predict_proba(X_held)[:, 1], y_held)


@dataclass(frozen=True)
class Family:
    """Tasks whose objectives are all minimised. Those with the same `kin` are siblings."""

    tasks: Callable[[], list[Any]]
    kin: Callable[[str], object]
    objective: Callable[[Any], Objective]
    # All values of a task, where a table holds them.
    values: Callable[[Any], list[float]] | None = None

    def others(self, task: Any, *, distant: bool = False) -> list[Any]:
        """Return the task's siblings, or the tasks that are not its siblings."""
        return [t for t in self.tasks() if t != task and (self.kin(t) != self.kin(task)) == distant]

    def new_task(self, seed: int) -> Any:
        """Seeds take in turn the tasks that have a sibling."""
        tasks = [task for task in self.tasks() if self.others(task)]
        return tasks[seed % len(tasks)]

    def earlier_task(self, seed: int, *, distant: bool = False) -> Any:
        others = self.others(self.new_task(seed), distant=distant)
        return others[np.random.default_rng(seed).integers(len(others))]


def _tables(name: str, objective: str, sign: int, kin: Callable[[str], object]) -> Family:
    table = functools.partial(MeasuredTable, name, (objective,))
    return Family(
        functools.partial(tasks_of, name),
        kin,
        lambda task: lambda trial: sign * table(task)(trial)[0],
        lambda task: [sign * value for value in table(task).values()],
    )


def _models(fit: Callable[[str, optuna.Trial], float]) -> Family:
    return Family(_DATA_SETS.copy, lambda t: t.split()[-1], lambda t: functools.partial(fit, t))


# Siblings are what a user would take for such before measuring: GPUs of one maker, one ring with
# another halide, or other labels for the same kind of images.
FAMILIES = {
    "conv": _tables("conv", "ms", 1, lambda gpu: gpu.startswith("a")),
    "gemm": _tables("gemm", "ms", 1, lambda gpu: "Nvidia"),
    "amination": _tables("amination", "yield", -1, lambda name: re.sub("(cl|br|i)$", "", name)),
    "LightGBM": _models(_lightgbm),
    "network": _models(_network),
}
