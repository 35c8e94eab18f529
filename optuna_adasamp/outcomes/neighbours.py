"""Finds the values of one output that stand out from those of the trials around them.

lead, lag   how much better, or worse, a value is than those of its neighbours
spread      how much real values vary: in the start-up (see `penalties.py`), or later if more
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array, quantile, squared_distances
from optuna_adasamp.models.noise import Noise
from optuna_adasamp.outcomes.verdicts import Suspicion

# As a share of the cube's diagonal: a trial this near may contradict another.
_CLOSE = 0.03
_N_NEIGHBOURS = 6
N_LATEST = 80
# A value stands out by this share of the spread, and by this many times its neighbours' scatter.
SHARE_OF_SPREAD = 0.1
_TIMES_SCATTER = 3.0
# In spreads per diagonal: steeper than a function that a study could follow.
STEEP = 15.0


def find_outliers(features: Array, y: Array, is_startup: Array) -> Array:
    """Return each trial's `Suspicion`. Only the best and the latest values are compared."""
    suspicions = np.full(len(y), Suspicion.NONE)
    valued = np.flatnonzero(np.isfinite(y))
    startup = y[is_startup & np.isfinite(y)]
    if len(valued) <= _N_NEIGHBOURS or len(startup) < 2 or is_coarse(y[valued]):
        return suspicions
    best = valued[np.argsort(y[valued], kind="stable")[: 2 * _N_NEIGHBOURS]]
    ranks = np.full(len(y), len(y))
    ranks[best] = np.arange(len(best))
    rows = valued[(ranks[valued] < len(best)) | (valued >= valued[-N_LATEST:][0])]
    unit = np.abs(y[rows]).max() or 1.0
    values = y[rows] / unit
    spread = max(np.ptp(startup / unit), quantile(values, 0.8) - quantile(values, 0.2))

    distances = np.sqrt(squared_distances(features[rows], features[rows]) / features.shape[1])
    is_equal = values == values[:, None]
    # A repeat that is among the best too may be the same mistake again, so it is no witness.
    is_top = ranks[rows] < _N_NEIGHBOURS
    distances[is_equal | ((distances < 1e-6) & is_top & is_top[:, None])] = np.inf
    nearest = np.argsort(distances, axis=1)[:, :_N_NEIGHBOURS]
    # With few other values, the nearest of them stands in for those that are missing.
    nearest = np.where(np.isinf(np.take_along_axis(distances, nearest, 1)), nearest[:, :1], nearest)
    around, gap = np.sort(values[nearest], axis=1), distances.min(axis=1)
    low, middle = around[:, 0], around[:, _N_NEIGHBOURS // 2]
    steps = np.abs(values - values[nearest[:, 0]])
    noise = 4 * Noise(steps, gap).deviation

    lead, lag = low - values, values - around[:, -2]
    least = np.maximum(_TIMES_SCATTER * (middle - low), SHARE_OF_SPREAD * spread)
    # A good value that a second trial has returned is no slip.
    leads = (lead > least) & (is_equal.sum(axis=1) == 1)
    lags = (lag > least) & (values[nearest[:, 0]] < values - lag / 2) & is_poor(y[rows], startup)
    is_sharp = (np.maximum(lead, lag) > np.maximum(noise, STEEP * spread * gap)) & (gap < _CLOSE)
    is_abrupt = lead > _TIMES_SCATTER * quantile(steps / gap, 0.5) * gap
    suspicions[rows[leads & is_abrupt & (ranks[rows] < 3)]] = Suspicion.UNCHECKED
    suspicions[rows[leads & is_sharp]] = Suspicion.TOO_GOOD
    suspicions[rows[lags & is_sharp]] = Suspicion.PENALTY
    return suspicions


def is_poor(y: Array, startup: Array) -> Array:
    """Whether values are no better than is typical of the start-up, as a penalty must be."""
    return np.asarray(np.sum(np.less.outer(y, startup), axis=-1) <= len(startup) / 2)


def is_coarse(y: Array) -> bool:
    """Whether ties are common, as with counts or a small test set. Steps then prove nothing."""
    counts = np.sort(np.unique(y, return_counts=True)[1])[:-1]
    return bool(len(counts) < 0.7 * counts.sum() or len(counts) < 2)
