"""The five public estimators. Users reach them as `optuna_adasamp.models`."""

from optuna_adasamp.basics import checks
from optuna_adasamp.estimators.base import ClassifierEstimator, RegressorEstimator
from optuna_adasamp.estimators.paper import MaternModel, PlattModel, PolynomialModel
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.interfaces import Classifier, Regressor


class GPRegressor(RegressorEstimator):
    """The default regressor: a Gaussian process with a Matern 5/2 kernel and learnt noise.

    It expects features in the unit cube. The predicted deviation leaves the noise out.

    Example:
        >>> model = GPRegressor().fit([[0.1], [0.5], [0.9]], [1.0, 2.0, 4.0])
        >>> mean, std = model.predict([[0.7]], return_std=True)
    """

    def build_model(self, inputs: Inputs) -> Regressor:
        return GaussianProcess(inputs)


class EPClassifier(ClassifierEstimator):
    """The default classifier: a Gaussian process with a sharp boundary, and chance failures.

    Example:
        >>> model = EPClassifier().fit([[0.1], [0.5], [0.9]], [1, 1, 0])
        >>> probability = model.predict_proba([[0.7]])[:, 1]
    """

    def build_model(self, inputs: Inputs) -> Classifier:
        return GaussianProcessClassifier(inputs)

    @property
    def random_failure_rate_(self) -> float:
        """The learnt share of trials that fail whatever their parameters, or 0."""
        return self.model_.chance_failure_rate


class MaternRegressor(RegressorEstimator):
    """The paper's regressor: scikit-learn's Gaussian process, fitted by maximum likelihood.

    Example:
        >>> model = MaternRegressor().fit([[0.1], [0.5], [0.9]], [1.0, 2.0, 4.0])
    """

    def build_model(self, inputs: Inputs) -> Regressor:
        return MaternModel(inputs)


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

    def build_model(self, inputs: Inputs) -> Classifier:
        return PlattModel(inputs)
