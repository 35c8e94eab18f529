"""How likely a point is to hold when its parameters are a little off, and how poor it may get.

copy   a point with one error within the tolerance. A point's probability is a cautious mean of its
       copies' probabilities.
"""

import functools

import numpy as np

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.designs.repeats import Repeats
from optuna_adasamp.designs.tolerance import Tolerance

# A copy counts as failed if its probability is under this share of the median copy's.
_DOUBTFUL = 0.9
# Under this share, it is sure to fail.
_FAILING = 0.15
# Features that differ by less than this have only been rounded.
_ROUNDING = 1e-12
# With fewer copies than this, probing some of them first saves nothing.
_MIN_PROBED = 12
_N_FOR_WORST = 256


class Copies:
    """Methods take whole points, and each one's row in the observations or -1 if it is untried."""

    def __init__(self, repeats: Repeats, tolerance: Tolerance) -> None:
        self._repeats, self._tolerance = repeats, tolerance

    def judge(self, points: Array, rows: Array, offsets: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of the probabilities of each point's copies."""
        each = self._chances(points, rows, offsets)
        # Where the edge is misjudged, all copies near it fail together. Counting the doubtful ones
        # as failures makes the result hold for most designs, and not only on average.
        each = each * (each >= _DOUBTFUL * np.median(each, axis=1, keepdims=True))
        return each.mean(axis=1), each.std(axis=1)

    def may_all_hold(self, points: Array, rows: Array, offsets: Array) -> Array:
        """Return whether each point is worth its test. One that is sure to fail it is not."""
        each = self._chances(points, rows, offsets)
        return np.all(each > _FAILING * np.median(each, axis=1, keepdims=True), axis=1)

    def worsening(self, point: Array) -> Array:
        """Return by how much each minimised objective is predicted to rise at worst."""
        forecaster, tolerance = self._repeats.forecaster, self._tolerance

        def values(offsets: Array) -> Array:
            features = forecaster.domain.features(tolerance.copies(point[None], offsets))
            return forecaster.objectives.in_own_units(forecaster.surrogate.predict_mean(features))

        widths = tolerance.widths
        # Random copies hardly ever come near a corner, where the worst value tends to be.
        corners = np.sign(values(np.diag(widths)) - values(-np.diag(widths))).T * widths
        inside = tolerance.offsets(_N_FOR_WORST, np.random.default_rng(0))
        found = values(np.vstack([0 * widths, corners, inside, np.sign(inside) * widths]))
        return np.asarray(found.max(axis=0) - found[0]) * (not tolerance.is_zero)

    def _chances(self, points: Array, rows: Array, offsets: Array) -> Array:
        """Return the probability that each copy holds, of shape (n_points, n_offsets)."""
        if len(points) == 0:
            return np.empty((0, len(offsets)))
        block = functools.partial(self._chances_at_once, offsets=offsets)
        return in_blocks(block, points, rows, row_cost=len(offsets))

    def _chances_at_once(self, points: Array, rows: Array, offsets: Array) -> Array:
        repeats, forecaster = self._repeats, self._repeats.forecaster
        domain = forecaster.domain
        copies = self._tolerance.copies(points, offsets)
        features = domain.features(copies)
        # The objectives are then predicted once, for the classifier and for their own sake.
        features.flags.writeable = False
        feasibility = forecaster.feasibility(features)
        success = forecaster.success_probability(features, feasibility)
        satisfied = forecaster.constraint_probability(features, _probes(features, len(offsets)))
        if forecaster.surrogate.classifier or forecaster.surrogate.limiting_gauges:
            # With p for success and q for the constraints, use p * min(p, q) and not p * q. The
            # search picks points whose p only just passes, and there p tends to be too high.
            satisfied = np.minimum(satisfied, feasibility)
        # A copy that equals a trial takes that trial's known outcome. On the edge of a crash
        # region the models would give even the trial itself only even odds.
        originals = np.repeat(domain.features(points), len(offsets), axis=0)
        trials = np.repeat(rows, len(offsets))
        is_repeat = (trials >= 0) & (np.abs(features - originals).max(axis=1) < _ROUNDING)
        counted = np.minimum(success, repeats.success_share[trials])
        is_doubtful = repeats.has_failed[trials] | repeats.endings_vary
        success[is_repeat] = np.where(is_doubtful, counted, 1.0)[is_repeat]
        satisfied[is_repeat & repeats.holds[trials]] = 1.0
        return np.reshape(success * satisfied * domain.allows(copies), (len(points), -1))


def _probes(features: Array, n_copies: int) -> Array | None:
    """Return the rows of a few of each point's copies: some at random, and the outermost.

    Those include the rare ones that an error takes to another level, or into another branch.
    """
    if n_copies < _MIN_PROBED:
        return None
    copies, count = features.reshape(-1, n_copies, features.shape[1]), 2 + n_copies // 64
    squares = np.sum((copies - copies.mean(axis=1, keepdims=True)) ** 2, axis=2)
    squares[:, :count] = np.inf
    return np.argsort(-squares)[:, : 2 * count] + n_copies * np.arange(len(copies))[:, None]
