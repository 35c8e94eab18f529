"""The default classifier."""

import copy
from typing import Self

from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.ep import Posterior
from optuna_adasamp.models.interfaces import Classifier

# Both are log odds of the hypothesis that some trials fail by chance. Above the first it is
# believed, and above the second it is worth a trial when nothing else is.
_BELIEVED, _PLAUSIBLE = 1.0, -4.0


class GaussianProcessClassifier(Classifier):
    """A Gaussian process classifier with a sharp boundary, fitted by expectation propagation.

    It weighs two hypotheses by their evidence: that the parameters decide every failure, and that
    a share of the trials also fails at random.
    """

    takes_extra_features = True

    def __init__(self, inputs: Inputs) -> None:
        self.has_prior_mean = bool(inputs.prior_means)
        self._posteriors = [Posterior(inputs, random_failures=f) for f in (False, True)]
        # A boundary that is simple only in the extra features looks like chance without them.
        self._hurdle = 0.0 if inputs.extra_features else _BELIEVED
        self._chosen = self._posteriors[0]

    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        sharp, noisy = self._posteriors
        blamed_chance = self._chosen is noisy
        sharp.fit(X, success, tune=tune)
        self._chosen = sharp
        # Wrongly blaming chance sends trial after trial into a crash, so that is checked each time.
        if (tune or blamed_chance) and success.any() and not success.all():
            noisy.fit(X, success, tune=tune)
            if noisy.log_posterior() - self._hurdle > sharp.log_posterior():
                self._chosen = noisy

    def log_evidence(self) -> float:
        return self._chosen.log_posterior()

    def assuming_chance(self, X: Array, success: Array) -> Self | None:
        sharp, noisy = self._posteriors
        if self._chosen.rate > 0:
            return self
        if success.all():
            return None
        other = self.refitted(X, success, noisy)
        return other if other.log_evidence() - sharp.log_posterior() > _PLAUSIBLE else None

    def refitted(self, X: Array, success: Array, hypothesis: Posterior | None = None) -> Self:
        other = copy.copy(self)
        other._chosen = copy.copy(hypothesis or self._chosen)
        other._chosen.fit(X, success, tune=False)
        return other

    @property
    def chance_failure_rate(self) -> float:
        return self._chosen.estimated_rate

    def log_feasibility(self, X: Array) -> Array:
        return special.log_ndtr(self._chosen.margin(X))

    def probability(self, X: Array) -> Array:
        return (1 - self.chance_failure_rate) * special.ndtr(self._chosen.margin(X))
