"""The moves that look between the trials: for another island of the front, or for anything."""

import numpy as np

from optuna_adasamp.basics.arrays import Array, in_blocks, nearest_distance, squared_distances
from optuna_adasamp.fitting.surrogate import Surrogate
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates

# The assumed chance of success where the nearest trial failed. Where it succeeded, the chance is 1.
# The classifier is not asked, since it would rule out any island that it has not seen.
_BESIDE_A_FAILURE = 0.55
# Added to each prediction's deviation, in deviations of all values. Even a model that is sure of
# itself may have missed a narrow basin.
_LEAST_UNCERTAINTY = 0.1
_N_GAP_POINTS = 256


def promising_gap(belief: Belief, candidates: Candidates) -> tuple[Array, float]:
    """Return the centre of the most promising gap, and the share of the space that it holds.

    A point's promise is its chance to succeed and to be dominated by no trial.
    """
    surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
    points = candidates.uniform(_N_GAP_POINTS)
    if len(data.front) and domain.free.sum() > 2:
        # Among many parameters, another island tends to share most values with a known one. So each
        # point differs from one trial on the front in two random parameters.
        row = candidates.rng.choice(data.front_in_context(domain), 1)
        anchor = candidates.filled(data.points[row])
        lots = np.where(domain.free, candidates.rng.random(points.shape), np.inf)
        varied = np.where(lots <= np.sort(lots, axis=1)[:, [1]], points, anchor)
        if not (is_new := candidates.is_new(varied)).any():
            return points[0], 0.0
        points = varied[is_new]
    features = domain.features(points)
    promise = belief.open_region.probability(*surrogate.predict(features))
    neighbours = squared_distances(features, domain.encode(data.points)).argmin(axis=1)
    promise *= np.where(data.success[neighbours], 1.0, _BESIDE_A_FAILURE)
    promise *= _within_limits(surrogate, features)
    best, share = _widest(features, promise, candidates.known_features)
    return points[best], share


def safe_gap(belief: Belief, candidates: Candidates, aversion: float) -> Array:
    """Return the centre of the widest gap with unknown values that is likely to succeed.

    A failure counts as `aversion` times the cost of a success.
    """
    surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
    points = candidates.uniform(_N_GAP_POINTS)
    features = domain.features(points)
    std = surrogate.predict(features)[1]
    p = np.exp(surrogate.log_classified(features))
    # One more failure among failures hardly lowers the classifier's p. So p is also divided by the
    # square of the number of failures that are nearer than any success.
    squares = squared_distances(features, domain.encode(data.points))
    to_success = squares[:, data.success].min(axis=1, keepdims=True, initial=np.inf)
    p /= np.maximum(np.sum(squares[:, ~data.success] < to_success, axis=1), 1) ** 2
    successes_per_cost = p / (p + (1 - p) * aversion)
    satisfied = _within_limits(surrogate, features)
    # Take the root, because _widest multiplies two of these weights.
    weights = np.sqrt(successes_per_cost * (std.mean(axis=1) + _LEAST_UNCERTAINTY)) * satisfied
    return np.asarray(points[_widest(features, weights, candidates.known_features)[0]])


def _within_limits(surrogate: Surrogate, features: Array) -> Array:
    log_p = surrogate.log_constraint_probability(features) + surrogate.log_within_gauges(features)
    return np.exp(log_p)


def _widest(features: Array, weights: Array, known: Array) -> tuple[int, float]:
    """Return the point that would best fill the space as a further trial, and its share of it.

    This is a greedy step of weighted k-means. The share is the mean weight of all points, counting
    only those that would be nearer to the new trial than to any `known` one.
    """
    nearest = nearest_distance(features, known)

    def closer(centres: Array) -> Array:
        return np.maximum(nearest**2 - squared_distances(centres, features), 0.0)

    won = in_blocks(lambda centres: closer(centres) @ weights, features, row_cost=len(features))
    best = int(np.argmax(weights * won))
    return best, float(np.mean(weights * (closer(features[[best]])[0] > 0)))
