"""The move that checks a value which may be too good to be true."""

from __future__ import annotations

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.outcomes.neighbours import CHECK_DISTANCE
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.search.candidates import Candidates

_N_TRIES = 16


def check_point(data: Observations, candidates: Candidates) -> Array | None:
    """Return a point right beside an unchecked trial, or None if there is no need or no room.

    A real narrow well gives nearly the same value there, and a mistake does not.
    """
    domain = candidates.domain
    reach = (2 * CHECK_DISTANCE) ** 2 * len(domain.groups)
    for trial in data.unchecked[:, None]:
        here = domain.encode(trial)
        if np.sum(squared_distances(here, domain.encode(data.known)) < reach) > 1:
            continue
        steps = CHECK_DISTANCE * candidates.rng.choice([-1, 1], (_N_TRIES, trial.shape[1]))
        points = domain.snap(candidates.filled(trial) + steps * domain.ordered)
        is_near = squared_distances(domain.features(points), here)[:, 0] < reach
        for point in points[is_near & candidates.is_new(points)]:
            return np.asarray(point)
    return None
