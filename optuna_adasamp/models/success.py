"""Which trials succeed: a classifier, and the hints that it may take."""

from __future__ import annotations

import copy

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.covariates import Guides
from optuna_adasamp.models.interfaces import Classifier
from optuna_adasamp.models.schedule import TuningSchedule


class SuccessModel:
    """It is fitted once there are both successes and failures, or successes and guides.

    Each method takes the objectives' predicted `means` at `X`. Trials often fail where an objective
    passes some level (a model too large, a flame too cold), so a classifier may ask for them as
    further features, its *hints*: a boundary that is curved in the parameters is then flat.
    """

    def __init__(self, classifier: Classifier) -> None:
        self.classifier, self.schedule = classifier, TuningSchedule()
        self.guides = Guides()

    def fit(self, X: Array, means: Array, success: Array, n_seen: int) -> None:
        if self.classifier.n_hints:
            low, high = means[success].min(axis=0), means[success].max(axis=0)
            self._middle, self._width = (low + high) / 2, np.maximum(high - low, 1.0)
        self._X, self._success = self._inputs(X, means), success
        self.classifier.fit(self._X, success, tune=self.schedule.take_turn(n_seen))

    def _inputs(self, X: Array, means: Array) -> Array:
        X = self.guides.appended_to(X)
        if not self.classifier.n_hints:
            return X
        return np.hstack([X, 0.5 + np.tanh((means - self._middle) / self._width)])

    def probability(self, X: Array, means: Array) -> Array:
        """Return the probability that each point succeeds."""
        return np.clip(_checked(self.classifier.probability(self._inputs(X, means))), 0.0, 1.0)

    def log_feasibility(self, X: Array, means: Array) -> Array:
        """Return the log probability that each point succeeds, chance failures aside."""
        return _checked(self.classifier.log_feasibility(self._inputs(X, means)))

    def assuming_chance(self) -> SuccessModel | None:
        """Return a copy in which some trials fail by chance, if that is plausible."""
        classifier = self.classifier.assuming_chance(self._X, self._success)
        if classifier is None:
            return None
        other = copy.copy(self)
        other.classifier = classifier
        return other

    def with_failures_at(self, X: Array, means: Array) -> SuccessModel:
        """Return a copy, fitted as if trials at `X` had failed."""
        other = copy.copy(self)
        other._X = np.vstack([self._X, self._inputs(X, means)])
        other._success = np.append(self._success, np.zeros(len(X), dtype=bool))
        other.classifier = self.classifier.refitted(other._X, other._success)
        return other


def _checked(answers: Array) -> Array:
    if not np.isfinite(answers.sum()):
        raise FloatingPointError("the classifier predicted a probability that is not finite")
    return answers
