"""Fronts and reference points. `Y` has shape (n_points, n_objectives)."""

import moocore
import numpy as np

from optuna_adasamp.basics.arrays import Array

# An inferred reference point lies beyond the front and beyond all values, by these shares of their
# ranges. A point close to the front alone gives no credit for extending it, and traps the search
# in the part seen first. A far one makes the front's ends all that counts.
FRONT_MARGIN = 0.2
WORST_MARGIN = 0.1


def front_rows(Y: Array) -> Array:
    """The indices of the non-dominated rows. Of equal rows, one is kept."""
    if len(Y) == 0:
        return np.empty(0, dtype=int)
    if Y.shape[1] == 1:
        return np.argmin(Y, axis=0)
    return np.flatnonzero(moocore.is_nondominated(Y))


def front_below(Y: Array, reference: Array) -> Array:
    """The non-dominated rows that are better than `reference` in every objective."""
    inside = Y[np.all(reference > Y, axis=1)]
    return inside[front_rows(inside)]


def hypervolume(Y: Array, reference: Array) -> float:
    """Return the dominated volume: exact where that is quick, else a deterministic estimate."""
    front = front_below(Y, reference)
    if len(front) <= 1:
        return float(np.prod(reference - front, axis=1).sum())
    if front.shape[1] <= 4:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, ref=reference, nsamples=2**13))


def infer_reference(Y: Array, worst_margin: float = WORST_MARGIN) -> Array:
    """Return a point beyond the worst values of `Y`."""
    front = Y[front_rows(Y)]
    spread = np.ptp(Y, axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    beyond_front = front.max(axis=0) + FRONT_MARGIN * np.ptp(front, axis=0)
    return np.maximum(beyond_front, Y.max(axis=0) + worst_margin * spread)
