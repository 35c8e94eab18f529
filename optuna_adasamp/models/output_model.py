"""One objective or constraint: its scale, and a regressor that works on that scale."""

import copy
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array, check_finite
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.interfaces import RegressorFactory
from optuna_adasamp.models.scaling import LINEAR, Scale, is_skewed, warps_for
from optuna_adasamp.models.schedule import TuningSchedule

# The log evidence by which a warp must beat the user's own units.
WARP_HURDLE = 5.0
# Values crowd near 0 when a search converges there. Without a cap that would pass for a log scale.
_MAX_STRETCH = 300.0


class OutputModel:
    """Fits values in the user's units, and predicts in the standardised units of `scale`."""

    def __init__(self, make_regressor: RegressorFactory, inputs: Inputs, *, may_warp: bool) -> None:
        self.regressor, self.inputs = make_regressor(inputs), inputs
        self.schedule = TuningSchedule()
        self._may_warp, self._warp = may_warp, LINEAR

    def fit(self, X: Array, y: Array, n_seen: int, errors: Array | float = 0.0) -> None:
        """Fit to `y` with its standard `errors`. `n_seen` counts the rows before any were cut."""
        X, tune = self.inputs.at(X), self.schedule.take_turn(n_seen)
        if tune and self._may_warp:
            self._warp = self._best_warp(X, y)
        self.scale = Scale(y, self._warp)
        self._X, self._targets = X, self.scale.forward(y)
        self._last: tuple[Array | None, Array] = None, self._targets
        self._known_noise = (self.scale.forward(y + errors) - self._targets) ** 2
        self.regressor.fit(X, self._targets, tune=tune, known_noise=self._known_noise)

    def _best_warp(self, X: Array, y: Array) -> str:
        """Return the warp under which the regressor finds the data most probable."""
        if not is_skewed(y):
            return LINEAR
        scales = [Scale(y, warp) for warp in warps_for(y)]
        evidence = self.regressor.log_evidence(X, np.column_stack([s.forward(y) for s in scales]))
        if evidence is None:
            return LINEAR
        # The best value sets the shifted warps' origin, so its slope is no evidence for them.
        others = np.delete(y, y.argmin())
        slopes = np.array([scale.log_slope(others) for scale in scales])
        evidence += np.minimum(slopes, slopes[0] + np.log(_MAX_STRETCH)).sum(axis=1)
        evidence[0] += WARP_HURDLE
        return scales[int(np.argmax(evidence))].warp

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of the noise-free output."""
        mean, std = self.regressor.predict(self.inputs.at(X))
        check_finite("the regressor predicted a value", mean, std)
        return mean, std

    def predict_mean(self, X: Array) -> Array:
        """Return the mean alone. For an array that cannot change, the last answer is kept."""
        if X is not self._last[0]:
            mean = self.regressor.predict_mean(self.inputs.at(X))
            check_finite("the regressor predicted a value", mean)
            self._last = None if X.flags.writeable else X, mean
        return self._last[1]

    def with_predictions_at(self, X: Array, n_averaged: int = 1) -> Self:
        """Return a copy, fitted as if so many trials at each of `X` had ended as predicted."""
        other = copy.copy(self)
        other.regressor, other._last = copy.copy(self.regressor), (None, self._targets)
        all_X = np.vstack([self._X, self.inputs.at(X)])
        targets = np.append(self._targets, self.predict_mean(X))
        averaged_out = self.regressor.noise_variance * (1 - 1 / n_averaged)
        known_noise = np.append(self._known_noise, np.full(len(X), -averaged_out))
        other.regressor.fit(all_X, targets, tune=False, known_noise=known_noise)
        return other
