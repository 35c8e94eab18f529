"""The default regressor.

theta   the log lengthscales, then the logs of three variances: trend, amplitude and noise
K       amplitude * (matern + OFFSET) + trend * Q Q' + diag(noise + known), the targets' covariance
Q       the trend's basis: each feature, its square, the sum of the squares, and any prior means
known   each target's own extra variance, if it is only an estimate
"""

import functools
import math
import operator
from collections.abc import Callable

import numpy as np
from scipy import optimize

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.models import kernel
from optuna_adasamp.models.covariates import Inputs, MeanFunctions
from optuna_adasamp.models.interfaces import Regressor
from optuna_adasamp.models.stack import Layer, powers

# The variance of the unknown mean. Trials crowd where values are good, so their average is not it.
OFFSET = 1.0
# Relative to the amplitude: keeps K positive definite when points coincide.
JITTER = 1e-10
_BOUNDS = [(math.log(a), math.log(b)) for a, b in ((1e-6, 1e2), (1e-3, 1e4), (1e-8, 2.0))]
_MAX_TUNING_POINTS = 200
# A variance, as a share of the targets' own.
_MUCH_NOISE = 0.1


def prior(n_groups: int) -> tuple[Array, Array]:
    """The mean and deviation of theta. Distances in the unit cube grow as the root of its size."""
    mean = [math.log(0.5 * math.sqrt(n_groups))] * n_groups + [math.log(0.1), 0.0, math.log(1e-4)]
    return np.array(mean), np.array([1.0] * n_groups + [2.0, 2.0, 3.0])


def trend_basis(X: Array) -> Array:
    """Return Q. Each column has mean 0 over the cube, and together they have a variance near 2."""
    centred = (X - 0.5) * math.sqrt(12)
    squares = centred**2 - 1
    columns = [centred, squares / 2, squares.sum(axis=1, keepdims=True)]
    return np.concatenate(columns, 1) / math.sqrt(X.shape[1])


@functools.cache
def _basis_from_powers(n_features: int) -> Array:
    """Return the matrix from the P of `stack.py` to Q. Each column of Q is a sum of parabolas."""
    X = 0.5 + np.vstack([np.zeros(n_features), np.eye(n_features), -np.eye(n_features)])
    return np.linalg.solve(powers(X), trend_basis(X))


def _prior_scale(n_prior_means: int) -> float:
    """Return the factor that gives the prior means together as much variance as the rest of Q."""
    return math.sqrt(2 / n_prior_means)


def _covariance(correlation: Array, Q: Array, theta: Array, known: Array | float) -> Array:
    trend, amplitude, noise = np.exp(theta[-3:])
    K: Array = amplitude * (correlation + OFFSET) + (trend * Q) @ Q.T
    K.flat[:: len(K) + 1] += noise + known + JITTER * (amplitude + trend)
    return K


def _inverse_factor(points: Array, Q: Array, theta: Array, known: Array | float) -> Array:
    return kernel.inverse_factor(_covariance(kernel.matern(points, points), Q, theta, known))


def negative_log_posterior(
    theta: Array, X: Array, Q: Array, y: Array, groups: Array, known: Array | float = 0.0
) -> tuple[float, Array]:
    """Return the loss that tuning minimises, up to a constant, and its gradient."""
    A = kernel.rescale(X, theta[:-3], groups)
    correlation, slope = kernel.matern_with_slope(A)
    inverse = kernel.inverse_factor(_covariance(correlation, Q, theta, known))
    white = inverse @ y
    alpha = white @ inverse
    W = np.outer(alpha, alpha) - inverse.T @ inverse

    trend, amplitude, noise = np.exp(theta[-3:])
    gradient = np.empty_like(theta)
    gradient[:-3] = amplitude * kernel.lengthscale_gradient(A, W * slope, groups)
    gradient[-3] = 0.5 * trend * np.vdot(W @ Q, Q)
    gradient[-1] = 0.5 * noise * np.trace(W)
    # Scaling all variances together scales K, and that derivative is already at hand.
    by_all = 0.5 * (white @ white - len(y) - np.sum(known * W.diagonal()))
    gradient[-2] = by_all - gradient[-1] - gradient[-3]
    mean, deviation = prior(len(theta) - 3)
    z = (theta - mean) / deviation
    value = 0.5 * (white @ white + z @ z) - np.log(inverse.diagonal()).sum()
    return float(value), z / deviation - gradient


def _minimise_loss(start: Array, *args: Array) -> tuple[float, Array]:
    """Return the least loss near `start`, and its theta."""
    result = optimize.minimize(
        negative_log_posterior,
        start,
        args=args,
        jac=True,
        method="L-BFGS-B",
        bounds=[kernel.LOG_LENGTHSCALE_BOUNDS] * (len(start) - 3) + _BOUNDS,
        options={"maxfun": 40, "ftol": 1e-4, "gtol": 0.1},
    )
    return result.fun, result.x


class GaussianProcess(Regressor):
    """A Gaussian process with a Matern 5/2 kernel, a lengthscale per parameter and learnt noise.

    A quadratic trend carries the broad shape, so that ripples cannot hide it and the walls of a
    bowl are expected to be poor. The hyperparameters maximise the posterior under log-normal
    priors made for the unit cube.

    The prior means are averaged, and are columns of the trend as well. So their weights stay equal
    while that fits, and are freed with the trend's variance once it does not.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._groups, self._has_trend = inputs.groups, True  # the first release's had no trend
        self._theta = prior(inputs.groups.max() + 1)[0]
        self._n_at_restart = 0

    def fit(self, X: Array, y: Array, *, tune: bool, known_noise: Array | float = 0.0) -> None:
        known = np.broadcast_to(known_noise, len(y))
        # The targets are centred on these trials, so the prior means must be too.
        self._prior_centre = X[:, len(self._groups) :].mean(axis=0)
        X, self._basis, expected = self._parts(X, self._prior_centre)
        # Constant data would teach that the function is flat, and so end all exploration.
        if tune and np.ptp(y) > 0:
            self._tune(X, self._basis, y - expected, known)
        self._points = kernel.rescale(X, self._theta[:-3], self._groups)
        self._inverse = _inverse_factor(self._points, self._basis, self._theta, known)
        self._alpha = (self._inverse @ (y - expected)) @ self._inverse

    def _parts(self, X: Array, prior_centre: Array) -> tuple[Array, Array, Array | float]:
        """Return the features, Q, and the average of the prior means."""
        features = X[:, : len(self._groups)]
        Q = trend_basis(features) if self._has_trend else X[:, :0]
        if len(prior_centre) == 0:
            return features, Q, 0.0
        Z = X[:, len(self._groups) :] - prior_centre
        return features, np.hstack([Q, _prior_scale(Z.shape[1]) * Z]), Z.mean(axis=1)

    def _rescaled(self, X: Array) -> tuple[Array, Array, Array | float]:
        """Return the `_parts` of new points, with the features rescaled."""
        features, Q, expected = self._parts(X, self._prior_centre)
        return kernel.rescale(features, self._theta[:-3], self._groups), Q, expected

    def _tune(self, X: Array, Q: Array, y: Array, known: Array) -> None:
        if len(y) > _MAX_TUNING_POINTS:
            rows = np.linspace(0, len(y) - 1, _MAX_TUNING_POINTS).astype(int)
            X, Q, y, known = X[rows], Q[rows], y[rows], known[rows]
        n_groups = len(self._theta) - 3
        starts = [self._theta] if self._n_at_restart else []
        # A warm start alone would never leave an optimum that suited the first few points.
        if len(y) >= 2 * self._n_at_restart:
            starts.append(prior(n_groups)[0])
            self._n_at_restart = len(y)
        args = X, Q, y, self._groups, known
        found = [_minimise_loss(start, *args) for start in starts]
        loss, theta = min(found, key=operator.itemgetter(0))
        # Short lengthscales can pass noise off as detail, and no slope leads away from that. So a
        # start with that detail as noise is tried too, if it comes close and the trials can tell.
        if np.exp(theta[-1]) < _MUCH_NOISE / 10 and len(y) >= 3 * len(theta):
            noise = min(theta[-2], math.log(_MUCH_NOISE))
            noisy = np.array([*prior(n_groups)[0][:-3], *theta[-3:-1], noise])
            if negative_log_posterior(noisy, *args)[0] < loss + len(noisy):
                found.append(_minimise_loss(noisy, *args))
        self._theta = min(found, key=operator.itemgetter(0))[1]

    def predict(self, X: Array) -> tuple[Array, Array]:
        amplitude = np.exp(self._theta[-3:])[1]

        def moments(X: Array) -> Array:
            result = np.empty((len(X), 2))
            result[:, 0], cross, scaled, basis = self._mean_and_terms(X)
            result[:, 1] = 1 + OFFSET + np.einsum("ij,ij->i", scaled, basis)
            result[:, 1] -= amplitude * kernel.explained_variance(self._inverse, cross)
            return result

        mean, variance = in_blocks(moments, X, row_cost=len(self._points)).T
        return mean, np.sqrt(amplitude * np.maximum(variance, 1e-14))

    def predict_mean(self, X: Array) -> Array:
        return in_blocks(lambda X: self._mean_and_terms(X)[0], X, row_cost=len(self._points))

    def _mean_and_terms(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean, and the terms of the variance: the cross covariance, and Q twice."""
        trend, amplitude, _ = np.exp(self._theta[-3:])
        points, basis, expected = self._rescaled(X)
        scaled = basis * (trend / amplitude)
        cross = kernel.matern(points, self._points)
        cross += scaled @ self._basis.T
        cross += OFFSET
        return amplitude * (cross @ self._alpha) + expected, cross, scaled, basis

    def predict_jointly(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance of new measurements, noise included."""
        points, basis, expected = self._rescaled(X)
        cross = self._prior_covariance(points, basis, self._points, self._basis)
        explained = cross @ self._inverse.T
        prior = _covariance(kernel.matern(points, points), basis, self._theta, 0.0)
        return cross @ self._alpha + expected, prior - explained @ explained.T

    def covariance_with(self, point: Array) -> Callable[[Array], Array]:
        own, trials = self._rescaled(point)[:2], (self._points, self._basis)
        explained = self._inverse @ self._prior_covariance(*own, *trials)[0]
        weights = np.append(1.0, -explained @ self._inverse)
        both = [np.vstack(pair) for pair in zip(own, trials, strict=True)]

        def covariance(X: Array) -> Array:
            return self._prior_covariance(*self._rescaled(X)[:2], *both) @ weights

        return lambda X: in_blocks(covariance, X, row_cost=len(weights))

    def _prior_covariance(self, A: Array, Q_A: Array, B: Array, Q_B: Array) -> Array:
        """Return the noise-free covariances between two sets of rescaled points."""
        trend, amplitude, _ = np.exp(self._theta[-3:])
        return np.asarray(amplitude * (kernel.matern(A, B) + OFFSET) + (trend * Q_A) @ Q_B.T)

    def as_layer(self) -> Layer | None:
        if len(self._prior_centre) or not self._has_trend:
            return None
        trend, amplitude, _ = np.exp(self._theta[-3:])
        factor, from_powers = math.sqrt(trend / amplitude), _basis_from_powers(len(self._groups))
        constant, offset = np.eye(len(from_powers))[:, -1:], math.sqrt(OFFSET)
        return Layer(
            squares=self._squares_from_powers(),
            basis=np.hstack([factor * from_powers, offset * constant]),
            training_basis=np.column_stack(
                [factor * self._basis, np.full(len(self._basis), offset)]
            ),
            weights=amplitude * self._alpha,
            inverse=math.sqrt(amplitude) * self._inverse,
            amplitude=amplitude,
        )

    def _squares_from_powers(self) -> Array:
        A = self._points
        stretch = kernel.rescale(np.full(len(self._groups), 1.5), self._theta[:-3], self._groups)
        squares = [-2 * stretch * A, np.broadcast_to(stretch**2, A.shape), np.sum(A**2, axis=1)]
        return np.column_stack(squares).T

    def mean_function(self) -> MeanFunctions:
        """Return the mean alone, which is much quicker. It must have a trend and no prior mean."""
        weights = math.exp(self._theta[-2]) * self._alpha
        trend = _basis_from_powers(len(self._groups)) @ self._trend_weights()
        trend[-1] += OFFSET * weights.sum()
        return MeanFunctions(self._squares_from_powers(), weights[:, None], trend[:, None])

    def prior_weights(self) -> Array | None:
        if (count := len(self._prior_centre)) == 0:
            return None
        return 1 / count + _prior_scale(count) * self._trend_weights()[-count:]

    def _trend_weights(self) -> Array:
        return math.exp(self._theta[-3]) * self._alpha @ self._basis

    @property
    def noise_variance(self) -> float:
        return math.exp(self._theta[-1])

    def residuals(self) -> Array:
        return np.asarray(self.noise_variance * self._alpha)

    def precision(self) -> Array:
        return self._inverse.T @ self._inverse

    def log_evidence(self, X: Array, Y: Array) -> Array:
        """Return each column's log evidence at its best scale, up to a constant."""
        X, Q, _ = self._parts(X, X[:, len(self._groups) :].mean(axis=0))
        points = kernel.rescale(X, self._theta[:-3], self._groups)
        inverse = _inverse_factor(points, Q, self._theta, 0)
        misfit = np.sum((inverse @ (Y - Y.mean(axis=0))) ** 2, axis=0)
        return np.asarray(-0.5 * (len(Y) - 1) * np.log(misfit))
