"""Fronts and reference points. `Y` has shape (n_points, n_objectives)."""

import functools
import math
from collections.abc import Sequence

import moocore
import numpy as np

from optuna_adasamp.basics.arrays import Array

# An inferred reference point lies beyond the front and beyond all values, by these shares of their
# ranges. A point close to the front alone gives no credit for extending it, and traps the search
# in the part seen first. A far one makes the front's ends all that counts.
FRONT_MARGIN = 0.2
WORST_MARGIN = 0.1
# The most objectives that moocore estimates a volume of.
_MOOCORE_LIMIT = 31
_N_DIRECTIONS = 512


def front_rows(Y: Array) -> Array:
    """The indices of the non-dominated rows. Of equal rows, one is kept."""
    if len(Y) == 0:
        return np.empty(0, dtype=int)
    if Y.shape[1] == 1:
        return np.argmin(Y, axis=0)
    return np.flatnonzero(moocore.is_nondominated(Y))


def is_matched(Y: Array, others: Array) -> Array:
    """Return whether, for each row of `Y`, one of the `others` is as good in every objective."""
    return np.all(others[front_rows(others)] <= Y[:, None], axis=2).any(axis=1)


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
    if (count := front.shape[1]) <= _MOOCORE_LIMIT:
        return float(moocore.hv_approx(front, ref=reference, nsamples=2**13))
    orthant_of_ball = (math.pi / 4) ** (count / 2) / math.gamma(count / 2 + 1)
    return float(orthant_of_ball * volumes_by_direction(reference - front).max(axis=0).mean())


def volumes_by_direction(margins: Array, stride: int = 1) -> Array:
    """Return each point's volume along rays from the reference, of shape (n_points, n_rays).

    A set's hypervolume is proportional to the mean over the rays of its largest entry. Unlike the
    exact volume, this costs no more with many objectives.
    """
    n_objectives = margins.shape[1]
    rays = np.abs(np.random.default_rng(0).standard_normal((_N_DIRECTIONS, n_objectives)))
    if n_objectives == 2:
        angles = (np.arange(_N_DIRECTIONS) + 0.5) / _N_DIRECTIONS * np.pi / 2
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    lengths = map(np.divide.outer, margins.T, rays[stride // 2 :: stride].T)
    return functools.reduce(np.minimum, lengths) ** n_objectives


def minimised(reference: Sequence[float | None] | None, signs: Array) -> Array | None:
    """Return a user's reference point so that lower is better, with NaN where it is left open."""
    if reference is None or all(each is None for each in reference):
        return None
    return signs * np.array(reference, dtype=float)


def completed(reference: Array | None, inferred: Array) -> Array:
    """Return the user's reference point, with the `inferred` one wherever that is left open."""
    return inferred if reference is None else np.where(np.isnan(reference), inferred, reference)


def beats(Y: Array, reference: Array) -> Array:
    """Return whether each row is better than the reference point wherever that is given."""
    return np.asarray(np.all((reference > Y) | np.isnan(reference), axis=1))


def infer_reference(Y: Array, worst_margin: float = WORST_MARGIN) -> Array:
    """Return a point beyond the worst values of `Y`."""
    front = Y[front_rows(Y)]
    spread = np.ptp(Y, axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    beyond_front = front.max(axis=0) + FRONT_MARGIN * np.ptp(front, axis=0)
    return np.maximum(beyond_front, Y.max(axis=0) + worst_margin * spread)
