"""From the `regressor=` and `classifier=` arguments to models. None needs no scikit-learn."""

import inspect
from typing import Any

import numpy as np

from optuna_adasamp import models
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.interfaces import (
    Classifier,
    ClassifierFactory,
    Regressor,
    RegressorFactory,
)


def regressor_factory(estimator: Any, seed: int) -> RegressorFactory:
    """Check a `regressor=` argument, and return what builds its models."""
    if estimator is None:
        return GaussianProcess
    _check("regressor", estimator, "predict", "return_std")
    if _is_ours(estimator):
        return estimator.build_model
    return lambda inputs: WrappedRegressor(estimator, seed)


def classifier_factory(estimator: Any, seed: int) -> ClassifierFactory:
    """Check a `classifier=` argument, and return what builds its models."""
    if estimator is None:
        return GaussianProcessClassifier
    _check("classifier", estimator, "predict_proba")
    if _is_ours(estimator):
        return estimator.build_model
    return lambda inputs: WrappedClassifier(estimator, seed)


def _is_ours(estimator: Any) -> bool:
    # Exact types: a subclass may override `fit`, and must then be fitted through it.
    return any(type(estimator) is getattr(models, name) for name in models.__all__)


def _check(name: str, value: Any, method: str, keyword: str | None = None) -> None:
    from sklearn.pipeline import Pipeline

    from optuna_adasamp.estimators.public import Estimator

    call = f"{method}(X, {keyword}=True)" if keyword else f"{method}(X)"
    expected = f"{name} must be an estimator instance with fit(X, y) and {call}"
    if isinstance(value, type):
        raise TypeError(f"{expected}; got the class {value.__name__}.")
    for needed in ("fit", method):
        if not callable(getattr(value, needed, None)):
            raise TypeError(f"{expected}; {type(value).__name__} has no {needed}.")
    # A pipeline accepts any keyword, and passes it to its last step.
    last = value
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    if keyword and not _accepts(getattr(last, method), keyword):
        raise TypeError(f"{expected}; {type(last).__name__}.{method} does not take {keyword}.")
    if isinstance(last, Estimator):
        try:
            last.check_arguments()
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {error}") from None


def _accepts(method: Any, keyword: str) -> bool:
    try:
        parameters = inspect.signature(method).parameters.values()
    except (TypeError, ValueError):
        return True
    return any(p.name == keyword or p.kind is p.VAR_KEYWORD for p in parameters)


class _Wrapped:
    """A user's estimator as a model. It is cloned and fitted afresh each time."""

    def __init__(self, prototype: Any, seed: int) -> None:
        self._prototype, self._seed = prototype, seed

    def _fit_clone(self, X: Array, y: Array) -> None:
        from sklearn.base import clone

        estimator = clone(self._prototype, safe=False)
        if hasattr(estimator, "set_params"):
            # Left at None, these would draw from NumPy's global state and differ between runs.
            unset = [name for name, value in estimator.get_params().items() if value is None]
            unseeded = [name for name in unset if name.rpartition("__")[2] == "random_state"]
            estimator.set_params(**dict.fromkeys(unseeded, self._seed))
        estimator.fit(X.copy(), y.copy())
        self._estimator = estimator


class WrappedRegressor(_Wrapped, Regressor):
    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        self._fit_clone(X, y)

    def predict(self, X: Array) -> tuple[Array, Array]:
        mean, std = self._estimator.predict(X, return_std=True)
        return np.reshape(mean, len(X)), np.reshape(std, len(X))


class WrappedClassifier(_Wrapped, Classifier):
    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        self._fit_clone(X, success.astype(int))

    def probability(self, X: Array) -> Array:
        return np.asarray(self._estimator.predict_proba(X), dtype=float)[:, -1]

    @property
    def chance_failure_rate(self) -> float:
        return getattr(self._estimator, "random_failure_rate_", 0.0)
