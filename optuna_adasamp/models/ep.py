"""Expectation propagation for a Gaussian process whose sign decides success.

f          the latent function, less its prior mean. Its covariance is K = matern + OFFSET + G G'.
G          the prior means of `covariates.py`, so scaled that their weights' sum has variance 1
rate       the share of trials that fail whatever their parameters
           P(success | f) = (1 - rate) Phi(f / sqrt(blur))
tau, nu    the natural parameters of the Gaussian site that stands in for each label
cavity     the posterior of f at a point without that point's own site
B          I + S K S, with S = diag(sqrt(tau)); see Rasmussen and Williams (2006), section 3.6
"""

import math

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.models import kernel
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.pareto.normal import LOG_SQRT_2PI

OFFSET = 1.0
# The variance that blurs the boundary. Without chance failures it is nearly a step, so an edge can
# be placed closely. With them, trials that crowd at one place must be pooled, or a run of bad luck
# there would pass for an edge.
BLUR, BLUR_WITH_CHANCE = 1e-7, 1e-4
_MIN_TAU = 1e-6
_DAMPING = 0.7
_TOLERANCE = 0.03
_TUNING_STEPS = 10
# The fit's rate starts as if so many trials had shown this one. A fit with a rate near 0 would bend
# the boundary around each chance failure, and then find none left to raise the rate.
_PRIOR_RATE, _PRIOR_TRIALS = 0.3, 30
_SUCCESSES_FOR_EVEN_ODDS = 5
# The prior deviations of each log lengthscale, and of a rise that they share, as for a flat wall.
# They share no fall, or a boundary around every single failure could pass for chance failures.
_OWN_DEVIATION, _SHARED_DEVIATION = 1.0, 1.5
_PRIOR_LENGTHSCALE = 0.3
_EXTRA_LENGTHSCALE = 0.5
# Where a related study's trials all failed, ours are expected to fail three times in four.
_PRIOR_MEAN_STRENGTH = 1.5


def tilted_moments(
    success: Array, mean: Array, variance: Array, rate: float, blur: float
) -> tuple[Array, Array, Array]:
    """The log mass, mean and variance of a normal distribution times a label's likelihood."""
    sign = np.where(success, 1.0, -1.0)
    width = np.sqrt(variance + blur)
    z = sign * mean / width
    log_mass = special.log_ndtr(z) + np.log1p(-rate)
    if rate > 0:
        log_mass = np.where(success, log_mass, np.logaddexp(log_mass, math.log(rate)))
    ratio = (1 - rate) * np.exp(-0.5 * z * z - LOG_SQRT_2PI - log_mass)
    step = variance / width
    return log_mass, mean + sign * step * ratio, variance - step**2 * ratio * (z + ratio)


class Posterior:
    """The approximation under one hypothesis: some failures are random, or none is."""

    def __init__(self, inputs: Inputs, *, random_failures: bool) -> None:
        groups, n_extra = inputs.groups, len(inputs.extra_features)
        n_groups = groups.max() + 1
        # Extra features change from fit to fit, so only the others identify a trial.
        self._n_steady = len(groups)
        self._groups = np.append(groups, n_groups + np.arange(n_extra))
        medians = [_PRIOR_LENGTHSCALE] * n_groups + [_EXTRA_LENGTHSCALE] * n_extra
        self._prior_mean = np.log(math.sqrt(n_groups + n_extra) * np.array(medians))
        self._n_unlucky: float | None = None
        self.log_lengthscales = self._prior_mean
        self.rate, self._blur = (_PRIOR_RATE, BLUR_WITH_CHANCE) if random_failures else (0.0, BLUR)
        self.log_evidence = 0.0
        self._sites: dict[bytes, tuple[float, float]] = {}

    def fit(self, X: Array, success: Array, *, tune: bool) -> None:
        keys = [row.tobytes() for row in np.column_stack([X[:, : self._n_steady], success])]
        self._success = success
        X, self._basis, self._expected = self._split(X)
        self._tau, self._nu = np.array([self._sites.get(key, (_MIN_TAU, 0.0)) for key in keys]).T
        if tune:
            self._tune(X)
        self._points = kernel.rescale(X, self.log_lengthscales, self._groups)
        self._converge(kernel.matern(self._points, self._points), max_sweeps=20)
        self._sites = dict(zip(keys, zip(self._tau, self._nu, strict=True), strict=True))
        self._scaled_inverse = np.asfortranarray(self._inverse * np.sqrt(self._tau))

    def _split(self, X: Array) -> tuple[Array, Array, Array | float]:
        """Return the columns that have a lengthscale, G, and the prior mean."""
        X, Z = X[:, : len(self._groups)], X[:, len(self._groups) :]
        if Z.shape[1] == 0:
            return X, Z, 0.0
        Z = _PRIOR_MEAN_STRENGTH * Z.clip(-1, 1)
        return X, Z / math.sqrt(Z.shape[1]), Z.mean(axis=1)

    def margin(self, X: Array) -> Array:
        """Return z, such that Phi(z) is the probability of success, chance failures aside."""

        def block(X: Array) -> Array:
            X, G, expected = self._split(X)
            points = kernel.rescale(X, self.log_lengthscales, self._groups)
            cross = kernel.matern(points, self._points)
            cross += OFFSET + G @ self._basis.T if G.size else OFFSET
            mean, variance = cross @ self._alpha + expected, 1 + OFFSET + np.sum(G**2, axis=1)
            variance -= kernel.explained_variance(self._scaled_inverse, cross)
            return np.asarray(mean / np.sqrt(np.maximum(variance, 0.0) + self._blur))

        return in_blocks(block, X, row_cost=len(self._points))

    def log_posterior(self) -> float:
        offsets = self.log_lengthscales - self._prior_mean
        return self.log_evidence + 0.5 * float(offsets @ self._prior_gradient())

    def _prior_gradient(self) -> Array:
        """Return the gradient of the log prior by the log lengthscales."""
        offsets = self.log_lengthscales - self._prior_mean
        shift = offsets.sum() / (len(offsets) + (_OWN_DEVIATION / _SHARED_DEVIATION) ** 2)
        return (max(shift, 0.0) - offsets) / _OWN_DEVIATION**2

    @property
    def estimated_rate(self) -> float:
        """The rate that the trials alone show, without the prior that steadies the fit."""
        if self._n_unlucky is None:
            return self.rate
        return min(self._n_unlucky / (self._n_unlucky + self._success.sum()), self._max_rate)

    @property
    def _max_rate(self) -> float:
        # A lone success is a small island. Calling it luck would leave nothing to steer by.
        n_successes = int(self._success.sum())
        return n_successes / (n_successes + _SUCCESSES_FOR_EVEN_ODDS)

    def _converge(self, correlation: Array, max_sweeps: int) -> None:
        """Update all sites at once until no marginal is far from the moments that it must match."""
        G, expected = self._basis, self._expected
        K = correlation + (OFFSET + G @ G.T if G.size else OFFSET)
        for sweep in range(max_sweeps + 1):
            tau, nu, root = self._tau, self._nu, np.sqrt(self._tau)
            B = K * root * root[:, None]
            B.flat[:: len(B) + 1] += 1
            self._inverse = inverse = kernel.inverse_factor(B)
            self._alpha = nu - root * ((inverse @ (root * (K @ nu))) @ inverse)
            mean = K @ self._alpha
            shrinkage = np.einsum("ij,ij->j", inverse, inverse)
            cavity_variance = np.maximum((1 / shrinkage - 1) / tau, 1e-12)
            cavity_mean = mean - cavity_variance * self._alpha

            log_mass, new_mean, new_variance = tilted_moments(
                self._success, cavity_mean + expected, cavity_variance, self.rate, self._blur
            )
            new_mean = new_mean - expected
            # A failure that may be random can widen the posterior. Its site then only moves it.
            precision = 1 / np.maximum(new_variance, 1e-13)
            new_tau = np.maximum(precision - 1 / cavity_variance, _MIN_TAU)
            new_nu = new_mean * new_tau + (new_mean - cavity_mean) / cavity_variance
            variance = cavity_variance * shrinkage
            error = np.abs(new_mean - mean) / np.sqrt(variance) + np.abs(new_tau - tau) * variance
            if self.rate > 0:
                self._update_rate((cavity_mean + expected) / np.sqrt(cavity_variance + self._blur))
            if sweep == max_sweeps or error.max() < _TOLERANCE:
                break
            damping = _DAMPING / 2 if self.rate > 0 and sweep > 4 else _DAMPING
            self._tau, self._nu = tau + damping * (new_tau - tau), nu + damping * (new_nu - nu)

        # The site terms, simplified with cavity_mean = mean - cavity_variance * alpha.
        sites = log_mass - 0.5 * np.log(shrinkage) - 0.5 * self._alpha * cavity_mean
        self.log_evidence = float(sites.sum() + np.log(inverse.diagonal()).sum())

    def _update_rate(self, z: Array) -> None:
        """Set the rate to the expected share of the feasible points that failed."""
        feasible = special.ndtr(z[~self._success])
        unlucky = float(np.sum(self.rate * feasible / (1 - (1 - self.rate) * feasible)))
        n_feasible = unlucky + self._success.sum()
        rate = (unlucky + _PRIOR_RATE * _PRIOR_TRIALS) / (n_feasible + _PRIOR_TRIALS)
        self.rate, self._n_unlucky = min(rate, self._max_rate), unlucky

    def evidence_gradient(self, points: Array, slope: Array) -> Array:
        """Return the gradient by the log lengthscales. It is exact once the sites converge."""
        half = self._inverse * np.sqrt(self._tau)
        W = np.outer(self._alpha, self._alpha) - half.T @ half
        return kernel.lengthscale_gradient(points, W * slope, self._groups)

    def _tune(self, X: Array) -> None:
        """Tune the lengthscales by Rprop, which needs only the signs of a rough gradient."""
        steps = np.full(len(self.log_lengthscales), 0.15)
        previous = np.zeros_like(steps)
        for iteration in range(_TUNING_STEPS):
            points = kernel.rescale(X, self.log_lengthscales, self._groups)
            correlation, slope = kernel.matern_with_slope(points)
            self._converge(correlation, max_sweeps=1 if iteration else 8)
            gradient = self.evidence_gradient(points, slope) + self._prior_gradient()
            if np.abs(gradient).max() < 0.3:
                return
            steps *= np.where(gradient * previous < 0, 0.5, 1.2)
            previous = gradient
            moved = self.log_lengthscales + steps * np.clip(4 * gradient, -1, 1)
            self.log_lengthscales = np.clip(moved, *kernel.LOG_LENGTHSCALE_BOUNDS)
