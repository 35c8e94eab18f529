"""Finds the values of one output that the trials around them contradict.

lead     how much better a value is than those of all its neighbours
spread   how much real values vary: among the landmarks (see `penalties.py`), or later if more
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances

# As shares of the cube's diagonal: a trial this near checks a result, and may contradict one.
CHECK_DISTANCE = 0.003
_CLOSE = 0.03
_N_NEIGHBOURS = 6
_N_BEST, _N_LATEST = 10, 80
# A value stands out by this share of the spread, and by this many times its neighbours' scatter.
_SHARE_OF_SPREAD = 0.1
_TIMES_SCATTER = 3.0
# In spreads per diagonal: steeper than a function that a study could follow.
_STEEP = 15.0
_MIN_REPEATS = 3


@dataclass(frozen=True)
class Contradictions:
    """Masks over the trials."""

    is_spike: Array  # far worse than a trial right beside it
    is_refuted: Array  # far better than a trial right beside it
    is_unchecked: Array  # far better than its neighbours, none of which is near enough to tell
    is_level: Array  # far better than its neighbours, except for those with the very same value


def find_contradictions(features: Array, y: Array, is_landmark: Array) -> Contradictions:
    """Compare the best and the latest values with their neighbours'."""
    masks = np.zeros((4, len(y)), dtype=bool)
    valued = np.flatnonzero(np.isfinite(y))
    landmarks = y[is_landmark & np.isfinite(y)]
    if len(valued) <= _N_NEIGHBOURS or len(landmarks) < 2 or _is_coarse(y[valued]):
        return Contradictions(*masks)
    best = valued[np.argsort(y[valued], kind="stable")[:_N_BEST]]
    rows = np.union1d(best, valued[-_N_LATEST:])
    unit = np.abs(y[rows]).max() or 1.0
    values = y[rows] / unit
    spread = max(np.ptp(landmarks / unit), np.ptp(np.quantile(values, [0.2, 0.8])))

    distances = np.sqrt(squared_distances(features[rows], features[rows]) / features.shape[1])
    is_equal = values == values[:, None]
    is_twin = is_equal & (distances > 1e-6)
    has_twin = np.any(is_twin & (distances < _CLOSE), axis=1) | (
        is_twin.sum(axis=1) >= _MIN_REPEATS
    )
    distances[is_equal] = np.inf
    nearest = np.argsort(distances, axis=1)[:, :_N_NEIGHBOURS]
    # With few other values, the nearest of them stands in for those that are missing.
    nearest = np.where(np.take_along_axis(is_equal, nearest, 1), nearest[:, :1], nearest)
    around, gap = np.sort(values[nearest], axis=1), distances.min(axis=1)
    low, middle = around[:, 0], around[:, _N_NEIGHBOURS // 2]
    # Noise sets nearest neighbours apart everywhere. Their lower quartile is half a deviation.
    steps = np.abs(values - values[nearest[:, 0]])
    noise = 8 * np.quantile(steps, 0.25)

    lead, lag = low - values, values - around[:, -2]
    leads = lead > np.maximum(_TIMES_SCATTER * (middle - low), _SHARE_OF_SPREAD * spread)
    lags = lag > np.maximum(_TIMES_SCATTER * (middle - low), _SHARE_OF_SPREAD * spread)
    lags &= values[nearest[:, 0]] < values - lag / 2
    is_sharp = (np.maximum(lead, lag) > np.maximum(noise, _STEEP * spread * gap)) & (gap < _CLOSE)
    is_abrupt = lead > _TIMES_SCATTER * np.median(steps / gap) * gap
    masks[:, rows] = (
        lags & is_sharp,
        leads & is_sharp & ~has_twin,
        leads & is_abrupt & ~is_sharp & ~has_twin & np.isin(rows, best[:_MIN_REPEATS]),
        # Values that slope down to a real floor leave no such gap above it.
        leads & has_twin & (is_sharp | (lead > (values.max() - low) / 2)),
    )
    return Contradictions(*masks)


def find_constant(features: Array, y: Array) -> Array:
    """Return a mask of the trials with a constant that has replaced their real values.

    It recurs at several points, and beside some of them it is clearly worse than the real values.
    A plateau that real values rise to meet is left alone.
    """
    valued = np.flatnonzero(np.isfinite(y))
    values, counts = np.unique(y[valued], return_counts=True)
    is_constant = np.zeros(len(y), dtype=bool)
    if len(values) < 3 or counts.max() < _MIN_REPEATS or _is_coarse(y[valued]):
        return is_constant
    constant = values[counts.argmax()]
    same, others = np.flatnonzero(y == constant), valued[y[valued] != constant]
    probes, best = features[same[-_N_LATEST:]], values[0]
    if constant == best or len(np.unique(probes, axis=0)) < _MIN_REPEATS:
        return is_constant
    squares = squared_distances(probes, features[others]) / features.shape[1]
    drops = (constant / 2 - y[others[squares.argmin(axis=1)]] / 2) / (constant / 2 - best / 2)
    # Most of the way down to the best value, within a small part of the space.
    is_constant[same] = np.any((drops > 0.5) & (drops > _STEEP / 2 * np.sqrt(squares.min(axis=1))))
    return is_constant


def _is_coarse(y: Array) -> bool:
    """Whether ties are common, as with counts or a small test set. Steps then prove nothing."""
    counts = np.sort(np.unique(y, return_counts=True)[1])[:-1]
    return bool(len(counts) < 0.7 * counts.sum() or len(counts) < 2)
