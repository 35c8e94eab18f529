"""Finds a value that recurs in place of real results. See `penalties.py` for the terms."""

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.outcomes.neighbours import N_LATEST, SHARE_OF_SPREAD, STEEP, is_coarse, is_poor
from optuna_adasamp.outcomes.penalties import FAR
from optuna_adasamp.outcomes.verdicts import Outcomes, Suspicion

# Two equal values may be a coincidence, or a parameter without effect.
MIN_REPEATS = 3


def find_constant(features: Array, y: Array, is_startup: Array) -> Array:
    """Return a mask of the trials with a poor constant that has replaced their real values.

    It is no better than a typical start-up trial, and beside some of its trials the real values are
    far better. A plateau that real values rise to meet is left alone.
    """
    valued = np.flatnonzero(np.isfinite(y))
    values, counts = np.unique(y[valued], return_counts=True)
    is_constant = np.zeros(len(y), dtype=bool)
    if len(values) < 3 or counts.max() < MIN_REPEATS or is_coarse(y[valued]):
        return is_constant
    constant = values[counts.argmax()]
    same, others = np.flatnonzero(y == constant), valued[y[valued] != constant]
    probes, best = features[same[-N_LATEST:]], values[0]
    is_scattered = len(np.unique(probes, axis=0)) >= MIN_REPEATS
    if constant == best or not is_poor(constant, y[is_startup]) or not is_scattered:
        return is_constant
    squares = squared_distances(probes, features[others]) / features.shape[1]
    drops = (constant / 2 - y[others[squares.argmin(axis=1)]] / 2) / (constant / 2 - best / 2)
    # Most of the way down to the best value, within a small part of the space.
    is_steep = (drops > 0.5) & (drops > STEEP / 2 * np.sqrt(squares.min(axis=1)))
    is_constant[same] = is_steep.any() and np.median(np.abs(drops)) > SHARE_OF_SPREAD
    return is_constant


def find_flat_best(features: Array, values: Array) -> Array:
    """Return a mask of the trials that share the best of every objective, where ties are rare."""
    is_best = np.asarray(np.all(values == np.fmin.reduce(values, axis=0, initial=np.inf), axis=1))
    if is_best.sum() < MIN_REPEATS or len(np.unique(features[is_best], axis=0)) < MIN_REPEATS:
        return np.zeros(len(values), dtype=bool)
    return is_best & any(not is_coarse(y[~np.isnan(y)]) for y in values.T)


def signs_of_a_code(outcomes: Outcomes) -> tuple[Array, Array]:
    """Return whether each suspected penalty recurs, and whether it dwarfs all other values.

    Both have the shape of the values, and hold only where a value is worse than all others.
    """
    values, is_penalty = outcomes.values, outcomes.has(Suspicion.PENALTY)
    others = values[~is_penalty]
    is_worst = values > np.fmax.reduce(others, axis=0, initial=-np.inf)
    recurs = np.zeros(values.shape, dtype=bool)
    for i, column in enumerate(values.T):
        codes, counts = np.unique(column[is_penalty], return_counts=True)
        recurs[:, i] = np.isin(column, codes[counts >= MIN_REPEATS])
    dwarfs = np.abs(values) / FAR**2 > np.fmax.reduce(np.abs(others), axis=0, initial=0.0)
    return is_worst & recurs, is_worst & dwarfs
