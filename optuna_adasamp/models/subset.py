"""The rows that a model keeps when a history is too long to fit whole."""

import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance

MAX_POINTS = 300
_GOLDEN = (5**0.5 - 1) / 2


def choose_rows(features: Array, eligible: Array, front: Array, failed: Array) -> Array:
    """Return at most `MAX_POINTS` of the `eligible` rows, in order. All three hold row indices.

    They are the front, the failures nearest to it, the latest trials (or their mistakes would be
    repeated), the front's other neighbours, and an even sample of the rest.
    """
    if len(eligible) <= MAX_POINTS:
        return eligible

    def scattered(rows: Array) -> Array:
        # A row's key never changes, so the choice, and with it the warm start, mostly stays.
        return rows[np.argsort(rows * _GOLDEN % 1)]

    def mask(*parts: Array) -> Array:
        is_member = np.zeros(len(features), dtype=bool)
        is_member[np.concatenate(parts)] = True
        return is_member

    front = scattered(front[mask(eligible)[front]])[: MAX_POINTS * 2 // 5]
    chosen = [front, eligible[-MAX_POINTS // 5 :]]
    if len(front):
        others = eligible[~mask(front)[eligible]]
        others = others[np.argsort(nearest_distance(features[others], features[front]))]
        is_failure = mask(failed)[others]
        chosen += [others[is_failure][: MAX_POINTS // 5], others[~is_failure][: MAX_POINTS // 10]]
    is_kept = mask(*chosen)
    is_kept[scattered(eligible[~is_kept[eligible]])[: MAX_POINTS - is_kept.sum()]] = True
    return np.flatnonzero(is_kept)
