"""The goal while no trial meets all the limits: to come nearer to them.

The probability of meeting them is no guide if nothing can. It is then highest wherever the models
know least.

excess   how far a value is beyond its limit, in the model's units
miss     a trial's largest excess, with each one counted in a unit of its own
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.surrogate import Moments, Surrogate, log_all_positive
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.search.belief import Belief, pending_features
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.score import Term
from optuna_adasamp.space.domain import Domain

# The nodes of a quadrature: by what share the least miss so far is cut.
_CUTS = np.geomspace(1 / 256, 1, 9)
# Over how many ways of missing the share is averaged.
_N_WAYS = 4
_LOG_WEIGHTS = np.log(np.diff(_CUTS, prepend=0.0) / _N_WAYS)
# How strongly the units favour a compromise. At 1 all would be equally likely, and limits that are
# far off would send many trials to the ends of the front.
_CONCENTRATION = 3.0
# An excess that any trial beats, in the model's units.
_FAR = 1e6


def log_approach(belief: Belief, candidates: Candidates) -> Term:
    """The share by which a trial is expected to cut the least miss.

    The limits are the constraints, or once those are met, the user's reference point.
    """
    data, surrogate, domain = belief.data, belief.surrogate, candidates.domain
    rooms: Callable[[Array], Moments] = surrogate.predict_room
    if belief.wish is not None:
        rooms = functools.partial(_rooms_below, belief.wish, surrogate)
        excesses = (belief.outcomes - belief.wish)[:, ~np.isnan(belief.wish)].clip(0)
    else:
        known = np.vstack([domain.encode(_measured(data, domain)), pending_features(data, domain)])
        excesses = (-rooms(known)[0]).clip(0)
    # The models may see a trial within the limits, although it has missed them by noise or a hair.
    if excesses.size == 0 or not excesses.any(axis=1).all():
        return Term(lambda features: log_all_positive(*rooms(features)))

    slacks = np.multiply.outer(1 - _CUTS, _corners(excesses, candidates.rng))[:, :, None]

    def at(features: Array) -> Array:
        mean, std = rooms(features)
        log_p = log_all_positive(mean + slacks, std)  # (cut, way, point)
        return special.logsumexp(log_p + _LOG_WEIGHTS[:, None, None], axis=(0, 1))

    return Term(at)


def _corners(excesses: Array, rng: np.random.Generator) -> Array:
    """Return a row for each of some ways of missing: the excesses that a trial has to beat.

    Nobody has said which limit may give. So the ways are drawn anew for each trial.
    """
    extents = excesses[front_rows(excesses)].max(axis=0).clip(excesses.max(axis=1).min())
    units = extents * rng.dirichlet(np.full(len(extents), _CONCENTRATION), _N_WAYS - 1)
    compromises = units * (excesses[:, None] / units).max(axis=2).min(axis=0)[:, None]
    # The reports say how far one limit would have to give if all others held.
    gives = np.arange(len(extents)) == rng.integers(len(extents))
    others_hold = ~excesses[:, ~gives].any(axis=1)
    return np.vstack([compromises, gives * excesses[others_hold][:, gives].min(initial=_FAR)])


def nearest_trials(belief: Belief, domain: Domain) -> Array:
    """Return the points of the trials that no other beats in its excess over every constraint."""
    points = _measured(belief.data, domain)
    if len(points) == 0 or not belief.surrogate.constraints:
        return points[:0]
    rooms = belief.surrogate.predict_room(domain.encode(points))[0]
    return points[front_rows((-rooms).clip(0))]


def _measured(data: Observations, domain: Domain) -> Array:
    """Return the points of the trials that have values, and the domain's pinned parameters."""
    points = data.points[data.valued]
    return points[domain.context.contains(points)]


def _rooms_below(wish: Array, surrogate: Surrogate, features: Array) -> Moments:
    mean, std = surrogate.predict(features)
    is_given = ~np.isnan(wish)
    return (wish - mean)[:, is_given], std[:, is_given]
