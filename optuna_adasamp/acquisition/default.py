"""The default strategy: extend the front, unless a gap in the trials promises more.

p       the probability that a point's parameters do not make it fail
gain    its expected hypervolume improvement, as a share of the box that the front spans
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.acquisition import parts
from optuna_adasamp.acquisition.base import Acquisition, Belief
from optuna_adasamp.arrays import Array, nearest_distance, squared_distances
from optuna_adasamp.candidates import Candidates
from optuna_adasamp.domain import Domain
from optuna_adasamp.maximize import Score, climb

# Below this p the score falls steeply. Predicted gains grow without bound inside a crash region,
# so p times gain alone would chase them. With the knee, trials bisect the boundary.
KNEE = 0.6
STEEPNESS = 8.0
# A long shot, below the knee, scores p squared times a gain that saturates at this share.
LONG_SHOT_GAIN = 0.04
# A gap that holds a share s of the space is worth a gain of GAP_VALUE * s**3 / n_parameters. The
# more parameters, the less likely it is that a trial on another island is near its front.
GAP_VALUE = 250.0
# In a gap the models extrapolate. The classifier is not asked: a point keeps this share of its
# promise if the nearest trial failed. The regressors are half believed: at even odds, an outcome
# may move DOUBT_SLOPE deviations across the space.
BESIDE_A_FAILURE = 0.55
DOUBT_SLOPE = 15.0
_N_GAP_POINTS = 256


@dataclass(frozen=True)
class DefaultAcquisition(Acquisition):
    _refines_models = True

    def _propose(self, belief: Belief, candidates: Candidates) -> Array:
        data = belief.data
        point, log_gain = climb(
            log_score(belief, candidates.domain), candidates, data.points[data.front]
        )
        # The regressors' own uncertainty explores, except where trials give them no value. Then
        # at most every other trial does.
        if data.has_blind_spots and len(data.known) % 2 == 0:
            centre, share = widest_gap(belief, candidates)
            if share > 0 and GAP_VALUE * share**3 / max(len(point), 2) > np.exp(log_gain):
                return centre
        return point


def log_score(belief: Belief, domain: Domain) -> Score:
    surrogate = belief.surrogate
    noise = np.array([model.noise_variance() + 1e-300 for model in surrogate.objectives])
    # An objective that has never varied may be a plateau, or a constant. One turn in four asks.
    is_flat = np.ptp(belief.data.values[belief.data.valued], axis=0) == 0
    is_open = ~is_flat | is_flat.all() | (len(belief.data.known) % 4 == 0)

    def score(points: Array) -> Array:
        features = domain.features(points)
        mean, std = surrogate.predict(features)
        log_p = surrogate.log_soundness(features, mean)
        log_compliance = surrogate.log_compliance(features)
        if len(belief.outcomes) == 0:
            return log_p + log_compliance
        # What noise hides, a trial cannot reveal. The factor is that of Huang et al. (2006).
        shift = is_open * std * (1 - np.sqrt(noise / (std**2 + noise)))
        gain = belief.region.log_expected_improvement(mean, shift) - belief.log_front_box
        if surrogate.classifier is None:
            return gain + log_compliance
        step = gain + log_p + STEEPNESS * np.minimum(log_p - math.log(KNEE), 0.0)
        cap = math.log(LONG_SHOT_GAIN)
        long_shot = cap + parts.log_saturated(gain - cap) + 2 * log_p
        return np.maximum(step, long_shot) + log_compliance

    return score


def widest_gap(belief: Belief, candidates: Candidates) -> tuple[Array, float]:
    """Where another island of the front may lie, and the share of the space that the gap holds.

    This is a greedy step of k-means, over sample points weighted by their promise.
    """
    surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
    points = candidates.uniform(_N_GAP_POINTS)
    if len(data.known) % 4 == 0 and len(data.front) and domain.free.sum() > 2:
        # Among many parameters, another island tends to share most values with a known one. So
        # every other search stays in a random plane through a point of the front.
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
    promise *= np.exp(surrogate.log_compliance(features))

    nearest = nearest_distance(features, domain.encode(data.known))
    closer = np.maximum(nearest**2 - squared_distances(features, features), 0.0)
    best = np.argmax(promise * (closer @ promise))
    return points[best], float(np.mean(promise * (closer[best] > 0)))
