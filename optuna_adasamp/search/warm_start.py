"""Decides whether related studies can replace the evenly spread start-up.

Their best trials alone cannot show that they mislead: all of them may lie in one poor region, which
the search would then be slow to leave. One trial elsewhere shows it, by doing better.
"""

from __future__ import annotations

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.scaling import correlation
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.penalties import N_STARTUP
from optuna_adasamp.space.domain import Domain

# The related studies are trusted while their predictions have this correlation with the values.
# It is low, since a few trials measure a correlation only roughly.
_LEAST_CORRELATION = 0.2
_MIN_VALUES = 3


def needs_even_trial(data: Observations, domain: Domain, n_openers: int) -> bool:
    """Whether the next trial should test the related studies, or start afresh without them."""
    if not data.guidance.outputs or len(data.known) >= N_STARTUP or len(data.valued) == 0:
        return False
    if len(data.known) <= n_openers or len(data.valued) < _MIN_VALUES:
        return True
    features = domain.encode(data.points)
    correlations = [_correlation(data, features, i) for i in range(data.values.shape[1])]
    return bool(np.mean(correlations) < _LEAST_CORRELATION)


def _correlation(data: Observations, features: Array, objective: int) -> float:
    """Return the correlation of predicted and real values. A failure counts as the worst."""
    guides, success = data.guidance.of_output(objective), data.guidance.success
    if not guides:
        return 0.0
    expected, y = guides(features).mean(axis=1), data.values[:, objective]
    if success:
        expected[success(features).mean(axis=1) < 0] = max(expected.max(), 1.0)
    return correlation(expected, np.where(np.isnan(y), np.nanmax(y), y)) or 0.0
