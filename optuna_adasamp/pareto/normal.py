"""Integrals of the standard normal distribution.

phi, Phi   its density and its distribution function
h(z)       z Phi(z) + phi(z): the expected shortfall E[max(z - Z, 0)], and the integral of Phi
"""

import math

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
# Stands in for a deviation of zero, which turns each formula into its limit.
TINY_STD = 1e-100


def density(z: Array) -> Array:
    return np.exp(-0.5 * z * z - LOG_SQRT_2PI)


def heavy_tailed_cdf(z: Array) -> Array:
    """Student's t with four degrees of freedom, whose closed form is quicker than SciPy's."""
    u = z / np.sqrt(4 + z * z)
    return 0.5 + u * (3 - u * u) / 4


def shortfall(z: Array) -> Array:
    """h(z). It underflows below z = -37."""
    return z * special.ndtr(z) + density(z)


def log_shortfall(z: Array) -> Array:
    """log h(z), accurate for any z."""
    result = np.empty_like(z)
    near, far = z > -5, z < -1e3
    between = ~(near | far)
    result[near] = np.log(shortfall(z[near]))
    t = -z[between]
    mills_ratio = math.sqrt(math.pi / 2) * special.erfcx(t / math.sqrt(2))
    result[between] = np.log1p(-t * mills_ratio) - 0.5 * t * t - LOG_SQRT_2PI
    squares = z[far] ** 2
    result[far] = -np.log(squares) - 3 / squares - 0.5 * squares - LOG_SQRT_2PI
    return result
