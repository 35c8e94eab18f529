"""All that the search knows of a regressor or a classifier.

X        of shape (n_points, n_columns): features in the unit cube, and then any covariates. A model
         is built from its `Inputs`, which say what the columns are. It may take all for features.
tune     whether to search the hyperparameters again. A model's first fit always does.
"""

import abc
import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.stack import Layer

_MIN_PROBABILITY = 1e-12


class Regressor(abc.ABC):
    """A model of one standardised output. `fit` replaces its arrays, so a shallow copy is safe."""

    @abc.abstractmethod
    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        """Fit to `y`. `known_noise` is each target's own extra variance, and may be ignored."""

    @abc.abstractmethod
    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of the noise-free output."""

    def predict_mean(self, X: Array) -> Array:
        """Return the mean alone, which may be quicker."""
        return self.predict(X)[0]

    @property
    def noise_variance(self) -> float:
        """The variance of repeated trials at one point."""
        return 0.0

    def covariance_with(self, point: Array) -> Callable[[Array], Array] | None:
        """Return what gives each row's covariance with the one of `point`, if that is known."""
        return None

    def residuals(self) -> Array | float:
        """Return the part of each training target that is put down to noise."""
        return 0.0

    def precision(self) -> Array | None:
        """Return the inverse of the training targets' covariance, or None if it is unknown."""
        return None

    def prior_weights(self) -> Array | None:
        """Return the weight of each prior mean, if there are some, or None if it is unknown."""
        return None

    def as_layer(self) -> Layer | None:
        """Return the fit in a form that predicts together with others, or None if it has none."""
        return None

    def log_evidence(self, X: Array, Y: Array) -> Array | None:
        """Return the log evidence of each column of `Y` as targets, or None if it is unknown."""
        return None


class Classifier(abc.ABC):
    """A model of which trials succeed."""

    # Whether its X is to hold the extra features that it was offered.
    takes_extra_features = False
    # Whether prior means let it tell places apart while all trials have succeeded.
    has_prior_mean = False

    @abc.abstractmethod
    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        """Fit to booleans."""

    @abc.abstractmethod
    def probability(self, X: Array) -> Array:
        """Return the probability that each point succeeds."""

    @property
    def chance_failure_rate(self) -> float:
        """The share of trials that fail whatever their parameters."""
        return 0.0

    def log_feasibility(self, X: Array) -> Array:
        """Return the log probability that each point succeeds, chance failures aside."""
        return np.log(np.clip(self.probability(X), _MIN_PROBABILITY, 1.0))

    def log_evidence(self) -> float | None:
        """Return the log probability of the fitted labels, or None if it is unknown."""
        return None

    def assuming_chance(self, X: Array, success: Array) -> Self | None:
        """Return a copy that puts some failures down to chance, if that is plausible."""
        return None

    def refitted(self, X: Array, success: Array) -> Self:
        """Return a copy that is fitted to other data with the same hyperparameters."""
        other = copy.copy(self)
        other.fit(X, success, tune=False)
        return other


RegressorFactory = Callable[[Inputs], Regressor]
ClassifierFactory = Callable[[Inputs], Classifier]
