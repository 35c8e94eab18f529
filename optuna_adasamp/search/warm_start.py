"""Decides whether related studies can replace the evenly spread start-up.

Their best trials alone cannot show that they mislead: all of them may lie in one poor region, which
the search would then be slow to leave. One trial elsewhere shows it, by doing better.
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.covariates import SUCCESS
from optuna_adasamp.models.scaling import correlation
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import Output
from optuna_adasamp.outcomes.penalties import N_STARTUP
from optuna_adasamp.space.domain import Domain

# The related studies are trusted while their predictions have this correlation with the values.
# It is low, since a few trials measure a correlation only roughly.
_LEAST_CORRELATION = 0.2
_MIN_VALUES = 3


def needs_even_trial(data: Observations, domain: Domain, n_startup_trials: int) -> bool:
    """Whether the next trial should test the related studies, or start afresh without them."""
    if not data.prior_means or len(data.known) >= N_STARTUP or len(data.valued) == 0:
        return False
    if len(data.known) <= n_startup_trials or len(data.valued) < _MIN_VALUES:
        return True
    features = domain.encode(data.points)
    correlations = [_correlation(data, features, each) for each in data.outputs.objectives]
    return bool(np.mean(correlations) < _LEAST_CORRELATION)


def _correlation(data: Observations, features: Array, objective: Output) -> float:
    """Return the correlation of predicted and real values. A failure counts as the worst."""
    predicted, success = data.prior_means[objective.name], data.prior_means[SUCCESS]
    if not predicted:
        return 0.0
    expected, y = predicted(features).mean(axis=1), objective.values
    if success:
        expected[success(features).mean(axis=1) < 0] = max(expected.max(), 1.0)
    return correlation(expected, np.where(np.isnan(y), np.nanmax(y), y)) or 0.0
