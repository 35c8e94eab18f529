"""The Matern 5/2 kernel and the linear algebra that both Gaussian processes use.

groups   for each column of X, the index of its lengthscale. A categorical's columns share one.
r        sqrt(5) times the distance in lengthscales
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from optuna_adasamp.basics.arrays import Array, squared_distances

LOG_LENGTHSCALE_BOUNDS = (math.log(0.01), math.log(300.0))


def rescale(X: Array, log_lengthscales: Array, groups: Array) -> Array:
    """Return coordinates in which the Euclidean distance is r."""
    return (X - 0.5) * (math.sqrt(5) * np.exp(-log_lengthscales))[groups]


def matern(A: Array, B: Array) -> Array:
    """The kernel between rescaled points."""
    return matern_at(squared_distances(A, B))


def matern_at(squares: Array) -> Array:
    """The kernel at these values of r squared, which are overwritten."""
    kernel = squares
    r = np.sqrt(kernel)
    kernel *= 1 / 3
    kernel += r
    kernel += 1
    kernel *= np.exp(np.negative(r, out=r), out=r)
    return kernel


def matern_with_slope(A: Array) -> tuple[Array, Array]:
    """The kernel among rescaled points, and minus twice its derivative by r squared."""
    squares = squared_distances(A, A)
    r = np.sqrt(squares)
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + squares * decay / 3, linear / 3


def lengthscale_gradient(A: Array, weighted_slope: Array, groups: Array) -> Array:
    """Return half the derivative of sum(W * kernel) by the log lengthscales, from W * slope."""
    by_column = weighted_slope.sum(axis=1) @ A**2 - np.einsum("ij,ij->j", A, weighted_slope @ A)
    return np.bincount(groups, by_column)


def inverse_factor(matrix: Array) -> Array:
    """The inverse of the lower Cholesky factor. `matrix` is overwritten."""
    factor, info = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if info != 0:
        raise np.linalg.LinAlgError("a kernel matrix is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def explained_variance(inverse: Array, cross: Array) -> Array:
    """The squared norm of `inverse @ row` for each row of `cross`, which is overwritten."""
    projected = blas.dtrmm(1.0, inverse, cross.T, lower=True, overwrite_b=True)
    return np.asarray(np.einsum("ij,ij->j", projected, projected))
