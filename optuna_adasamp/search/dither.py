"""Keeps a search that follows a moving optimum informed, by stepping a little beside it.

Trials that all sit at the best prediction show how good it is, but not which way the optimum moves.
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.score import Term

# n steps that each cost c leave an error that costs about (d * noise)**2 / (n * c), with d
# parameters. So the sum is least where c is this multiple of d * noise / sqrt(n).
_COST = 1.5
# How much a step may lower the log probability of a usable result.
_MAX_RISK = 0.02
_N_POINTS = 256


def dither(belief: Belief, candidates: Candidates, best: Array, safety: Term) -> Array:
    """Return the least known of the points that are predicted to be nearly as good as `best`."""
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
