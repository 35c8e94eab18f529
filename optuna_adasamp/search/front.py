"""The move that extends the front: the most expected gain that caution permits."""

from __future__ import annotations

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.search import ridge
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.caution import log_weight
from optuna_adasamp.search.maximize import climb

# In a new context with noise, a prediction counts as this many deviations better than its mean.
# Trials that all sat at the best prediction would never show that the optimum has moved.
_OPTIMISM = 2.0
# The power to which the gain is raised in a new context. There it counts from the worst value and
# is nearly flat around the optimum, so a slight risk of failure would otherwise outweigh it.
_SHARPNESS = 4.0


def extend_front(
    belief: Belief, candidates: Candidates, least_log_odds: float, n_rounds: int
) -> tuple[Array, float]:
    """Return the best point, and its gain as a share of the front's box, discounted for risk."""
    data, surrogate = belief.data, belief.surrogate
    noise = surrogate.noise_variances + 1e-300
    # An objective that has never varied may be a constant, or a plateau with something beyond it.
    # So its uncertainty counts on every other trial only.
    is_flat = np.ptp(data.values[data.valued], axis=0) == 0
    may_vary = ~is_flat | is_flat.all() | (not data.is_odd_turn)
    # A new context may never come back, so its trial goes to the best prediction.
    is_greedy = belief.is_new_context and data.values.shape[1] == 1
    is_hopeful, power = is_greedy and surrogate.is_noisy, _SHARPNESS if is_greedy else 1.0

    def log_score(points: Array) -> Array:
        features = candidates.domain.features(points)
        mean, std = surrogate.predict(features)
        log_p = surrogate.log_feasibility(features, mean)
        log_satisfied = surrogate.log_constraint_probability(features)
        if len(belief.outcomes) == 0:
            # No trial is usable yet, so the goal is to meet the constraints. Their probability q
            # enters as 1 / (1 - log q). Its tiny values would otherwise outweigh any risk of a
            # crash, and a crash reports no constraints that could correct them.
            return log_weight(log_p, least_log_odds) - np.log1p(-log_satisfied)
        # The part of the deviation that a trial can resolve, despite noise (Huang et al. 2006).
        resolvable = may_vary * std * (1 - np.sqrt(noise / (std**2 + noise)))
        mean = mean - _OPTIMISM * std if is_hopeful else mean
        log_gain = belief.region.log_expected_improvement(mean, resolvable) - belief.log_front_box
        return power * log_gain + log_weight(log_p, least_log_odds) + log_satisfied

    anchors = data.points[data.front_in_context(candidates.domain)]
    point, score = climb(log_score, candidates, anchors, n_rounds)
    if surrogate.constraints:
        ends = ridge.follow(point, candidates.domain, surrogate, least_log_odds)
        scores = np.where(candidates.is_new(ends), log_score(ends), -np.inf)
        if scores.max() > score:
            point, score = ends[scores.argmax()], scores.max()
    return point, float(np.exp(score))
