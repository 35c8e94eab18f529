"""All that the search knows of a regressor or a classifier.

X        features in the unit cube, of shape (n_points, n_features)
groups   for each column of X, the index of its lengthscale. A categorical's choices share one.
         The last columns may be guides, marked with `GUIDE`. A model may take those for features.
tune     whether to search the hyperparameters again. A model's first fit always does.
"""

from __future__ import annotations

import abc
import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array

_MIN_PROBABILITY = 1e-12


class Regressor(abc.ABC):
    """A model of one standardised output. `fit` replaces its arrays, so a shallow copy is safe."""

    @abc.abstractmethod
    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        """Fit to `y`. `known_noise` is each target's own extra variance, and may be ignored."""

    @abc.abstractmethod
    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of the noise-free output."""

    @property
    def noise_variance(self) -> float:
        """The variance of repeated trials at one point."""
        return 0.0

    def residuals(self) -> Array | float:
        """Return the part of each training target that is put down to noise."""
        return 0.0

    def precision(self) -> Array | None:
        """Return the inverse of the training targets' covariance, or None if it is unknown."""
        return None

    def guide_weights(self) -> Array | None:
        """Return the weight of each guide in a model that has some, or None if it is unknown."""
        return None

    def log_evidence(self, X: Array, Y: Array) -> Array | None:
        """Return the log evidence of each column of `Y` as targets, or None if it is unknown."""
        return None


class Classifier(abc.ABC):
    """A model of which trials succeed."""

    # How many further columns, the predicted objectives, it expects after those of `groups`.
    n_hints = 0
    # Whether its guides let it tell places apart while all trials have succeeded.
    follows_guides = False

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

    def assuming_chance(self, X: Array, success: Array) -> Self | None:
        """Return a copy that puts some failures down to chance, if that is plausible."""
        return None

    def refitted(self, X: Array, success: Array) -> Self:
        """Return a copy that is fitted to other data with the same hyperparameters."""
        other = copy.copy(self)
        other.fit(X, success, tune=False)
        return other


# From `groups`, and for a classifier the number of hints on offer, to an unfitted model.
RegressorFactory = Callable[[Array], Regressor]
ClassifierFactory = Callable[[Array, int], Classifier]
