"""One gauge: its scale, and a Gaussian process that also learns from bounds on its readings."""

import copy
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array, check_finite
from optuna_adasamp.models.censoring import censor
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.scaling import LINEAR, LOG, Scale
from optuna_adasamp.models.schedule import SLOW_GROWTH, TuningSchedule

# Costs multiply, so a positive gauge has a log scale unless its own is better by this log evidence.
_LINEAR_HURDLE = 3.0
# So many different readings show their own spread.
_ENOUGH = 4
# In deviations of the readings. A scale that spanned a further limit would squeeze them together.
_MAX_SPAN = 10.0
# A bound that lies so many deviations behind its prediction says nothing new.
_EVIDENT = 2.5


class GaugeModel:
    """Fits readings in the user's units, and predicts in the standardised units of `scale`.

    `fit` takes the measured readings, and `add_bounds` must follow it. The hyperparameters are
    searched there, since readings of successful trials alone make the model too sure.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.regressor, self.inputs = GaussianProcess(inputs), inputs
        self.schedule = TuningSchedule(SLOW_GROWTH)
        self._warp, self._is_new = LOG, True

    def fit(self, X: Array, y: Array, n_seen: int, limit: float | None, least: float) -> None:
        """Fit to `y`. The scale spans the `limit` too, and can express values down to `least`."""
        self._X, self._is_due = self.inputs.at(X), self.schedule.take_turn(n_seen)
        is_positive = min(y.min(), least, np.inf if limit is None else limit) > 0
        if self._is_due and is_positive and len(np.unique(y)) >= _ENOUGH:
            scales = [_scale(y, limit, warp) for warp in (LOG, LINEAR)]
            targets = np.column_stack([scale.forward(y) for scale in scales])
            evidence = self.regressor.log_evidence(self._X, targets)
            evidence += [scale.log_slope(y[1:]).sum() for scale in scales]
            self._warp = LINEAR if evidence[1] > evidence[0] + _LINEAR_HURDLE else LOG
        self.scale = _scale(y, limit, self._warp if is_positive else LINEAR)
        self._targets = self.scale.forward(y)
        self.regressor.fit(self._X, self._targets, tune=self._is_new)
        self._is_new = False

    def predict_jointly(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance of the readings at `X`."""
        return self.regressor.predict_jointly(self.inputs.at(X))

    def add_bounds(self, X: Array, bounds: Array, sides: Array) -> Self:
        """Learn that `sides * readings > bounds` at `X`. Return a copy that later fits spare."""
        mean, covariance = self.predict_jointly(X)
        is_news = sides * mean - bounds < _EVIDENT * np.sqrt(covariance.diagonal().clip(0))
        if is_news.any() or self._is_due:
            prior = mean[is_news], covariance[np.ix_(is_news, is_news)]
            news = censor(*prior, bounds[None, is_news], sides[None, is_news])
            self.regressor.fit(
                np.vstack([self._X, self.inputs.at(X[is_news])]),
                np.append(self._targets, news.values),
                tune=self._is_due,
                known_noise=np.append(np.zeros(len(self._X)), news.variances),
            )
        other = copy.copy(self)
        other.regressor = copy.copy(self.regressor)
        return other

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of the noise-free reading."""
        mean, std = self.regressor.predict(self.inputs.at(X))
        check_finite("the model of a gauge predicted a value", mean, std)
        return mean, std


def _scale(y: Array, limit: float | None, warp: str) -> Scale:
    """Return a scale on which the limit is within reach, since readings may well go that far."""
    own = Scale(y, warp)
    if limit is not None and len(np.unique(y)) >= _ENOUGH:
        limit = min(limit, float(own.inverse(np.array(_MAX_SPAN))))
    return own if limit is None else Scale(np.append(y, limit), warp)
