"""Values that stand for "no result"."""

from __future__ import annotations

import numpy as np

from optuna_adasamp.basics.arrays import Array


def find_penalties(y: Array, *, recurring: bool = True) -> Array:
    """Which values stand for "no result": plus infinity, and numbers far beyond all others.

    A number must be 1e4 times the size of every better one if it recurs, as a constant returned
    by an `except` clause does, and 1e12 times if it does not or if `recurring` is off.
    """
    values, counts = np.unique(y[np.isfinite(y)], return_counts=True)
    limit = np.inf
    for top in range(len(values) - 1, max(len(values) - 4, 0), -1):
        size = max(abs(values[0]), abs(values[top - 1])) or 1.0
        factor = 1e4 if recurring and counts[top] > 1 else 1e12
        if values[top] / factor > size:
            limit = values[top]
        elif counts[top] == 1 and limit == np.inf:
            break
    return y >= limit


def clip_extremes(y: Array) -> Array:
    """Move penalties and infinities to just outside the range of the other values."""
    is_high, is_low = find_penalties(y), np.isneginf(y)
    if not (is_high.any() or is_low.any()):
        return y
    # With zero in the range, no value changes its sign, which for a constraint is its meaning.
    rest = np.append(y[~(is_high | is_low)], 0.0)
    margin = (rest.max() / 2 - rest.min() / 2) or 1.0
    clipped = np.where(is_high, rest.max() + margin, np.where(is_low, rest.min() - margin, y))
    return np.nan_to_num(clipped)
