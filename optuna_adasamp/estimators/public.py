"""The five public estimators, which users reach as `optuna_adasamp.models`.

Each is scikit-learn's estimator interface around a model, and each `fit` starts afresh.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from optuna_adasamp import released
from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.estimators.paper import MaternModel, PlattModel, PolynomialModel
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.interfaces import Classifier, Regressor


class Estimator(BaseEstimator):
    def check_arguments(self) -> None:
        """Raise for a wrong argument, which by scikit-learn's rules a constructor may not."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), released.ESTIMATOR_KEY: released.ESTIMATOR_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(released.estimator_state(self, dict(state)))

    def _checked(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, dtype=float))


class RegressorEstimator(RegressorMixin, Estimator):
    build_model: Callable[[Inputs], Regressor]  # returns an unfitted model

    def fit(self, X: ArrayLike, y: ArrayLike) -> Any:
        """Fit to `X` of shape (n_points, n_features), best scaled to the unit cube."""
        features, values = validate_data(self, X, y, y_numeric=True, dtype=float)
        self.y_mean_, self.y_scale_ = float(np.mean(values)), float(np.std(values)) or 1.0
        self.model_ = self.build_model(Inputs(np.arange(features.shape[1])))
        self.model_.fit(features, (values - self.y_mean_) / self.y_scale_, tune=True)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The predicted mean, and with `return_std` its standard deviation."""
        features = self._checked(X)
        mean, std = self.model_.predict(features)
        mean = self.y_mean_ + self.y_scale_ * mean
        return (mean, self.y_scale_ * std) if return_std else mean


class ClassifierEstimator(ClassifierMixin, Estimator):
    build_model: Callable[[Inputs], Classifier]  # returns an unfitted model

    def fit(self, X: ArrayLike, y: ArrayLike) -> Any:
        """Fit to labels of one or two classes. The greater label is success."""
        features, labels = validate_data(self, X, y, dtype=float)
        check_classification_targets(labels)
        classes = np.unique(labels)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported; got {len(classes)} classes."
            )
        # With labels 0 and 1, both columns of `predict_proba` exist before both have been seen.
        is_binary = labels.dtype.kind in "biuf" and set(classes.tolist()) <= {0, 1}
        self.classes_ = np.array([0, 1], dtype=labels.dtype) if is_binary else classes
        self.model_ = self.build_model(Inputs(np.arange(features.shape[1])))
        self.model_.fit(features, labels == self.classes_[-1], tune=True)
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each point's probability of each class, in the order of `classes_`."""
        features = self._checked(X)
        p = self.model_.probability(features)
        return np.column_stack([1 - p, p]) if len(self.classes_) == 2 else np.ones((len(p), 1))

    def predict(self, X: ArrayLike) -> Array:
        """The more probable label."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class GPRegressor(RegressorEstimator):
    """The default regressor: a Gaussian process with a Matern 5/2 kernel and learnt noise.

    It expects features in the unit cube. The predicted deviation leaves the noise out.

    Example:
        >>> model = GPRegressor().fit([[0.1], [0.5], [0.9]], [1.0, 2.0, 4.0])
        >>> mean, std = model.predict([[0.7]], return_std=True)
    """

    build_model = GaussianProcess


class EPClassifier(ClassifierEstimator):
    """The default classifier: a Gaussian process with a sharp boundary, and chance failures.

    Example:
        >>> model = EPClassifier().fit([[0.1], [0.5], [0.9]], [1, 1, 0])
        >>> probability = model.predict_proba([[0.7]])[:, 1]
    """

    build_model = GaussianProcessClassifier

    @property
    def random_failure_rate_(self) -> float:
        """The learnt share of trials that fail whatever their parameters, or 0."""
        return self.model_.chance_failure_rate


class MaternRegressor(RegressorEstimator):
    """The paper's regressor: scikit-learn's Gaussian process, fitted by maximum likelihood.

    Example:
        >>> model = MaternRegressor().fit([[0.1], [0.5], [0.9]], [1.0, 2.0, 4.0])
    """

    build_model = MaternModel


class PolynomialRegressor(RegressorEstimator):
    """The paper's Bayesian ridge regression on polynomial features.

    Args:
        degree: The highest degree of a monomial.

    Example:
        >>> model = PolynomialRegressor(degree=3).fit([[0.1], [0.5], [0.9]], [1.0, 2.0, 4.0])
    """

    def __init__(self, *, degree: int = 2) -> None:
        self.degree = degree

    def check_arguments(self) -> None:
        checks.count("degree", self.degree, minimum=1)

    def build_model(self, inputs: Inputs) -> Regressor:
        self.check_arguments()
        return PolynomialModel(inputs, self.degree)


class PlattSVC(ClassifierEstimator):
    """The paper's classifier: a support vector machine with Platt scaling and cross-validation.

    Example:
        >>> model = PlattSVC().fit([[0.1], [0.5], [0.9]], [1, 1, 0])
    """

    build_model = PlattModel
