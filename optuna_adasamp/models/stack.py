"""Predicts several outputs in one pass, which on a few points takes little longer than one.

P   (x, x squared, 1), with x centred. Squared distances and the trend are both linear in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array, check_finite, in_blocks
from optuna_adasamp.models import kernel


def powers(X: Array) -> Array:
    """Return P."""
    P, count = np.ones((len(X), 2 * X.shape[1] + 1)), X.shape[1]
    np.square(np.subtract(X, 0.5, out=P[:, :count]), out=P[:, count:-1])
    return P


@dataclass(frozen=True)
class Layer:
    """A fitted Gaussian process as matrices. Variances are in units of its amplitude."""

    squares: Array  # from P to the squared distance r² of each training point
    basis: Array  # from P to columns whose products are the covariance of trend and offset
    training_basis: Array  # those columns at the training points
    weights: Array  # from the covariances with those points to the mean
    inverse: Array  # of the Cholesky factor of their own covariance
    amplitude: float


class Stack:
    """Layers over the same features. Those with fewer training points are padded with zeros."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        count, (width, _) = max(len(each.weights) for each in layers), layers[0].squares.shape
        self._squares, self._trends = np.zeros((2, len(layers), width, count))
        self._weights = np.zeros((len(layers), count, 1))
        self._inverses = [each.inverse for each in layers]
        for i, each in enumerate(layers):
            n = len(each.weights)
            self._squares[i, :, :n], self._weights[i, :n, 0] = each.squares, each.weights
            self._trends[i, :, :n] = each.basis @ each.training_basis.T
        self._bases = np.array([each.basis for each in layers])
        self._amplitudes = np.array([each.amplitude for each in layers])

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation, each of shape (n_points, n_layers)."""
        moments = in_blocks(self._moments, powers(X), row_cost=self._weights.size)
        check_finite("the regressor predicted a value", moments)
        return moments[..., 0], np.sqrt(self._amplitudes * np.maximum(moments[..., 1], 1e-14))

    def _moments(self, P: Array) -> Array:
        squares = P @ self._squares
        cross = kernel.matern_at(np.abs(squares, out=squares))
        cross += P @ self._trends
        basis, result = P @ self._bases, np.empty((len(P), len(cross), 2))
        result[..., 0] = (cross @ self._weights)[..., 0].T
        result[..., 1] = 1 + np.einsum("kij,kij->ik", basis, basis)
        for i, inverse in enumerate(self._inverses):
            result[:, i, 1] -= kernel.explained_variance(inverse, cross[i, :, : len(inverse)])
        return result
