"""The moves that go back to a trial, whose result may have been a mistake, noise or luck."""

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.space.domain import Domain

# As shares of each range: how far a check lies from its trial, and how near a proposal must be to a
# trial to be replaced by its repeat.
_CHECK_DISTANCE, _NEARLY = 0.003, 0.02
_N_TRIES = 16


def check_point(data: Observations, candidates: Candidates) -> Array | None:
    """Return a point right beside an unchecked trial, or None if there is no need or no room.

    A real narrow well gives nearly the same value there, and a mistake does not.
    """
    domain = candidates.domain
    for trial in data.unchecked[:, None]:
        squares = squared_distances(domain.encode(trial), domain.encode(data.known))
        is_alone = np.sum(squares < _reach(domain)) <= 1
        if is_alone and (point := _beside(trial, candidates)) is not None:
            return point
    return None


def probe_point(data: Observations, candidates: Candidates) -> Array | None:
    """Return the point of a successful trial, if all the latest trials have failed, or else None.

    If it fails too, the parameters are not to blame. Every other trial goes on with the search.
    """
    if not data.is_in_doubtful_run or len(data.known) % 2:
        return None
    is_single = np.bincount(data.places)[data.places] == 1
    rows = data.in_context(candidates.domain)
    rows = rows[is_single[rows]]
    for row in rows[np.argsort(data.values[rows, 0], kind="stable")][:_N_TRIES]:
        point = _again(data.points[[row]], candidates)
        if point is not None and candidates.count_repeats(point, data.pending) == 0:
            return point
    return None


def repeat_point(belief: Belief, candidates: Candidates, proposed: Array | None) -> Array | None:
    """Return a trial's own point, to show whether its value is reproducible, or else None.

    Nothing else tells noise from roughness, and `recommend` must know. One repeat is enough. It
    tests a value that seems too good, or replaces a proposal that was nearly a repeat anyway.
    With many parameters none may come so near, so it also goes first once nothing is `proposed`.
    """
    data, domain = belief.data, candidates.domain
    trials = data.too_good
    if len(trials) == 0 and belief.surrogate.is_noisy:
        rows = data.front_candidates
        # The best comes first, since a pruner is the least likely to stop it.
        trials = data.points[rows[np.argsort(data.values[rows, 0], kind="stable")]]
        if proposed is not None:
            offsets = np.abs(domain.encode(trials) - domain.features(proposed[None])).max(axis=1)
            trials = trials[offsets < _NEARLY]
    # A repeat counts even if it is still running, or the user's rule has ignored it.
    if len(trials) == 0 or len(np.unique(domain.encode(data.known), axis=0)) < len(data.known):
        return None
    return _again(trials[:1], candidates)


def _again(trial: Array, candidates: Candidates) -> Array | None:
    """Return the trial's point, unless today's ranges, pins or rule exclude it."""
    domain, point = candidates.domain, candidates.filled(trial)
    is_same = np.array_equal(domain.features(point), domain.encode(trial))
    return point[0] if is_same and domain.allows(point)[0] else None


def _reach(domain: Domain) -> float:
    """Return the squared distance within which a trial is right beside another."""
    return (2 * _CHECK_DISTANCE) ** 2 * len(domain.groups)


def _beside(trial: Array, candidates: Candidates) -> Array | None:
    domain = candidates.domain
    steps = _CHECK_DISTANCE * candidates.rng.choice([-1, 1], (_N_TRIES, trial.shape[1]))
    points = domain.snap(candidates.filled(trial) + steps * domain.ordered)
    squares = squared_distances(domain.features(points), domain.encode(trial))[:, 0]
    is_near = squares < _reach(domain)
    return next(iter(points[is_near & candidates.is_new(points)]), None)
