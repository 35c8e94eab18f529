"""Follows the ridge on which numeric constraints meet, which random climbing cannot do.

cost   a hopeful estimate of an objective, in its model's units
room   how far a wary estimate of a constraint is from its limit; it is met where this is positive
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.surrogate import Surrogate
from optuna_adasamp.search.score import GAUGE_CAUTION
from optuna_adasamp.space.domain import Domain

# How many deviations a cost, and a room, lies below its predicted mean. A trial at a room of 0 then
# meets the constraint three times in four.
_HOPE, _WARINESS = 0.5, 0.7
_PROBE = 1e-4
# More precision would be lost on models that the next trial changes.
_MAX_ITERATIONS = 10

# Gives the costs and the rooms, with a row for each row that it is given.
Estimate = Callable[[Array], tuple[Array, Array]]


def estimate(surrogate: Surrogate, features: Array, least_log_odds: float) -> tuple[Array, Array]:
    """Return a cost for each objective, and a room for each numeric constraint and gauge."""
    objectives, constraints, gauges = surrogate.predict_all(features)
    rooms = [constraints[0] - _WARINESS * constraints[1], _gauge_room(*gauges, least_log_odds)]
    return objectives[0] - _HOPE * objectives[1], np.hstack(rooms)


def _gauge_room(mean: Array, std: Array, least_log_odds: float) -> Array:
    return mean - _normal_score(least_log_odds + GAUGE_CAUTION) * std


def _normal_score(log_odds: float) -> float:
    return float(special.ndtri(special.expit(log_odds)))


def follow(
    start: Array,
    domain: Domain,
    surrogate: Surrogate,
    least_log_odds: float,
    *,
    local: Estimate | None = None,
    radius: float = 1.0,
) -> Array:
    """Return one or two points that lower all costs of `start` as far as the constraints permit.

    Each gauge and the edge of the crash region are constraints too. Choices stay as they are.

    Args:
        local: Estimates from features, to use in place of those of the objectives and constraints.
        radius: How far each parameter may move.
    """
    least_score = _normal_score(least_log_odds)

    def at(points: Array) -> tuple[Array, Array]:
        features = domain.features(points)
        costs, room = local(features) if local else estimate(surrogate, features, least_log_odds)
        if local and surrogate.limiting_gauges:
            gauges = surrogate.predict_gauge_room(features)
            room = np.hstack([room, _gauge_room(*gauges, least_log_odds)])
        if surrogate.classifier is None:
            return costs, room
        log_p = surrogate.log_classified(features)
        # A normal score keeps its slope where the probability has levelled off.
        score = special.ndtri_exp(log_p.clip(-700, -1e-12))
        return costs, np.column_stack([room, score - least_score])

    bounds = np.column_stack([start - radius, start + radius]).clip(0, 1)
    numeric = domain.free & domain.ordered & ~np.isnan(domain.mask(start[None])[0])
    continuous = numeric & np.isinf(domain.n_levels)
    ends = domain.snap(_solve(at, start, numeric, bounds)[None])
    if np.array_equal(numeric, continuous):
        return ends
    # Rounding steps off the ridge, so the rest is solved again, for the new levels and the old.
    return np.array([_solve(at, point, continuous, bounds) for point in (ends[0], start)])


def _solve(at: Estimate, start: Array, moves: Array, bounds: Array) -> Array:
    """Maximise by SLSQP the gain that all costs share. Only the parameters in `moves` vary.

    The unknowns z are these parameters, and then the gain.
    """
    n_moving = int(moves.sum())
    if n_moving == 0:
        return start
    probes = _PROBE * np.vstack([np.zeros(n_moving), np.eye(n_moving), -np.eye(n_moving)])

    @functools.lru_cache(maxsize=1)
    def probed(place: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the estimates at a place and beside it, from one prediction."""
        points = np.tile(start, (len(probes), 1))
        points[:, moves] = place + probes
        return at(points)

    first_costs = probed(tuple(start[moves]))[0][0]

    @functools.lru_cache(maxsize=1)
    def linearised(z: tuple[float, ...]) -> tuple[Array, Array]:
        """Return what must not be negative, and its Jacobian."""
        costs, room = probed(z[:-1])
        slack = np.hstack([first_costs - costs - z[-1], room])
        ahead, behind = slack[1 : 1 + n_moving], slack[1 + n_moving :]
        by_gain = -1.0 * (np.arange(slack.shape[1]) < len(first_costs))
        return slack[0], np.column_stack([(ahead - behind).T / (2 * _PROBE), by_gain])

    result = optimize.minimize(
        lambda z: (-z[-1], np.append(np.zeros(n_moving), -1.0)),
        np.append(start[moves], 0.0),
        jac=True,
        method="SLSQP",
        bounds=[*bounds[moves], (None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda z: linearised(tuple(z))[0],
            "jac": lambda z: linearised(tuple(z))[1],
        },
        options={"maxiter": _MAX_ITERATIONS},
    )
    point = start.copy()
    point[moves] = result.x[:-1].clip(*bounds[moves].T)
    return point if np.isfinite(point).all() else start
