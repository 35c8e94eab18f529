"""How likely to succeed a step must be."""

from __future__ import annotations

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array

# Below the least odds, a gain's weight falls with this power of the odds. Predicted gains grow
# without bound inside a crash region, so the probability of success alone falls too slowly.
_STEEPNESS = 6.0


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
