"""The move that looks between the trials for another island of the front."""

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
_N_GAP_POINTS = 256


def widest_gap(belief: Belief, candidates: Candidates, *, in_plane: bool) -> tuple[Array, float]:
    """Return the centre of the most promising gap, and the share of the space that it holds.

    This is a greedy step of k-means, over sample points weighted by their promise.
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

    nearest = nearest_distance(features, domain.encode(data.known))
    closer = np.maximum(nearest**2 - squared_distances(features, features), 0.0)
    best = np.argmax(promise * (closer @ promise))
    return points[best], float(np.mean(promise * (closer[best] > 0)))
