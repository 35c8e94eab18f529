"""A hypervolume for objectives on a logarithmic scale, which gives little credit for tiny values.

Every factor of ten is equally long on that scale, so the step from 0.001 to 0.0001 would be worth
as much as that from 1 to 0.1. Below a *knee*, lengths are therefore those of the user's own units.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto import normal


@dataclass(frozen=True)
class Taper:
    """Below its knee, an objective's length at y is weighted by exp(rate * (y - knee))."""

    rates: Array  # (n_objectives,): 0 for no taper
    knees: Array

    def weight(self, points: Array) -> Array:
        """Return the weight of the volume at `points`, whose first axis is the objective."""
        return np.exp(np.minimum(points.T - self.knees, 0.0) @ self.rates).T

    def log_volume(self, low: Array, high: Array) -> float:
        """Return the logarithm of a box's weighted volume."""
        std = np.full((1, len(low)), normal.TINY_STD)
        return float(self.log_shortfalls(high[:, None], low[None], std).sum())

    def log_shortfalls(self, edges: Array, mean: Array, std: Array) -> Array:
        """Return the log of the expected weighted length from an outcome up to each edge.

        The arguments are as for `Boxes`. The result has shape (n_objectives, n_edges, n_points).
        """
        z = (edges[:, :, None] - mean.T[:, None]) / std.T[:, None]
        logs = normal.log_shortfall(z)
        for i in np.flatnonzero(self.rates).tolist():
            rate, knee = self.rates[i], self.knees[i]
            z_knee = (knee - mean[:, i]) / std[:, i]
            below = _log_tapered_shortfall(np.minimum(z[i], z_knee), rate * std[:, i])
            below += rate * np.minimum(edges[i, :, None] - knee, 0.0)
            share_above = -np.expm1(np.minimum(normal.log_shortfall(z_knee) - logs[i], 0.0))
            with np.errstate(divide="ignore"):
                logs[i] = np.logaddexp(below, logs[i] + np.log(share_above))
        return logs + np.log(std.T[:, None])


def _log_tapered_shortfall(z: Array, rate: Array) -> Array:
    """Return the log of the integral of Phi(t) exp(rate * (t - z)) up to z, for a rate above 0."""
    z, rate = np.broadcast_arrays(z, rate)
    # The integral is Phi(z) (1 - exp(-drop)) / rate. Each form of the drop is exact on its side.
    drop, is_low = np.empty(z.shape), z < 0
    t, a = -z[is_low] / math.sqrt(2), rate[is_low] / math.sqrt(2)
    drop[is_low] = np.log(special.erfcx(t) / special.erfcx(t + a))
    t, a = z[~is_low], rate[~is_low]
    drop[~is_low] = a * (t - a / 2) + special.log_ndtr(t) - special.log_ndtr(t - a)
    # A smaller drop has lost its digits. The weight is then constant where the outcome lies.
    is_flat = drop < 1e-7
    result = special.log_ndtr(z) + np.log(-np.expm1(-np.maximum(drop, 1e-7)) / rate)
    result[is_flat] = normal.log_shortfall(z[is_flat])
    return np.asarray(result)
