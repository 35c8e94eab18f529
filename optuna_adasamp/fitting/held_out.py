"""Predictions for trials that a model has not seen."""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.interfaces import Regressor

# From the X and y to fit, and the X to predict at, to predictions.
Refit = Callable[[Array, Array, Array], Array]


def held_out(refit: Refit, X: Array, y: Array, folds: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each fold's mask, and the predictions for all trials of a fit without that fold."""
    for is_held in folds == np.unique(folds)[:, None]:
        try:
            if np.sum(~is_held) > 1:
                yield is_held, refit(X[~is_held], y[~is_held], X)
        except ValueError:
            # A user's estimator may need more trials than are left.
            continue


def refit_mean(regressor: Regressor) -> Refit:
    """Return what refits a copy of the regressor, with its hyperparameters, and gives its mean."""

    def refit(X: Array, y: Array, points: Array) -> Array:
        other = copy.copy(regressor)
        other.fit(X, y, tune=False)
        return other.predict_mean(points)

    return refit
