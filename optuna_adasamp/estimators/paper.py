"""The models of Heese and Bortz, on scikit-learn."""

import itertools

import numpy as np
from scipy import optimize, special
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import BayesianRidge
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVC

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.interfaces import Classifier, Regressor

_NUGGET = 1e-7
_PENALTIES = (1e1, 1e2, 1e3)
# Divided by the number of features. With wider kernels the machine is sure about regions that it
# has never seen, their entropy is 0, and the paper's utility never finds a second island.
_GAMMAS = (25.0, 70.0, 200.0)
_N_FOLDS = 3
_MAX_MONOMIALS = 2000


class MaternModel(Regressor):
    """scikit-learn's Gaussian process with a Matern 5/2 kernel, fitted by maximum likelihood."""

    def __init__(self, inputs: Inputs) -> None:
        matern = kernels.Matern(np.ones(inputs.width), (0.03, 30.0), nu=2.5)
        self._kernel = kernels.ConstantKernel(1.0, (1e-2, 1e4)) * matern

    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        model = GaussianProcessRegressor(self._kernel, alpha=_NUGGET, optimizer=None)
        self._model = model.fit(X, y)
        if not tune or np.ptp(y) == 0:
            return

        def loss(theta: Array) -> tuple[float, Array]:
            value, gradient = self._model.log_marginal_likelihood(theta, eval_gradient=True)
            return -value, -gradient

        # scikit-learn's own search warns whenever it ends on a bound, as it does for smooth data.
        starts = (self._kernel.theta, np.full(self._kernel.n_dims, -1.0))
        bounds = self._kernel.bounds
        results = [optimize.minimize(loss, x, jac=True, bounds=bounds, tol=1e-4) for x in starts]
        self._kernel = self._kernel.clone_with_theta(min(results, key=lambda r: r.fun).x)
        self.fit(X, y, tune=False)

    def predict(self, X: Array) -> tuple[Array, Array]:
        mean, std = self._model.predict(X, return_std=True)
        return np.reshape(mean, -1), np.reshape(std, -1)


class PolynomialModel(Regressor):
    """Bayesian ridge regression on all monomials up to `degree`."""

    def __init__(self, inputs: Inputs, degree: int) -> None:
        n_monomials = special.comb(inputs.width + degree, degree, exact=True)
        if n_monomials > _MAX_MONOMIALS:
            raise ValueError(
                f"degree {degree} on {inputs.width} features gives {n_monomials} monomials; "
                f"the limit is {_MAX_MONOMIALS}."
            )
        self._monomials = PolynomialFeatures(degree).fit(np.zeros((1, inputs.width)))

    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        self._model = BayesianRidge(fit_intercept=False).fit(self._expand(X), y)

    def _expand(self, X: Array) -> Array:
        return np.asarray(self._monomials.transform(2 * X - 1))

    def predict(self, X: Array) -> tuple[Array, Array]:
        return self._model.predict(self._expand(X), return_std=True)


def platt_sigmoid(scores: Array, success: Array) -> Array:
    """The slope and intercept of Platt's (1999) sigmoid, with his smoothed targets."""
    n_good, n_bad = success.sum(), (~success).sum()
    targets = np.where(success, (n_good + 1) / (n_good + 2), 1 / (n_bad + 2))
    design = np.column_stack([scores, np.ones(len(scores))])

    def loss(weights: Array) -> tuple[float, Array]:
        logits = design @ weights
        value = np.sum(np.logaddexp(0, logits) - targets * logits)
        return float(value), (special.expit(logits) - targets) @ design

    return np.asarray(optimize.minimize(loss, np.zeros(2), jac=True, method="L-BFGS-B").x)


class PlattModel(Classifier):
    """A support vector machine with an RBF kernel, Platt scaling, and cross-validated C and gamma.

    The sigmoid is always fitted on the training points. While a class is too small for the folds,
    C and gamma keep middling values. With one class it gives the rule of succession.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._setting = (_PENALTIES[1], _GAMMAS[1] / inputs.width)

    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        n_minority = min(success.sum(), (~success).sum())
        self._base_rate = (success.sum() + 1) / (len(success) + 2) if n_minority == 0 else None
        if n_minority == 0:
            return
        if tune and n_minority >= _N_FOLDS:
            self._setting = min(
                itertools.product(_PENALTIES, [gamma / X.shape[1] for gamma in _GAMMAS]),
                key=lambda setting: self._cross_validate(X, success, setting),
            )
        self._model = SVC(C=self._setting[0], gamma=self._setting[1]).fit(X, success)
        self._sigmoid = platt_sigmoid(self._scores(X), success)

    def _cross_validate(self, X: Array, y: Array, setting: tuple[float, float]) -> float:
        machine, scores = SVC(C=setting[0], gamma=setting[1]), np.empty(len(y))
        for train, test in StratifiedKFold(_N_FOLDS, shuffle=True, random_state=0).split(X, y):
            scores[test] = machine.fit(X[train], y[train]).decision_function(X[test])
        return float(np.mean((scores > 0) != y))

    def _scores(self, X: Array) -> Array:
        """Return `decision_function` without its input checks, which take most of the time."""
        similarity = np.exp(-self._setting[1] * squared_distances(X, self._model.support_vectors_))
        return np.asarray(similarity @ self._model.dual_coef_[0] + self._model.intercept_[0])

    def probability(self, X: Array) -> Array:
        if self._base_rate is not None:
            return np.full(len(X), self._base_rate)
        return special.expit(self._sigmoid[0] * self._scores(X) + self._sigmoid[1])
