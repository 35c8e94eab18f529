"""The move that extends the front: the most expected gain that caution permits."""

from __future__ import annotations

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.search import ridge
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.caution import Caution
from optuna_adasamp.search.maximize import climb

_N_NEAR, _NEAR = 8, 0.03
# In deviations: the usual width of a confidence bound.
_OPTIMISM = 2.0
# A gain over the worst value is nearly flat around the optimum, so a slight risk would keep trials
# away from it for good. It is raised to this power, as if a failure cost a quarter of that gain.
_SHARPNESS = 4.0


def extend_front(
    belief: Belief,
    candidates: Candidates,
    caution: Caution,
    n_rounds: int,
    *,
    doubts_constants: bool,
) -> tuple[Array, float]:
    """Return the best point, and its gain as a share of the front's box, discounted for risk."""
    data, surrogate = belief.data, belief.surrogate
    noise = surrogate.noise_variances + 1e-300
    is_flat = np.ptp(data.values[data.valued], axis=0) == 0
    may_vary = ~is_flat | is_flat.all() | doubts_constants
    # In a new context the best prediction wins. With noise, trials that all sit there would never
    # show that the optimum has moved, so the prediction is an optimistic one.
    is_greedy = belief.is_new_context and len(is_flat) == 1
    is_hopeful, power = is_greedy and surrogate.is_noisy, _SHARPNESS if is_greedy else 1.0

    def log_score(points: Array) -> Array:
        features = candidates.domain.features(points)
        mean, std = surrogate.predict(features)
        log_p = surrogate.log_feasibility(features, mean)
        log_satisfied = surrogate.log_constraint_probability(features)
        if len(belief.outcomes) == 0:
            # Nothing is usable yet. Where trials crash, the constraints' models are never refuted,
            # so their probability gets a heavy tail, or its tiny values would outweigh any crash.
            return caution.log_weight(features, log_p) - np.log1p(-log_satisfied)
        # Shrink the deviation where it is mostly noise (Huang et al. 2006).
        shift = may_vary * std * (1 - np.sqrt(noise / (std**2 + noise)))
        mean = mean - _OPTIMISM * std if is_hopeful else mean
        log_gain = belief.region.log_expected_improvement(mean, shift) - belief.log_front_box
        return power * log_gain + caution.log_weight(features, log_p) + log_satisfied

    point, score = climb(log_score, candidates, data.points[data.front], n_rounds)
    if surrogate.constraints:
        ends = ridge.follow(point, candidates.domain, surrogate, caution)
        scores = np.where(candidates.is_new(ends), log_score(ends), -np.inf)
        if scores.max() > score:
            point, score = ends[scores.argmax()], scores.max()
    if surrogate.is_noisy and candidates.nearly_repeats(point):
        # What passes for noise may be ripples, of which a repeat would show nothing.
        near = candidates.around(np.tile(point, (_N_NEAR, 1)), np.full(_N_NEAR, _NEAR))
        near = near[candidates.is_new(near)]
        ranked = near[np.argsort(-log_score(near))] if len(near) else near
        point = next((each for each in ranked if not candidates.nearly_repeats(each)), point)
    return point, float(np.exp(score))
