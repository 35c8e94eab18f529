"""Fronts and reference points. `Y` has shape (n_points, n_objectives)."""

from __future__ import annotations

import moocore
import numpy as np

from optuna_adasamp.arrays import Array

# The share of the front's range by which an inferred reference point lies beyond it. A tight
# point gives no credit for extending the front's ends, and traps the search in the part seen first.
REFERENCE_MARGIN = 0.2


def front_rows(Y: Array) -> Array:
    """The indices of the non-dominated rows. Of equal rows, one is kept."""
    if len(Y) == 0:
        return np.empty(0, dtype=int)
    if Y.shape[1] == 1:
        return np.argmin(Y, axis=0)
    return np.flatnonzero(moocore.is_nondominated(Y))


def front_below(Y: Array, reference: Array) -> Array:
    """The non-dominated rows that are better than `reference` in every objective."""
    inside = Y[np.all(Y < reference, axis=1)]
    return inside[front_rows(inside)]


def hypervolume(Y: Array, reference: Array) -> float:
    """Exact where that is quick, and otherwise a deterministic quasi-Monte Carlo estimate."""
    front = front_below(Y, reference)
    if len(front) <= 1:
        return float(np.prod(reference - front, axis=1).sum())
    if front.shape[1] <= 4:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, ref=reference, nsamples=2**13))


def infer_reference(Y: Array) -> Array:
    """A point beyond the worst values on the front of `Y`."""
    front = Y[front_rows(Y)]
    spread = np.ptp(Y, axis=0)
    # A front of one or two points says little about the range that the true front covers.
    extent = np.ptp(front, axis=0) if len(front) >= 3 else spread
    extent = np.where(extent > 0, extent, np.where(spread > 0, spread, 1.0))
    return front.max(axis=0) + REFERENCE_MARGIN * extent
