"""The default classifier."""

from __future__ import annotations

import copy

from scipy import special

from optuna_adasamp.arrays import Array
from optuna_adasamp.models.base import Classifier
from optuna_adasamp.models.ep import Posterior

# Without hints: the log odds that the evidence must overcome to put failures down to chance.
_RANDOM_FAILURE_HURDLE = 3.0


class EPClassifier(Classifier):
    """A Gaussian process classifier with a sharp boundary, fitted by expectation propagation.

    It weighs two hypotheses by their evidence: that the parameters decide every failure, and that
    a share of the trials also fails at random. `random_failure_rate_` is that share, or 0.
    """

    def _reset(self, groups: Array, n_hints: int = 0) -> None:
        self._posteriors = [Posterior(groups, n_hints, random_failures=f) for f in (False, True)]
        # A boundary that is simple only in the hints looks like chance without them.
        self._hurdle = 0.0 if n_hints else _RANDOM_FAILURE_HURDLE
        self.random_failure_rate_ = 0.0

    def _update(self, X: Array, y: Array, *, tune: bool) -> None:
        sharp, noisy = self._posteriors
        sharp.fit(X, y, tune=tune)
        self._chosen = sharp
        # Wrongly blaming chance sends trial after trial into a crash, so that is checked each time.
        if (tune or self.random_failure_rate_ > 0) and y.any() and not y.all():
            noisy.fit(X, y, tune=tune)
            if noisy.log_posterior() - self._hurdle > sharp.log_posterior():
                self._chosen = noisy
        self.random_failure_rate_ = self._chosen.rate

    def _believing(self, X: Array, y: Array) -> EPClassifier:
        """A copy with other data, under the same hypothesis and hyperparameters."""
        other = copy.copy(self)
        other._chosen = copy.copy(self._chosen)
        other._chosen.fit(X, y, tune=False)
        return other

    def _log_soundness(self, X: Array) -> Array:
        """The log probability of success if chance does not strike."""
        return special.log_ndtr(self._chosen.margin(X))

    def _probability(self, X: Array) -> Array:
        return (1 - self.random_failure_rate_) * special.ndtr(self._chosen.margin(X))
