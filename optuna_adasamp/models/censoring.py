"""Readings that are known only to lie beyond a bound, taken in one after another.

This is assumed density filtering. Each step matches a normal distribution to what the bound says,
and passes that on to the later readings. So ten crashes in one unexplored corner are one surprise,
and not ten.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto import normal


@dataclass(frozen=True)
class Censored:
    """Each array has the shape of the bounds."""

    probability: Array  # that a reading lies beyond its bound, given the earlier ones
    values: Array  # of a noisy measurement that says as much as the bound does
    variances: Array  # of that measurement


def censor(
    mean: Array, covariance: Array, bounds: Array, sides: Array, doubt: float = 0.0
) -> Censored:
    """Take in that `sides * readings > bounds`. Each row of these two is a hypothesis of its own.

    Args:
        mean, covariance: Of the readings, beforehand.
        doubt: How likely the same news is if a reading is within its bound.
    """
    n_rows, n_readings = bounds.shape
    means = np.tile(mean, (n_rows, 1))
    # The covariance so far is the given one, less the product of these with themselves.
    factors = np.zeros((n_rows, n_readings, n_readings))
    probability, values, variances = np.empty((3, n_rows, n_readings))
    for j in range(n_readings):
        done = factors[:, :j]
        column = covariance[j] - (done[:, None, :, j] @ done)[:, 0]
        std = np.sqrt(np.maximum(column[:, j], 1e-14))
        z = np.clip((bounds[:, j] - sides[:, j] * means[:, j]) / std, -30, 1e3)
        probability[:, j] = p = normal.heavy_tailed_cdf(-z)
        share = p * (1 - doubt) / (p * (1 - doubt) + doubt + 1e-300)
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        shift = share * hazard
        shrinkage = np.clip(shift * (shift - z), 1e-9, 1 - 1e-9)
        values[:, j] = means[:, j] + sides[:, j] * std * shift / shrinkage
        variances[:, j] = std**2 * (1 / shrinkage - 1)
        means += column * (sides[:, j] * shift / std)[:, None]
        factors[:, j] = column * (np.sqrt(shrinkage) / std)[:, None]
    return Censored(probability, values, variances)
