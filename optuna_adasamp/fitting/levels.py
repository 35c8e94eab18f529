"""Where a gauge's real limit lies, and which crashes passed it, by Bayes' rule over a grid.

level     a reading beyond which trials crash. Its side is 1 if they crash above it, and else -1.
height    a standardised reading times the side, so that higher is always nearer to a crash
floor     the greatest height that a trial has survived
ceiling   the stated limit, or infinity. The level is there unless the crashes say otherwise.
rate      the share of the trials that crash with one cause although no gauge passes its level
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array

# The edges of the grid's cells, above the floor. A search closes in on the level digit by digit.
_EDGES = np.append(0.0, np.geomspace(1e-5, 30, 33))
# The prior probabilities that the real limit undercuts a stated one, and that there is an unstated.
_UNDERCUT, _UNSTATED = 0.2, 0.4
_RATES = np.array([0.003, 0.03, 0.1, 0.25, 0.5, 0.8])
_RATE_PRIOR = np.array([0.5, 0.2, 0.1, 0.1, 0.05, 0.05])


@dataclass(frozen=True)
class Levels:
    """Hypotheses about one gauge, with an entry for each in every array. The ceiling is last."""

    sides: Array
    heights: Array
    prior: Array

    @classmethod
    def between(cls, floors: dict[int, float], ceiling: float) -> Self:
        """Return the ceiling, and a grid above the floor of each side."""
        is_stated, parts = np.isfinite(ceiling), []
        for side, floor in floors.items():
            room = max(ceiling - floor, 0.0)
            edges = np.append(_EDGES[room > _EDGES], min(room, 1e3))
            # A level is likeliest near a stated limit, and otherwise near the readings.
            near_readings = edges / (1 + edges)
            below = _UNSTATED * near_readings
            if is_stated:
                below = _UNDERCUT * (0.8 / (1 + room - edges) + 0.2 * near_readings)
            mass = np.maximum(np.diff(below) / len(floors), 1e-300)
            parts.append([np.full(len(mass), side), floor + (edges[1:] + edges[:-1]) / 2, mass])
        top = np.array([[1], [ceiling], [1 - (_UNDERCUT if is_stated else _UNSTATED)]])
        sides, heights, mass = np.hstack([*map(np.array, parts), top])
        return cls(sides, heights, mass / mass.sum())

    def cells(self, side: int) -> Array:
        """Return the indices of that side's grid."""
        return np.flatnonzero(self.sides[:-1] == side)

    def quantile(self, weights: Array, side: int, share: float) -> float:
        """Return the height below which the level lies with that probability, if on this grid."""
        own = weights[self.cells(side)]
        below = (np.cumsum(own) - own / 2) / own.sum()
        return float(np.interp(share, below, self.heights[self.cells(side)]))


@dataclass(frozen=True)
class Blame:
    """What the crashes say of one gauge.

    Attributes:
        weights: The posterior probability of each level.
        shares: For each level and crash, the probability that the crash passed that level.
        foretold: For each crash, the probability that this gauge gave it.
    """

    weights: Array
    shares: Array
    foretold: Array
    log_evidence: float


def weigh(
    log_prior: Array, exceeded: Array, causes: Array, n_successes: int, others: Array
) -> Blame:
    """Return the posterior. Each cause of failure is either this gauge's, or says nothing of it.

    Args:
        log_prior: Of each level.
        exceeded: For each level and crash, the predicted probability that the reading passed it.
        causes: For each cause and crash, whether the crash had that cause.
        others: For each crash, the probability that something else than the rate gives it.
    """
    # The axes are rate, level, and crash or cause.
    members, by_rate = causes.T.astype(float), _log_rate_prior(n_successes)[:, None, None]
    otherwise = others + (1 - others) * _RATES[:, None, None]
    likelihood = exceeded + (1 - exceeded) * otherwise
    if_own = by_rate + np.log(likelihood) @ members
    if_foreign = by_rate + np.log(otherwise) @ members
    either = np.logaddexp(np.logaddexp.reduce(if_own), np.logaddexp.reduce(if_foreign))
    log_posterior = log_prior + np.sum(either - np.log(2), axis=1)
    log_evidence = float(np.logaddexp.reduce(log_posterior))
    weights = np.exp(log_posterior - log_evidence)
    own = exceeded * (np.exp(if_own - either) @ members.T)
    return Blame(weights, np.sum(own / likelihood, axis=0), weights @ own.sum(axis=0), log_evidence)


def log_evidence_of_chance(counts: Array, n_successes: int) -> float:
    """Return the log probability of so many crashes of each cause, if each has only its rate."""
    by_rate = _log_rate_prior(n_successes)[:, None] + np.log(_RATES)[:, None] * counts
    return float(np.logaddexp.reduce(by_rate).sum())


def _log_rate_prior(n_successes: int) -> Array:
    return np.log(_RATE_PRIOR) + n_successes * np.log1p(-_RATES)
