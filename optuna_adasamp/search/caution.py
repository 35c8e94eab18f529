"""How much risk the next trial may take, from what failures cost and how many there have been.

The classifier alone is too hopeful: the search looks for the very points where it errs. So the
trials' own record corrects it.

leap   a trial far from every earlier success
step   any other trial
debt   how many more of the recent steps failed than were meant to
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance, squared_distances
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.space.domain import Domain

_N_START_UP, _N_RECENT = 10, 200
# As a share of the cube's diagonal.
_LEAP = 0.1
# A debt fades by this factor with each step, and each unit raises the log odds by _INTEREST.
# The rise is capped, or a run of bad luck would leave only steps too small to get anywhere.
_FADING, _INTEREST, _MAX_RISE = 0.95, 0.5, 2.0
# Leaps start with this many imagined ones, half of which succeeded.
_PRIOR_LEAPS = 4
# Predicted gains grow without bound inside a crash region, so the score must fall faster.
_STEEPNESS = 3.0


@dataclass(frozen=True)
class Caution:
    log_odds: float  # of success, which a step should have
    leap_factor: float  # how much of their chance leaps keep, after how earlier ones went
    successes: Array  # the features of the recent ones
    leap_length: float

    def log_weight(self, features: Array, log_p: Array) -> Array:
        """Return the log of a gain's factor: p, and much less where the odds are too short."""
        if self.leap_factor < 1 and len(self.successes):
            is_leap = nearest_distance(features, self.successes) > self.leap_length
            log_p = log_p + is_leap * math.log(self.leap_factor)
        log_odds = log_p - np.log(np.maximum(-np.expm1(log_p), 1e-12))
        return log_p + _STEEPNESS * np.minimum(log_odds - self.log_odds, 0.0)


def assess(
    data: Observations,
    domain: Domain,
    *,
    odds: float,
    failure_share: float,
    chance_rate: float = 0.0,
) -> Caution:
    """Return the caution that holds failed steps near `failure_share`, starting from `odds`.

    Failures by chance come on top, since no caution avoids them.
    """
    success = data.success[-_N_RECENT:]
    features, length = domain.encode(data.points[-_N_RECENT:]), _LEAP * math.sqrt(len(domain.axes))
    if success.all():
        return Caution(math.log(odds), 1.0, features, length)
    squares = squared_distances(features, features[success])
    squares[np.arange(len(success))[:, None] <= np.flatnonzero(success)] = np.inf
    is_leap = squares.min(axis=1, initial=np.inf)[_N_START_UP:] > length**2
    failed = 1.0 * ~success[_N_START_UP:]

    debt = 0.0
    for each in failed[~is_leap].tolist():
        debt = max(_FADING * debt + each - failure_share - chance_rate, 0.0)
    leap_rate = (np.sum(1 - failed[is_leap]) + _PRIOR_LEAPS / 2) / (is_leap.sum() + _PRIOR_LEAPS)
    log_odds = math.log(odds) + min(_INTEREST * debt, _MAX_RISE)
    return Caution(log_odds, min(2 * leap_rate, 1.0), features[success], length)
