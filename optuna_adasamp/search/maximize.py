"""Maximisers of a score over a mixed space. Points are rounded to valid levels for scoring."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.search.candidates import Candidates

Score = Callable[[Array], Array]

# How many random points, and how many near the anchors, are scored before the climbing starts.
N_UNIFORM = 128
N_LOCAL = 192
# How many of them climb, and how many random neighbours each climber tries in a round.
N_CLIMBERS = 4
_N_NEIGHBOURS = 12
# A climber's reach is twice its distance to the nearest trial, since the score has no finer detail
# than the trials' spacing. It stays within these bounds, as shares of each range.
_REACH = (1e-5, 0.1)
# In reaches: the step of a finite difference, and the longest Newton step.
_PROBE, _MAX_STEP = 0.01, 2.5
# The climbing ends after a round that raises the best log score by less than this.
_SETTLED = 0.03
# The multiples of a step that are tried.
_STEP_LENGTHS = np.array([0.1, 0.3, 0.6, 1.0, 2.0, 4.0])


def climb(
    score: Score, candidates: Candidates, anchors: Array, n_rounds: int = 4
) -> tuple[Array, float]:
    """Score many points at once, then climb from the best few, all in step.

    `anchors` are masked points near which the maximum is likely. Returns a point and its score.
    """
    domain, rng = candidates.domain, candidates.rng
    points = candidates.uniform(N_UNIFORM + N_LOCAL)
    if domain.size <= N_UNIFORM + N_LOCAL:
        scores = score(points)
        return points[scores.argmax()], float(scores.max())
    if len(anchors):
        near = _near_anchors(candidates, anchors)
        points = np.vstack([points[:N_UNIFORM], near[candidates.is_new(near)]])
    scores = score(points)
    chosen = _best_apart(domain.features(points), scores)
    points, scores = points[chosen], scores[chosen]

    trail = [points, points]
    for round_ in range(n_rounds):
        shape = (len(points), -1, points.shape[1])
        reach = np.clip(2 * candidates.distances(points), *_REACH)
        newton = _newton_steps(score, candidates, points, scores, reach)
        # The second direction is the climber's total move in the last two rounds. It runs along a
        # ridge, where Newton steps in single parameters zigzag.
        steps = np.stack([newton, points - trail[-2]], axis=1)
        lines = points[:, None, None] + steps[:, :, None] * _STEP_LENGTHS[:, None]
        radii = np.repeat(reach * 0.5**round_, _N_NEIGHBOURS)
        radii *= 10 ** rng.uniform(-1, 0.3, len(radii))
        neighbours = candidates.around(np.repeat(points, _N_NEIGHBOURS, axis=0), radii)
        tries = np.concatenate([lines.reshape(shape), neighbours.reshape(shape)], axis=1)
        flat = domain.snap(tries.reshape(-1, points.shape[1]))
        results = np.where(candidates.is_new(flat), score(flat), -np.inf).reshape(shape[:2])
        best = np.arange(len(points)), results.argmax(axis=1)
        points = np.where((results[best] > scores)[:, None], flat.reshape(shape)[best], points)
        before, scores = scores, np.fmax(scores, results[best])
        if round_ > 0 and scores.max() - before.max() < _SETTLED:
            break
        trail.append(points)
        if round_ == 0:
            # After one round it is mostly clear which peaks are worth the rest.
            leaders = np.argsort(-scores)[: N_CLIMBERS // 2]
            points, scores, trail = points[leaders], scores[leaders], [t[leaders] for t in trail]
    return points[scores.argmax()], float(scores.max())


def _near_anchors(candidates: Candidates, anchors: Array) -> Array:
    """Return neighbours of the anchors, and points on the lines through close pairs of them."""
    rng = candidates.rng
    centres = candidates.filled(anchors[rng.integers(len(anchors), size=N_LOCAL)])
    near = candidates.around(centres, 10 ** rng.uniform(-2.3, 0.0, N_LOCAL))
    if len(anchors) > 1:
        starts, others = centres[: N_LOCAL // 2], candidates.filled(anchors)
        nearest = np.argsort(squared_distances(starts, others), axis=1)
        rank = rng.integers(1, min(len(anchors), 5), size=len(starts))
        ends = others[nearest[np.arange(len(starts)), rank]]
        along = rng.uniform(-0.5, 1.0, (len(starts), 1)) * candidates.domain.ordered
        near[: len(starts)] = candidates.domain.snap(starts + along * (ends - starts))
    return near


def _best_apart(features: Array, scores: Array) -> list[int]:
    """The best points, leaving out those that would climb the same peak."""
    chosen: list[int] = []
    left = np.argsort(-scores)
    while len(left) and len(chosen) < N_CLIMBERS:
        chosen.append(left[0])
        left = left[np.sum((features[left] - features[left[0]]) ** 2, axis=1) > 0.05**2]
    return chosen


def _newton_steps(
    score: Score, candidates: Candidates, points: Array, scores: Array, reach: Array
) -> Array:
    """Return, along each numeric parameter, the step to the top of a fitted parabola."""
    domain = candidates.domain
    columns = np.flatnonzero(domain.free & domain.ordered)
    steps = np.zeros_like(points)
    if len(columns) == 0:
        return steps
    here = points[:, columns]
    width = np.maximum(_PROBE * reach[:, None], 1 / domain.n_levels[columns])
    offsets = width * np.array([np.where(here < width, 2, -1), np.where(here > 1 - width, -2, 1)])
    probes = points[:, None] + offsets[..., None] * np.eye(points.shape[1])[columns]
    flat = domain.snap(probes.reshape(-1, points.shape[1]))
    a, b = flat.reshape(probes.shape)[:, :, np.arange(len(columns)), columns] - here
    rise_a, rise_b = score(flat).reshape(offsets.shape) - scores[:, None]
    slope_a, slope_b = _finite(rise_a / a), _finite(rise_b / b)
    bend = _finite((slope_b - slope_a) / (b - a))
    slope = slope_a - bend * a
    least_bend = np.abs(slope) / (_MAX_STEP * reach[:, None]) + 1e-12
    steps[:, columns] = slope / np.maximum(-2 * bend, least_bend)
    return steps


def _finite(numbers: Array) -> Array:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def evolve(score: Score, candidates: Candidates) -> Array:
    """Maximise as the paper does: by differential evolution, and then L-BFGS-B."""
    domain = candidates.domain
    start = candidates.uniform(min(15 * max(int(domain.free.sum()), 2), 300))
    if len(start) < 5 or domain.size <= len(start):
        return np.asarray(start[score(start).argmax()])

    def losses(unit: Array) -> Array:
        points = domain.snap(unit)
        return np.where(candidates.is_new(points), -score(points), 1.0)

    def loss_and_gradient(x: Array) -> tuple[float, Array]:
        offsets = np.where(x > 0.5, -1e-6, 1e-6)
        values = losses(np.vstack([x, x + np.diag(offsets)]))
        return float(values[0]), (values[1:] - values[0]) / offsets

    bounds = [(0.0, 1.0)] * len(domain.axes)
    evolved = optimize.differential_evolution(
        lambda population: losses(population.T),
        bounds,
        init=start.clip(0, 1),
        maxiter=40,
        tol=0.01,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=candidates.rng,
    )
    polished = optimize.minimize(
        loss_and_gradient, evolved.x, jac=True, bounds=bounds, options={"maxfun": 20}
    )
    finalists = np.vstack([polished.x, evolved.x, start[0]])
    return np.asarray(domain.snap(finalists)[losses(finalists).argmin()])
