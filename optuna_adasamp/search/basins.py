"""The move that works down into one basin of a single objective, with a model of that basin alone.

A model of the whole space treats ripples and small basins as noise.

anchor   the trial at the bottom of a basin
radius   of the trust region: the distance to the anchor's (n_parameters + 1)-th nearest trial. It
         shrinks as trials fail to beat the anchor, and grows again when the anchor moves.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance, squared_distances
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.search import ridge
from optuna_adasamp.search.belief import Belief, pending_features
from optuna_adasamp.search.candidates import RESOLUTION, Candidates
from optuna_adasamp.search.score import log_constraints, log_feasibility, log_improvement
from optuna_adasamp.space.domain import Domain

_N_POINTS = 512
# A basin is solved when a trial is expected to gain less than this share of all values' deviation.
_SOLVED = 1e-4
# A basin's floor is guessed as its anchor's value, minus this many times the anchor's lead over its
# neighbours' median. A basin whose floor does not beat the best trial is not searched.
_DEPTH = 3.0
_MAX_ANCHORS = 200


def descend(
    belief: Belief, candidates: Candidates, trainer: Trainer, least_log_odds: float, n_basins: int
) -> Array | None:
    """Return a point in the first of `n_basins` that is not solved yet, or else None."""
    data, domain = belief.data, candidates.domain
    if data.values.shape[1] > 1 or len(data.in_context(domain)) == 0:
        return None
    # Trials with other pinned values show little of a basin's detail in this context.
    if domain.context.contains(data.points[data.valued]).sum() <= _n_rows(domain):
        return None
    for anchor in itertools.islice(_anchors(data, domain), n_basins):
        if (point := _refine(anchor, belief, candidates, trainer, least_log_odds)) is not None:
            return point
    return None


def _anchors(data: Observations, domain: Domain) -> Iterator[int]:
    """Yield the context's best trial, then the local minima that may beat it, best floor first."""
    yield (leader := int(data.front_in_context(domain)[0]))
    rows, n_near = data.in_context(domain)[-_MAX_ANCHORS:], len(domain.axes) + 1
    if len(rows) <= 2 * n_near:
        return
    features, y = domain.encode(data.points[rows]), data.values[rows, 0]
    squares = squared_distances(features, features)
    near = np.argsort(squares, axis=1)[:, 1 : n_near + 1]
    best, floor = data.values[leader, 0], y - _DEPTH * (np.median(y[near], axis=1) - y)
    # A basin whose trials already crowd together has been searched.
    is_open = squares[np.arange(len(y)), near[:, -1]] > (10 * RESOLUTION) ** 2 * len(domain.axes)
    is_anchor = is_open & (y < y[near].min(axis=1)) & (floor < best) & (best < y)
    yield from rows[is_anchor][np.argsort(floor[is_anchor])].tolist()


def _n_rows(domain: Domain) -> int:
    """Return how many trials a local model gets: enough for a parabola along each parameter."""
    return 2 * len(domain.axes) + 10


def _refine(
    anchor: int, belief: Belief, candidates: Candidates, trainer: Trainer, least_log_odds: float
) -> Array | None:
    """Return the point in the trust region that is expected to beat the anchor by most."""
    data, domain, surrogate = belief.data, candidates.domain, belief.surrogate
    features, diagonal = domain.encode(data.points), math.sqrt(len(domain.axes))
    centre = features[[anchor]]
    distances = np.linalg.norm(features - centre, axis=1)
    radius = np.sort(distances)[len(domain.axes) + 1]
    rows = data.valued[np.argsort(distances[data.valued])[: _n_rows(domain)]]

    centres = np.repeat(candidates.filled(data.points[[anchor]]), _N_POINTS, axis=0)
    radii = radius / diagonal * 10 ** candidates.rng.uniform(-1, 0.2, _N_POINTS)
    points = candidates.around(centres, radii)
    tried = domain.features(points)
    is_kept = np.linalg.norm(tried - centre, axis=1) <= radius
    is_kept &= nearest_distance(tried, features[distances <= 2 * radius]) > RESOLUTION * diagonal
    is_kept[is_kept] = candidates.is_new(points[is_kept])
    # With constraints, even a step below `RESOLUTION` may turn a violation into a usable trial.
    has_room = is_kept.any() or (surrogate.has_limits and radius > 0)
    if not has_room or np.ptp(data.values[rows]) == 0:
        return None

    def zoomed(features: Array) -> Array:
        """Return features in which the model's trials fill the unit cube, as its priors expect."""
        return 0.5 + (features - centre) * diagonal / (3 * distances[rows].max())

    local = trainer.fit_local(data, zoomed(features), rows)
    to_beat = local.standardise(data.values[[anchor]])[0, 0]
    pending = pending_features(data, domain)
    if len(pending := zoomed(pending[np.linalg.norm(pending - centre, axis=1) <= radius])):
        to_beat = np.minimum(to_beat, local.predict_mean(pending).min())
        local = local.with_pending(pending)

    points = points[is_kept]
    if local.constraints:
        ends = ridge.follow(
            centres[0],
            domain,
            surrogate,
            least_log_odds,
            local=lambda features: ridge.estimate(local, zoomed(features), least_log_odds),
            radius=radius / diagonal,
        )
        points = np.vstack([points, ends[candidates.is_new(ends)]])
    if len(points) == 0:
        return None
    tried = domain.features(points)
    scores = (log_improvement(local, to_beat) + log_constraints(local)).at(zoomed(tried))
    scores += log_feasibility(surrogate, least_log_odds).at(tried)
    gain = np.exp(scores.max()) * surrogate.standardise(data.values[rows]).std()
    # Values that violate a constraint may lie far out, and say nothing of what is left to gain.
    usable = surrogate.standardise(data.values[data.front_candidates])
    least_gain = _SOLVED * (usable.std() if local.constraints else 1.0)
    return points[scores.argmax()] if gain > least_gain else None
