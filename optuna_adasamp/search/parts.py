"""The factors from which both strategies are built. Each lies in [0, 1]."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array


def log_saturated(log_gain: Array) -> Array:
    """log(1 - exp(-gain)), for gains too small or too large to be held as numbers."""
    return np.where(log_gain < -30, log_gain, np.log(-np.expm1(-np.exp(log_gain.clip(-30, 30)))))


def entropy(p: Array) -> Array:
    """Of a success or failure, in bits."""
    return np.asarray((special.entr(p) + special.entr(1 - p)) / math.log(2))


def repulsion(distance: Array, diameter: float, epsilon: float) -> Array:
    """1 - exp(-epsilon distance^2), relative to its largest value. At epsilon = 0, its limit."""
    if epsilon == 0:
        return np.minimum((distance / diameter) ** 2, 1.0)
    return np.minimum(np.expm1(-epsilon * distance**2) / math.expm1(-epsilon * diameter**2), 1.0)
