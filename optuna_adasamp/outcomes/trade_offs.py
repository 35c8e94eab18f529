"""Tells real values from penalties, where trials differ by a choice or buy another objective."""

from collections.abc import Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances

# Real prices of one kind of design lie within this factor. Diverged values do not.
_ORDERLY = 30.0


def is_price(features: Array, values: Array, suspects: Array, others: Array, column: int) -> bool:
    """Whether the `suspects` buy something with their values in `column`.

    `suspects` and `others` are masks of trials. A constant buys something only if another
    objective jumps with it; otherwise that one was merely measured before the crash.
    """
    own, rest = values[suspects] / 2, values[others] / 2
    # The same values in every objective, at several points, are an `except` clause's.
    if not np.ptp(own, axis=0).any() and len(np.unique(features[suspects], axis=0)) > 2:
        return False
    price, floor = own[:, column], rest[:, column].min()
    is_level = len(price) > 1 and bool(np.ptp(price) <= np.ptp(rest[:, column]) / 2)
    is_level |= len(np.unique(price)) <= len(price) / 2
    is_orderly = (price.max() - floor) / _ORDERLY < price.min() - floor
    for i in np.flatnonzero(np.arange(values.shape[1]) != column):
        if own[:, i].min() >= rest[:, i].min() and np.median(own[:, i]) >= np.median(rest[:, i]):
            continue
        if is_level:
            if _jumps(features[suspects], own[:, i], features[others], rest[:, i]):
                return True
        elif is_orderly or _rank_correlation(price, own[:, i]) < -0.5:
            return True
    return False


def is_poorer_choice(features: Array, y: Array, suspects: Array) -> np.bool_:
    """Whether the `suspects` are the ordinary results of some choices that no other trial made."""
    others = ~suspects & ~np.isnan(y)
    if not (suspects.any() and others.any()) or np.ptp(y[suspects]) == 0:
        return np.False_
    sizes = np.abs([np.median(y[suspects]), np.median(y[others])])
    is_on = features > 0
    is_choice = np.all(~is_on | (features == features.max(axis=0)), axis=0)
    is_theirs = np.asarray(is_on[:, is_choice & ~is_on[others].any(axis=0)].any(axis=1))
    return is_theirs[suspects].all() & (sizes.max() / _ORDERLY < sizes.min())


def poorer_contexts(contexts: Sequence[Array], y: Array, suspects: Array) -> list[Array]:
    """Return a mask for each context whose values vary and are all suspects.

    Each of `contexts` labels the trials by values that nobody can choose. A machine that is slower
    throughout cannot be avoided, so its values are to be judged among themselves.
    """
    has_value = ~np.isnan(y)
    if not suspects.any() or suspects[has_value].all():
        return []
    masks = (
        (labels == each) & has_value
        for labels in contexts
        for each in np.setdiff1d(labels[suspects], labels[has_value & ~suspects])
    )
    return [rows for rows in masks if y[rows].min() < y[rows].max()]


def _jumps(points: Array, values: Array, other_points: Array, other_values: Array) -> bool:
    """Whether the points are another kind of design, or better than the others' trend allows."""
    if np.ptp(other_values) == 0 or np.any(_is_own_choice(points, other_points)):
        return bool(values.min() < other_values.min())
    # The steepest slope between neighbours among the others bounds what a smooth trend can gain.
    some, their_values = other_points[-200:], other_values[-200:]
    apart = np.sqrt(squared_distances(some, some))
    slopes = np.abs(their_values - their_values[:, None]) / np.maximum(apart, 0.05)
    reach = 2 * slopes.max() * np.sqrt(squared_distances(points[-200:], some))
    return bool(np.any(values[-200:, None] < np.minimum(their_values - reach, other_values.min())))


def _is_own_choice(points: Array, other_points: Array) -> Array:
    """Whether in each feature the points share one value, which no other trial has."""
    is_shared = np.ptp(points, axis=0) == 0
    is_discrete = [len(np.unique(column)) <= len(column) / 2 for column in other_points.T]
    return is_shared & is_discrete & ~np.any(other_points == points[0], axis=0)


def _rank_correlation(a: Array, b: Array) -> float:
    ranks = np.argsort(np.argsort([a, b], axis=1), axis=1)
    return float(np.asarray(np.corrcoef(ranks))[0, 1]) if len(a) > 1 else 0.0
