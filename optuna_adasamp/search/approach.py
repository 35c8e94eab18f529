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
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.search.belief import Belief, pending_features
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.score import Term

# The nodes of a quadrature: by what share the least miss so far is cut.
_CUTS = np.geomspace(1 / 256, 1, 9)
_LOG_WEIGHTS = np.log(np.diff(_CUTS, prepend=0.0))
_LEAST_SHARE = 0.02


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
        rows = data.valued[domain.context.contains(data.points[data.valued])]
        known = np.vstack([domain.encode(data.points[rows]), pending_features(data, domain)])
        excesses = (-rooms(known)[0]).clip(0)
    # The models may see a trial within the limits, although it has missed them by noise or a hair.
    if excesses.size == 0 or not excesses.any(axis=1).all():
        return Term(lambda features: log_all_positive(*rooms(features)))

    # Nobody has said which limit may give. So the units are drawn anew for each trial, and the
    # trials spread over all the ways of missing.
    extents = excesses[front_rows(excesses)].max(axis=0).clip(excesses.max(axis=1).min())
    units = extents * candidates.rng.dirichlet(np.ones(len(extents))).clip(_LEAST_SHARE)
    least_miss = (excesses / units).max(axis=1).min()
    slacks = least_miss * np.outer(1 - _CUTS, units)[:, None, :]

    def at(features: Array) -> Array:
        mean, std = rooms(features)
        return special.logsumexp(
            log_all_positive(mean + slacks, std) + _LOG_WEIGHTS[:, None], axis=0
        )

    return Term(at)


def _rooms_below(wish: Array, surrogate: Surrogate, features: Array) -> Moments:
    mean, std = surrogate.predict(features)
    is_given = ~np.isnan(wish)
    return (wish - mean)[:, is_given], std[:, is_given]
