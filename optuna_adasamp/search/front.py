"""The move that extends the front: the most expected gain that caution permits."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.search import ridge
from optuna_adasamp.search.approach import log_approach, nearest_trials
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.maximize import climb
from optuna_adasamp.search.score import Term, log_constraints, log_feasibility, log_gain

# The power to which the gain is raised in a new context. There it counts from the worst value and
# is nearly flat around the optimum, so a slight risk of failure would otherwise outweigh it.
_SHARPNESS = 4.0
# On the way to the limits, log shares below about minus this count less and less.
_KNEE = 4.0
# n dithering steps that each cost c leave an error that costs about (d * noise)**2 / (n * c), with
# d parameters. So the sum is least where c is this multiple of d * noise / sqrt(n).
_COST = 1.5
# How much such a step may lower the log probability of a usable result.
_MAX_RISK = 0.02
_N_POINTS = 256


def extend_front(
    belief: Belief, candidates: Candidates, least_log_odds: float, n_rounds: int
) -> tuple[Array, float]:
    """Return the best point, and its gain as a share of the front's box, discounted for risk."""
    data, surrogate, domain = belief.data, belief.surrogate, candidates.domain
    safety = log_feasibility(surrogate, least_log_odds)
    term = _goal(belief, candidates) + safety
    if len(belief.outcomes):
        term += log_constraints(surrogate)

    def log_score(points: Array) -> Array:
        return term.at(domain.features(points))

    anchors = data.points[data.front_in_context(domain)]
    if len(anchors) == 0:
        anchors = nearest_trials(belief, domain)
    # The ridge refines a point more quickly, but not in a choice or along a front, and it rounds.
    # With numeric constraints, less climbing costs trials.
    has_one_best = len(surrogate.objectives) == 1 and len(belief.outcomes) > 0
    has_only_gauges = surrogate.has_limits and not surrogate.constraints
    if has_only_gauges and has_one_best and domain.ordered.all():
        n_rounds = min(n_rounds, int(np.isfinite(domain.n_levels).any()))
    point, score = climb(log_score, candidates, anchors, n_rounds)
    if surrogate.has_limits:
        ends = ridge.follow(point, domain, surrogate, least_log_odds)
        scores = np.where(candidates.is_new(ends), log_score(ends), -np.inf)
        if scores.max() > score:
            point, score = ends[scores.argmax()], scores.max()
    if belief.is_tracking:
        point = _dither(belief, candidates, point, safety + log_constraints(surrogate))
    return point, float(np.exp(score))


def _goal(belief: Belief, candidates: Candidates) -> Term:
    """Return the term for what the next trial should achieve."""
    data = belief.data
    if len(belief.outcomes) == 0 or belief.wish is not None:
        # No trial is within the limits yet, so the goal is to come nearer. Tiny expected shares of
        # the way count as nearly equal. They would otherwise outweigh any risk of a crash, and a
        # crash reports no constraints that could correct them.
        approach = log_approach(belief, candidates)
        return approach.mapped(lambda log_share: -_KNEE * np.log1p(-log_share / _KNEE))
    # An objective that has never varied may be a constant, or a plateau with something beyond it.
    # So its uncertainty counts on every other trial only.
    is_flat = np.ptp(data.values[data.valued], axis=0) == 0
    may_vary = ~is_flat | is_flat.all() | (belief.turn % 2 == 0)
    gain = log_gain(belief, may_vary)
    # A new context may never come back, so its trial goes to the best prediction.
    return gain.mapped(lambda log: _SHARPNESS * log) if belief.is_tracking else gain


def _dither(belief: Belief, candidates: Candidates, best: Array, safety: Term) -> Array:
    """Return the least known of the points that are predicted to be nearly as good as `best`.

    This keeps a search that follows a moving optimum informed. Trials that all sit at the best
    prediction show how good it is, but not which way the optimum moves.
    """
    domain, (objective,) = candidates.domain, belief.surrogate.objectives
    radii = 10 ** candidates.rng.uniform(-3, -0.3, _N_POINTS)
    near = candidates.around(np.tile(best, (_N_POINTS, 1)), radii)
    points = np.vstack([best, near[candidates.is_new(near)]])
    features = domain.features(points)
    (mean, std), log_p = objective.model.predict(features), safety.at(features)
    variance = objective.model.regressor.noise_variance
    budget = _COST * domain.free.sum() * np.sqrt(variance / len(objective.rows))
    is_cheap = (mean - mean[0] <= budget) & (log_p >= log_p[0] - _MAX_RISK)
    return points[np.argmax(np.where(is_cheap, std, -np.inf))]
