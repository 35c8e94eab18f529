"""Tuning real models on scikit-learn's bundled data, with or without a pruner."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.problems.base import Params, Problem


def _problem(
    name: str,
    space: Mapping[str, BaseDistribution],
    learning_curve: Callable[[Params], Iterator[float]],
    bad_loss: float,
    best_loss: float,
    pruned: bool,
) -> Problem:
    return Problem(
        name,
        space,
        lambda params: list(learning_curve(params))[-1:],
        (bad_loss,),
        crashes=False,
        optimum=best_loss,
        learning_curve=learning_curve if pruned else None,
    )


def lightgbm_cancer(name: str, *, pruned: bool = False) -> Problem:
    """LightGBM's log loss on a third of the breast-cancer data, over 60 rounds."""
    import lightgbm
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    held = np.arange(len(y)) % 3 == 0
    fixed = {"objective": "binary", "num_threads": 1, "seed": 0, "verbosity": -1, "max_bin": 63}
    fixed |= {"deterministic": True, "force_col_wise": True, "feature_pre_filter": False}
    training = lightgbm.Dataset(X[~held], y[~held], params=fixed)
    validation = training.create_valid(X[held], y[held], params=fixed)

    def learning_curve(params: Params) -> Iterator[float]:
        booster = lightgbm.Booster({**fixed, **params}, training).add_valid(validation, "held")
        for _ in range(60):
            booster.update()
            yield float(booster.eval_valid()[0][2])

    space = {
        "learning_rate": FloatDistribution(0.005, 1, log=True),
        "num_leaves": IntDistribution(2, 64, log=True),
        "min_data_in_leaf": IntDistribution(2, 100, log=True),
        "feature_fraction": FloatDistribution(0.1, 1),
        "lambda_l2": FloatDistribution(1e-4, 100, log=True),
    }
    return _problem(name, space, learning_curve, 1.0, 0.070132, pruned)


def mlp_digits(name: str, *, pruned: bool = False) -> Problem:
    """A small network's log loss on two thirds of the digits, over 10 epochs on the rest."""
    from sklearn.datasets import load_digits
    from sklearn.neural_network import MLPClassifier

    pixels, y = load_digits(return_X_y=True)
    X, held = pixels / 16, np.arange(len(y)) % 3 != 0

    def learning_curve(params: Params) -> Iterator[float]:
        network = MLPClassifier(random_state=0, **params)
        for _ in range(10):
            network.partial_fit(X[~held], y[~held], classes=np.arange(10))
            of_true_class = network.predict_proba(X[held])[np.arange(held.sum()), y[held]]
            yield float(-np.log(np.maximum(of_true_class, 1e-15)).mean())

    space = {
        "learning_rate_init": FloatDistribution(1e-4, 1, log=True),
        "alpha": FloatDistribution(1e-6, 10, log=True),
        "hidden_layer_sizes": IntDistribution(4, 96, log=True),
        "batch_size": IntDistribution(48, 512, log=True),
        "beta_1": FloatDistribution(0, 0.99),
        "activation": CategoricalDistribution(["relu", "tanh", "logistic"]),
    }
    return _problem(name, space, learning_curve, 3.0, 0.12485, pruned)


def boosting_diabetes(name: str, *, pruned: bool = False) -> Problem:
    """The squared error of 30 boosted trees on a third of the standardised diabetes data."""
    from sklearn.datasets import load_diabetes
    from sklearn.ensemble import GradientBoostingRegressor

    X, progression = load_diabetes(return_X_y=True)
    y = (progression - progression.mean()) / progression.std()
    held = np.arange(len(y)) % 3 == 0

    def learning_curve(params: Params) -> Iterator[float]:
        model = GradientBoostingRegressor(n_estimators=30, random_state=0, **params)
        for predicted in model.fit(X[~held], y[~held]).staged_predict(X[held]):
            yield float(np.mean((predicted - y[held]) ** 2))

    space = {
        "learning_rate": FloatDistribution(0.005, 1, log=True),
        "max_depth": IntDistribution(1, 8),
        "min_samples_leaf": IntDistribution(1, 80, log=True),
        "subsample": FloatDistribution(0.2, 1),
        "max_features": FloatDistribution(0.1, 1),
    }
    return _problem(name, space, learning_curve, 2.0, 0.49303, pruned)


PROBLEMS = {
    name + suffix: functools.partial(make, pruned=bool(suffix))
    for name, make in (
        ("lightgbm-cancer", lightgbm_cancer),
        ("mlp-digits", mlp_digits),
        ("boosting-diabetes", boosting_diabetes),
    )
    for suffix in ("", "-pruned")
}
