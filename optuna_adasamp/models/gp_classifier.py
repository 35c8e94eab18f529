"""The default classifier."""

from __future__ import annotations

import copy
from typing import Self

from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.ep import Posterior
from optuna_adasamp.models.guides import GUIDE
from optuna_adasamp.models.interfaces import Classifier

# Without hints: the log odds that the evidence must overcome to put failures down to chance.
_RANDOM_FAILURE_HURDLE = 3.0


class GaussianProcessClassifier(Classifier):
    """A Gaussian process classifier with a sharp boundary, fitted by expectation propagation.

    It weighs two hypotheses by their evidence: that the parameters decide every failure, and that
    a share of the trials also fails at random.
    """

    def __init__(self, groups: Array, n_hints: int = 0) -> None:
        self.n_hints, self.follows_guides = n_hints, GUIDE in groups
        self._posteriors = [Posterior(groups, n_hints, random_failures=f) for f in (False, True)]
        # A boundary that is simple only in the hints looks like chance without them.
        self._hurdle = 0.0 if n_hints else _RANDOM_FAILURE_HURDLE
        self._chosen = self._posteriors[0]

    def fit(self, X: Array, success: Array, *, tune: bool, doubt: Array | float = 0.0) -> None:
        sharp, noisy = self._posteriors
        blamed_chance = self._chosen is noisy
        sharp.fit(X, success, tune=tune, doubt=doubt)
        self._chosen = sharp
        # Wrongly blaming chance sends trial after trial into a crash, so that is checked each time.
        if (tune or blamed_chance) and success.any() and not success.all():
            noisy.fit(X, success, tune=tune, doubt=doubt)
            if noisy.log_posterior() - self._hurdle > sharp.log_posterior():
                self._chosen = noisy

    def refitted(self, X: Array, success: Array, doubt: Array) -> Self:
        other = copy.copy(self)
        other._chosen = copy.copy(self._chosen)
        other._chosen.fit(X, success, tune=False, doubt=doubt)
        return other

    @property
    def chance_failure_rate(self) -> float:
        return self._chosen.rate

    def log_feasibility(self, X: Array) -> Array:
        return special.log_ndtr(self._chosen.margin(X))

    def probability(self, X: Array) -> Array:
        return (1 - self._chosen.rate) * special.ndtr(self._chosen.margin(X))
