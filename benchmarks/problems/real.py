"""Tuning models that are trained here, on scikit-learn's bundled data, with or without a pruner.

Each trial trains with a seed of its own. The true value is the mean over seeds that no trial has.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.pruners import BasePruner, HyperbandPruner, MedianPruner

from benchmarks.problems.base import Params, Problem, Training

N_REPORTS = 15
# The seeds of the trials lie above these.
_FRESH_SEEDS = range(5)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(_FRESH_SEEDS.stop, 2**31))


@dataclass(frozen=True)
class Model:
    """`train` takes parameters and a seed, and yields the loss `N_REPORTS` times."""

    space: Mapping[str, BaseDistribution]
    train: Callable[[Params, int], Iterator[float]]
    # True values: the median of 200 random designs, and the lowest that any search has found.
    median: float
    best: float


def _lightgbm_cancer() -> Model:
    """LightGBM's log loss on a third of the breast-cancer data, over 60 rounds."""
    import lightgbm
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    held = np.arange(len(y)) % 3 == 0
    fixed = {"objective": "binary", "num_threads": 1, "verbosity": -1, "max_bin": 63}
    fixed |= {"deterministic": True, "force_col_wise": True, "feature_pre_filter": False}
    fixed |= {"data_random_seed": 0, "bagging_freq": 1}
    training = lightgbm.Dataset(X[~held], y[~held], params=fixed)
    validation = training.create_valid(X[held], y[held], params=fixed)

    def train(params: Params, seed: int) -> Iterator[float]:
        booster = lightgbm.Booster({**fixed, **params, "seed": seed}, training)
        booster.add_valid(validation, "held")
        for _ in range(N_REPORTS):
            for _ in range(4):
                booster.update()
            yield float(booster.eval_valid()[0][2])

    space = {
        "learning_rate": FloatDistribution(0.005, 1, log=True),
        "num_leaves": IntDistribution(2, 64, log=True),
        "min_data_in_leaf": IntDistribution(2, 100, log=True),
        "feature_fraction": FloatDistribution(0.1, 1),
        "bagging_fraction": FloatDistribution(0.3, 1),
        "lambda_l2": FloatDistribution(1e-4, 100, log=True),
    }
    return Model(space, train, 0.1961, 0.08289)


def _boosting_diabetes() -> Model:
    """The squared error of 30 boosted trees on a third of the standardised diabetes data."""
    from sklearn.datasets import load_diabetes
    from sklearn.ensemble import GradientBoostingRegressor

    X, progression = load_diabetes(return_X_y=True)
    y = (progression - progression.mean()) / progression.std()
    held = np.arange(len(y)) % 3 == 0

    def train(params: Params, seed: int) -> Iterator[float]:
        model = GradientBoostingRegressor(n_estimators=2 * N_REPORTS, random_state=seed, **params)
        stages = model.fit(X[~held], y[~held]).staged_predict(X[held])
        for predicted in itertools.islice(stages, 1, None, 2):
            yield float(np.mean((predicted - y[held]) ** 2))

    space = {
        "learning_rate": FloatDistribution(0.005, 1, log=True),
        "max_depth": IntDistribution(1, 8),
        "min_samples_leaf": IntDistribution(1, 80, log=True),
        "subsample": FloatDistribution(0.2, 1),
        "max_features": FloatDistribution(0.1, 1),
    }
    return Model(space, train, 0.7139, 0.5149)


def _network(X: np.ndarray, y: np.ndarray, median: float, best: float) -> Model:
    """Return a small network's log loss on two thirds of the data, after each epoch on the rest."""
    from sklearn.neural_network import MLPClassifier

    held, classes = np.arange(len(y)) % 3 != 0, np.unique(y)
    (X, unseen), (y, truth) = (X[~held], X[held]), (y[~held], y[held])

    def train(params: Params, seed: int) -> Iterator[float]:
        # With a number for a seed, every epoch would shuffle the data in the same way.
        network = MLPClassifier(random_state=np.random.RandomState(seed), **params)
        for epoch in range(N_REPORTS):
            network.partial_fit(X, y, classes=None if epoch else classes)
            of_true_class = network.predict_proba(unseen)[np.arange(len(truth)), truth]
            yield float(-np.log(np.maximum(of_true_class, 1e-15)).mean())

    space = {
        "learning_rate_init": FloatDistribution(1e-4, 1, log=True),
        "alpha": FloatDistribution(1e-6, 10, log=True),
        "hidden_layer_sizes": IntDistribution(4, 96, log=True),
        "batch_size": IntDistribution(len(y) // 12, len(y), log=True),
        "beta_1": FloatDistribution(0, 0.99),
        "activation": CategoricalDistribution(["relu", "tanh", "logistic"]),
    }
    return Model(space, train, median, best)


def _mlp_digits() -> Model:
    from sklearn.datasets import load_digits

    pixels, y = load_digits(return_X_y=True)
    return _network(pixels / 16, y, 1.687, 0.1194)


def _mlp_wine() -> Model:
    from sklearn.datasets import load_wine

    X, y = load_wine(return_X_y=True)
    return _network((X - X.mean(axis=0)) / X.std(axis=0), y, 0.4862, 0.04963)


def _problem(
    name: str, *, make: Callable[[], Model], pruner: Callable[[], BasePruner] | None
) -> Problem:
    model = make()

    def final_loss(params: Params, seed: int) -> float:
        return [*model.train(params, seed)][-1]

    def learning_curve(params: Params, rng: np.random.Generator) -> Iterator[float]:
        return model.train(params, _seed(rng))

    return Problem(
        name,
        model.space,
        lambda params: [float(np.mean([final_loss(params, seed) for seed in _FRESH_SEEDS]))],
        (model.median,),
        n_start=0,
        crashes=False,
        optimum=model.best,
        run_once=lambda params, rng: [final_loss(params, _seed(rng))],
        training=Training(learning_curve, N_REPORTS, pruner) if pruner else None,
    )


_PRUNERS: dict[str, Callable[[], BasePruner] | None] = {
    "": None,
    "-median": MedianPruner,
    "-hyperband": functools.partial(HyperbandPruner, max_resource=N_REPORTS),
}
PROBLEMS = {
    name + suffix: functools.partial(_problem, make=make, pruner=pruner)
    for name, make in (
        ("lightgbm-cancer", _lightgbm_cancer),
        ("boosting-diabetes", _boosting_diabetes),
        ("mlp-digits", _mlp_digits),
        ("mlp-wine", _mlp_wine),
    )
    for suffix, pruner in _PRUNERS.items()
}
