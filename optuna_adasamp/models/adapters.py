"""One way to drive an estimator, whether it is built in or the user's own."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from optuna_adasamp import models
from optuna_adasamp.arrays import Array
from optuna_adasamp.models.scaling import LINEAR, Scale, is_skewed, warps_for

# Hyperparameters are searched again when the data have grown by this factor.
RETUNE_GROWTH = 1.1
# The log evidence by which a warp must beat the user's own units.
WARP_HURDLE = 5.0
# Values crowd near 0 when a search converges there. Without a cap that would pass for a log scale.
_MAX_STRETCH = 300.0
_MIN_PROBABILITY = 1e-12
# Exact types: a subclass may override `fit`, and must then be fitted through it.
_BUILT_IN = tuple(getattr(models, name) for name in models.__all__)


class _Adapter:
    def __init__(self, prototype: Any, groups: Array, seed: int) -> None:
        self._prototype, self._seed = prototype, seed
        self._is_built_in = type(prototype) in _BUILT_IN
        self._n_at_tuning = 0
        self.estimator = self._clone()
        if self._is_built_in:
            self.estimator._reset(groups)

    def _clone(self) -> Any:
        estimator = clone(self._prototype, safe=False)
        if not self._is_built_in and hasattr(estimator, "set_params"):
            # Left at None, these would draw from NumPy's global state and differ between runs.
            unseeded = [
                name
                for name, value in estimator.get_params().items()
                if name.rpartition("__")[2] == "random_state" and value is None
            ]
            estimator.set_params(**dict.fromkeys(unseeded, self._seed))
        return estimator

    def retune_next_time(self) -> None:
        self._n_at_tuning = 0

    def _take_turn_to_tune(self, n_seen: int) -> bool:
        is_due = n_seen >= RETUNE_GROWTH * self._n_at_tuning
        if is_due:
            self._n_at_tuning = n_seen
        return is_due

    def _train(self, X: Array, y: Array, *, tune: bool) -> None:
        self._X, self._y = X, y
        if self._is_built_in:
            self.estimator._update(X, y, tune=tune)
        else:
            self.estimator = self._clone()
            self.estimator.fit(X.copy(), y.astype(int) if y.dtype == bool else y.copy())


class OutputModel(_Adapter):
    """The regressor of one objective or constraint. It predicts in the units of `scale`."""

    def __init__(self, prototype: Any, groups: Array, seed: int, *, may_warp: bool) -> None:
        super().__init__(prototype, groups, seed)
        self._is_default = type(prototype) is models.GPRegressor
        self._may_warp = may_warp and self._is_default
        self._warp = LINEAR

    def fit(self, X: Array, y: Array, n_seen: int, errors: Array | None = None) -> None:
        """`n_seen` counts the rows before any were left out. `errors` are those of estimates."""
        tune = self._take_turn_to_tune(n_seen)
        has_errors = self._is_default and errors is not None and errors.any()
        if self._is_default:
            self.estimator._known_noise = np.empty(0)
        if tune and self._may_warp:
            self._warp = self._best_warp(X, y)
        # Additive errors stay additive only in the objective's own units.
        self.scale = Scale(y, LINEAR if has_errors else self._warp)
        targets = self.scale.forward(y)
        if has_errors:
            self.estimator._known_noise = (self.scale.forward(y + errors) - targets) ** 2
        self._train(X, targets, tune=tune)

    def _best_warp(self, X: Array, y: Array) -> str:
        """The warp under which the present kernel finds the data most probable."""
        if not is_skewed(y):
            return LINEAR
        scales = [Scale(y, warp) for warp in warps_for(y)]
        targets = np.column_stack([scale.forward(y) for scale in scales])
        self._train(X, targets[:, 0], tune=False)
        # The best value sets the shifted warps' origin, so its slope is no evidence for them.
        others = np.delete(y, y.argmin())
        evidence = self.estimator._log_evidence(targets)
        slopes = np.array([scale.log_slope(others) for scale in scales])
        evidence += np.minimum(slopes, slopes[0] + np.log(_MAX_STRETCH)).sum(axis=1)
        evidence[0] += WARP_HURDLE
        return scales[int(np.argmax(evidence))].warp

    def predict(self, X: Array) -> tuple[Array, Array]:
        if self._is_built_in:
            mean, std = self.estimator._predict(X)
        else:
            mean, std = (np.reshape(a, len(X)) for a in self.estimator.predict(X, return_std=True))
        if not np.isfinite(mean.sum() + std.sum()):
            raise FloatingPointError("the regressor predicted a value that is not finite")
        return mean, std

    def noise_variance(self) -> float:
        return self.estimator._noise() if self._is_default else 0.0

    def residuals(self) -> Array:
        return self.estimator._residuals() if self._is_default else np.zeros(len(self._y))

    def believing(self, X: Array) -> OutputModel:
        """A copy that has seen its own predictions come true at `X`."""
        other = copy.copy(self)
        other.estimator = copy.copy(self.estimator)
        other._train(np.vstack([self._X, X]), np.append(self._y, self.predict(X)[0]), tune=False)
        return other


class SuccessModel(_Adapter):
    """The classifier. It is fitted only once there are both successes and failures.

    Each method takes the objectives' predicted `means` at `X`. Trials often fail where an objective
    passes some level (a model too large, a flame too cold), so the default classifier gets them
    as further features: a boundary that is curved in the parameters is then flat.
    """

    def __init__(self, prototype: Any, groups: Array, seed: int, *, n_hints: int) -> None:
        super().__init__(prototype, groups, seed)
        self._is_default = type(prototype) is models.EPClassifier
        self._has_hints = self._is_default and n_hints > 0
        if self._has_hints:
            self.estimator._reset(groups, n_hints)

    def fit(self, X: Array, means: Array, success: Array, n_seen: int) -> None:
        if self._has_hints:
            low, high = means[success].min(axis=0), means[success].max(axis=0)
            self._middle, self._width = (low + high) / 2, np.maximum(high - low, 1.0)
        self._train(self._inputs(X, means), success, tune=self._take_turn_to_tune(n_seen))

    def _inputs(self, X: Array, means: Array) -> Array:
        if not self._has_hints:
            return X
        return np.hstack([X, 0.5 + np.tanh((means - self._middle) / self._width)])

    def probability(self, X: Array, means: Array) -> Array:
        if self._is_built_in:
            p = self.estimator._probability(self._inputs(X, means))
        else:
            p = np.asarray(self.estimator.predict_proba(X), dtype=float)[:, -1]
        if not np.isfinite(p.sum()):
            raise FloatingPointError("the classifier predicted a probability that is not finite")
        return np.clip(p, 0.0, 1.0)

    def log_soundness(self, X: Array, means: Array) -> Array:
        """The log probability of success, leaving out failures that are known to be random."""
        if self._is_default:
            return self.estimator._log_soundness(self._inputs(X, means))
        return np.log(np.maximum(self.probability(X, means), _MIN_PROBABILITY))

    def random_failure_rate(self) -> float:
        return getattr(self.estimator, "random_failure_rate_", 0.0)

    def believing_failures(self, X: Array, means: Array) -> SuccessModel:
        other = copy.copy(self)
        inputs = np.vstack([self._X, self._inputs(X, means)])
        labels = np.append(self._y, np.zeros(len(X), dtype=bool))
        if self._is_default:
            other.estimator = self.estimator._believing(inputs, labels)
        else:
            other.estimator = copy.copy(self.estimator)
            other._train(inputs, labels, tune=False)
        return other
