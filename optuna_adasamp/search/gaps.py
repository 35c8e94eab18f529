"""The moves that look between the trials: for another island of the front, or for anything."""

from __future__ import annotations

import math

import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance, squared_distances
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates

# In a gap the models extrapolate. The classifier is not asked: a point keeps this share of its
# promise if the nearest trial failed. The regressors are half believed: at even odds, an outcome
# may move DOUBT_SLOPE deviations across the space.
BESIDE_A_FAILURE = 0.55
DOUBT_SLOPE = 15.0
# In deviations of all values: a model that is surer than this may still have missed a basin.
_LEAST_DOUBT = 0.1
_N_GAP_POINTS = 256


def promising_gap(belief: Belief, candidates: Candidates, *, in_plane: bool) -> tuple[Array, float]:
    """Return the centre of the most promising gap, and the share of the space that it holds.

    A point's promise is its chance to succeed and to be dominated by no trial.
    """
    surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
    points = candidates.uniform(_N_GAP_POINTS)
    if in_plane and len(data.front) and domain.free.sum() > 2:
        # Among many parameters, another island tends to share most values with a known one.
        anchor = candidates.filled(data.points[candidates.rng.choice(data.front, 1)])
        kept = candidates.rng.permutation(np.flatnonzero(domain.free))[2:]
        points[:, kept] = anchor[:, kept]
        if not candidates.is_new(points).any():
            return points[0], 0.0
        points = points[candidates.is_new(points)]
    features = domain.features(points)
    mean, std = surrogate.predict(features)
    # It takes three trials to show a slope, so a lone success does not settle its surroundings.
    squares = np.sort(squared_distances(features, domain.encode(data.points[surrogate.rows])))
    from_data = np.sqrt(squares[:, :3][:, -1])
    doubted = np.hypot(std, DOUBT_SLOPE * from_data[:, None] / math.sqrt(len(domain.axes)))
    region = belief.open_region
    promise = (region.probability(mean, std) + region.probability(mean, doubted)) / 2
    neighbours = squared_distances(features, domain.encode(data.points)).argmin(axis=1)
    promise *= np.where(data.success[neighbours], 1.0, BESIDE_A_FAILURE)
    promise *= np.exp(surrogate.log_constraint_probability(features))
    best, share = _widest(features, promise, domain.encode(data.known))
    return points[best], share


def safe_gap(belief: Belief, candidates: Candidates, failure_cost: float) -> Array:
    """Return the centre of the widest gap with unknown values that is likely to succeed."""
    surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
    points = candidates.uniform(_N_GAP_POINTS)
    features = domain.features(points)
    mean, std = surrogate.predict(features)
    p = np.exp(surrogate.log_feasibility(features, mean))
    # A sharp classifier learns little from one more failure among failures, so they are counted.
    squares = squared_distances(features, domain.encode(data.points))
    to_success = squares[:, data.success].min(axis=1, keepdims=True, initial=np.inf)
    p /= np.maximum(np.sum(squares[:, ~data.success] < to_success, axis=1), 1) ** 2
    successes_per_cost = p / (p + (1 - p) * failure_cost)
    satisfied = np.exp(surrogate.log_constraint_probability(features))
    # A weight enters twice, for the centre and for the points around it.
    weights = np.sqrt(successes_per_cost * (std.mean(axis=1) + _LEAST_DOUBT)) * satisfied
    return np.asarray(points[_widest(features, weights, domain.encode(data.known))[0]])


def _widest(features: Array, weights: Array, known: Array) -> tuple[int, float]:
    """Take a greedy step of weighted k-means. Return the new centre and the weight it wins."""
    nearest = nearest_distance(features, known)
    closer = np.maximum(nearest**2 - squared_distances(features, features), 0.0)
    best = int(np.argmax(weights * (closer @ weights)))
    return best, float(np.mean(weights * (closer[best] > 0)))
