"""A user's estimator as a model. It is cloned and fitted afresh each time."""

from typing import Any

import numpy as np
from sklearn.base import clone

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.interfaces import Classifier, Regressor


def _fitted_clone(prototype: Any, seed: int, X: Array, y: Array) -> Any:
    estimator = clone(prototype, safe=False)
    if hasattr(estimator, "set_params"):
        # Left at None, these would draw from NumPy's global state and differ between runs.
        unset = [name for name, value in estimator.get_params().items() if value is None]
        unseeded = [name for name in unset if name.rpartition("__")[2] == "random_state"]
        estimator.set_params(**dict.fromkeys(unseeded, seed))
    estimator.fit(X.copy(), y.copy())
    return estimator


class WrappedRegressor(Regressor):
    def __init__(self, prototype: Any, seed: int) -> None:
        self._prototype, self._seed = prototype, seed

    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        self._estimator = _fitted_clone(self._prototype, self._seed, X, y)

    def predict(self, X: Array) -> tuple[Array, Array]:
        mean, std = self._estimator.predict(X, return_std=True)
        return np.reshape(mean, len(X)), np.reshape(std, len(X))


class WrappedClassifier(Classifier):
    def __init__(self, prototype: Any, seed: int) -> None:
        self._prototype, self._seed = prototype, seed

    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        self._estimator = _fitted_clone(self._prototype, self._seed, X, success.astype(int))

    def probability(self, X: Array) -> Array:
        return np.asarray(self._estimator.predict_proba(X), dtype=float)[:, -1]

    @property
    def chance_failure_rate(self) -> float:
        return getattr(self._estimator, "random_failure_rate_", 0.0)
