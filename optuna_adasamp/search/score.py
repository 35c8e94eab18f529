"""The log score of a point, as a sum of terms. Each term takes features."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.surrogate import Surrogate
from optuna_adasamp.pareto import normal
from optuna_adasamp.search.belief import Belief

# Below the least odds, a gain's weight falls with this power of the odds. Predicted gains grow
# without bound inside a crash region, so the probability of success alone falls too slowly.
_STEEPNESS = 6.0
# A gauge's least odds are nine times the classifier's, since its edge can be seen from the safe
# side and need not be crossed.
GAUGE_CAUTION = math.log(9)


@dataclass(frozen=True)
class Term:
    at: Callable[[Array], Array]

    def __add__(self, other: "Term") -> "Term":
        return Term(lambda features: self.at(features) + other.at(features))

    def mapped(self, function: Callable[[Array], Array]) -> "Term":
        """Return the term that is this one's value put through `function`."""
        return Term(lambda features: function(self.at(features)))


def log_gain(belief: Belief, may_vary: Array) -> Term:
    """The expected hypervolume improvement, as a share of the front's box.

    `may_vary` says for each objective whether its uncertainty counts.
    """
    taper, log_box = belief.surrogate.taper(), belief.log_front_box
    if taper is not None and len(belief.front):
        log_box = taper.log_volume(belief.front.min(axis=0), belief.reference)
    noise, model = belief.surrogate.noise_variances + 1e-300, belief.surrogate.objectives[0].model
    covariance = None
    if belief.leader is not None and belief.n_averaged > 1:
        covariance = model.regressor.covariance_with(model.inputs.at(belief.leader))

    def at(features: Array) -> Array:
        mean, std = belief.surrogate.predict(features)
        # The part of a deviation that trials can resolve despite noise, by Huang et al. (2006).
        resolvable = std * (1 - np.sqrt(noise / (std**2 + noise)))
        if covariance is not None:
            # How far trials here move the predicted difference from the leader, as in the knowledge
            # gradient. Those right beside the leader move both alike, and so decide nothing.
            shared = covariance(model.inputs.at(features))[:, None]
            moved = np.abs(std**2 - shared) / np.sqrt(std**2 + noise / belief.n_averaged)
            # Once no point can overtake the leader, trials beside it still beat wild ones.
            resolvable = np.maximum(moved, resolvable)
        return belief.region.log_expected_improvement(mean, may_vary * resolvable, taper) - log_box

    return Term(at)


def log_improvement(surrogate: Surrogate, to_beat: float) -> Term:
    """By how much the one objective is expected to beat a value."""

    def at(features: Array) -> Array:
        mean, std = surrogate.objectives[0].model.predict(features)
        std = np.maximum(std, normal.TINY_STD)
        return np.log(std) + normal.log_shortfall((to_beat - mean) / std)

    return Term(at)


def log_constraints(surrogate: Surrogate) -> Term:
    """The probability of meeting the constraints."""
    return Term(surrogate.log_constraint_probability)


def log_feasibility(surrogate: Surrogate, least_log_odds: float) -> Term:
    """The probability of success, and much less where its odds are too low."""
    term = Term(surrogate.log_classified).mapped(lambda log_p: log_weight(log_p, least_log_odds))
    return term + _log_gauges(surrogate, least_log_odds) if surrogate.limiting_gauges else term


def _log_gauges(surrogate: Surrogate, least_log_odds: float) -> Term:
    """The same for each gauge, which may be wrong.

    A wrong gauge would pen the search in and never be found out. So points beyond its level
    are weighted by the doubt, and are tried once they promise far more than those within.
    """
    doubts, steps = np.transpose([(g.doubt, g.test_step) for g in surrogate.limiting_gauges])

    def at(features: Array) -> Array:
        room, std = surrogate.predict_gauge_room(features)
        log_p = special.log_ndtr(np.array([room, room + steps]) / std)
        believed, doubted = log_weight(log_p, least_log_odds + GAUGE_CAUTION)
        return np.logaddexp(np.log1p(-doubts) + believed, np.log(doubts) + doubted).sum(axis=1)

    return Term(at)


def least_log_odds(odds: float, chance_rate: float) -> float:
    """Return the log odds of success that a step needs, chance failures aside.

    Chance failures lower p ahead of the best trial even where there is no edge. So the probability
    that `odds` stands for is multiplied by 1 - `chance_rate`.
    """
    return float(special.logit((1 - chance_rate) * odds / (1 + odds)))


def log_weight(log_p: Array, least_log_odds: float) -> Array:
    """Return the log of a gain's factor: p, and much less where the odds are too low."""
    log_odds = log_p - np.log(np.maximum(-np.expm1(log_p), 1e-12))
    return log_p + _STEEPNESS * np.minimum(log_odds - least_log_odds, 0.0)
