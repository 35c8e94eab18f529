"""Which trials succeed: a classifier, and the hints that it may take."""

from __future__ import annotations

import copy

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.guides import Guides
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

    def fit(self, X: Array, means: Array, success: Array, n_seen: int, doubt: Array) -> None:
        if self.classifier.n_hints:
            low, high = means[success].min(axis=0), means[success].max(axis=0)
            self._middle, self._width = (low + high) / 2, np.maximum(high - low, 1.0)
        self._X, self._success, self._doubt = self._inputs(X, means), success, doubt
        self.classifier.fit(self._X, success, tune=self.schedule.take_turn(n_seen), doubt=doubt)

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

    def with_failures_at(self, X: Array, means: Array) -> SuccessModel:
        """Return a copy, fitted as if trials at `X` had failed."""
        other = copy.copy(self)
        other.classifier = self.classifier.refitted(
            np.vstack([self._X, self._inputs(X, means)]),
            np.append(self._success, np.zeros(len(X), dtype=bool)),
            np.append(self._doubt, np.zeros(len(X))),
        )
        return other


def _checked(answers: Array) -> Array:
    if not np.isfinite(answers.sum()):
        raise FloatingPointError("the classifier predicted a probability that is not finite")
    return answers
