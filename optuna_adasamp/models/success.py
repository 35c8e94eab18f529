"""Which trials succeed: a classifier, and the predictions that it takes as inputs."""

import copy
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array, check_finite
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.interfaces import ClassifierFactory
from optuna_adasamp.models.schedule import TuningSchedule


class SuccessModel:
    """It is fitted once there are both successes and failures, or successes and prior means."""

    def __init__(self, make_classifier: ClassifierFactory, inputs: Inputs) -> None:
        self.classifier, self.schedule = make_classifier(inputs), TuningSchedule()
        self.inputs = inputs

    def fit(self, X: Array, success: Array, n_seen: int) -> None:
        self._X, self._success = self.inputs.at(X), success
        self.classifier.fit(self._X, success, tune=self.schedule.take_turn(n_seen))

    def probability(self, X: Array) -> Array:
        """Return the probability that each point succeeds."""
        return np.clip(_checked(self.classifier.probability(self.inputs.at(X))), 0.0, 1.0)

    def log_feasibility(self, X: Array) -> Array:
        """Return the log probability that each point succeeds, chance failures aside."""
        return _checked(self.classifier.log_feasibility(self.inputs.at(X)))

    def assuming_chance(self) -> Self | None:
        """Return a copy in which some trials fail by chance, if that is plausible."""
        classifier = self.classifier.assuming_chance(self._X, self._success)
        if classifier is None:
            return None
        other = copy.copy(self)
        other.classifier = classifier
        return other

    def log_evidence(self, left_out: Array) -> float | None:
        """Return the log probability of the labels, but for those rows. It may be unknown."""
        if len(left_out) == 0:
            return self.classifier.log_evidence()
        kept = np.delete(self._X, left_out, axis=0), np.delete(self._success, left_out)
        return self.classifier.refitted(*kept).log_evidence()

    def with_failures_at(self, X: Array) -> Self:
        """Return a copy, fitted as if trials at `X` had failed."""
        other = copy.copy(self)
        other._X = np.vstack([self._X, self.inputs.at(X)])
        other._success = np.append(self._success, np.zeros(len(X), dtype=bool))
        other.classifier = self.classifier.refitted(other._X, other._success)
        return other


def _checked(answers: Array) -> Array:
    check_finite("the classifier predicted a probability", answers)
    return answers
