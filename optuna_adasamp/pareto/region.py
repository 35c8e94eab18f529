"""The non-dominated region, exact where that is affordable and otherwise sampled."""

import functools

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.pareto.boxes import Boxes, decompose
from optuna_adasamp.pareto.front import front_below
from optuna_adasamp.pareto.taper import Taper

# Near this number the boxes cost as much as the samples that replace them.
MAX_BOXES = 4000
MAX_FRONT_POINTS = 1024
_N_SAMPLES = 512


@functools.cache
def _samples(n_objectives: int) -> tuple[Array, Array, Array]:
    """Return standard normal outcomes, and the probes' places in the unit box and weights."""
    from scipy.stats import qmc  # slow to import, and few studies need it

    unit = qmc.Halton(2 * n_objectives, seed=0).random(_N_SAMPLES).T
    roots = unit[:n_objectives]
    # Squaring crowds the probes towards the outcome, where the non-dominated part is.
    return special.ndtri(unit[n_objectives:]), roots**2, np.prod(2 * roots, axis=0)


class SampledRegion:
    """The methods of `Boxes` by quasi-Monte Carlo, at a cost linear in the number of objectives.

    The gain from an outcome y is the non-dominated part of the box between y and the reference.
    Each sample is an outcome and one probe in its box. The samples are fixed, and so are scores.
    """

    def __init__(self, front: Array, reference: Array) -> None:
        self._reference = reference
        self._edges = np.sort(front, axis=0).T
        # Row r of a table is a bit set: the r points of the front that are best in that objective.
        ranks = np.argsort(np.argsort(front, axis=0), axis=0).T
        padding = ((0, 0), (0, 0), (0, -len(front) % 64))
        members = np.pad(ranks[:, None] < np.arange(len(front) + 1)[:, None], padding)
        self._tables = np.ascontiguousarray(np.packbits(members, axis=2)).view(np.uint64)
        self._row_cost = _N_SAMPLES * self._tables.shape[2]
        beyond_ideal = decompose(front.min(axis=0, keepdims=True), reference)
        assert beyond_ideal is not None
        self._beyond_ideal = beyond_ideal

    def log_expected_improvement(
        self, mean: Array, std: Array, taper: Taper | None = None
    ) -> Array:
        improvement = functools.partial(self._log_improvement, taper)
        estimate = in_blocks(improvement, mean, std, row_cost=self._row_cost)
        # An exact lower bound, which still ranks the points for which no probe counts.
        return np.maximum(estimate, self._beyond_ideal.log_expected_improvement(mean, std, taper))

    def probability(self, mean: Array, std: Array) -> Array:
        def share(mean: Array, std: Array) -> Array:
            outcomes = self._outcomes(mean, std)
            inside = np.all(outcomes < self._reference[:, None, None], axis=0)
            return np.mean(inside & self._is_free(outcomes), axis=1)

        return in_blocks(share, mean, std, row_cost=self._row_cost)

    def _outcomes(self, mean: Array, std: Array) -> Array:
        """Return the sampled outcomes, of shape (n_objectives, n_points, n_samples)."""
        return mean.T[:, :, None] + std.T[:, :, None] * _samples(mean.shape[1])[0][:, None]

    def _is_free(self, points: Array) -> Array:
        parts = zip(self._tables, self._edges, points, strict=True)
        rows = (table.take(np.searchsorted(edges, y, "right"), axis=0) for table, edges, y in parts)
        dominating = functools.reduce(np.bitwise_and, rows)
        return np.asarray(~dominating.any(axis=-1))

    def _log_improvement(self, taper: Taper | None, mean: Array, std: Array) -> Array:
        _, places, weights = _samples(mean.shape[1])
        outcomes = self._outcomes(mean, std)
        sides = np.maximum(self._reference[:, None, None] - outcomes, 0.0)
        probes = outcomes + sides * places[:, None]
        volumes = sides.prod(axis=0) * self._is_free(probes)
        if taper is not None:
            volumes *= taper.weight(probes)
        with np.errstate(divide="ignore"):
            return np.log(volumes @ weights / _N_SAMPLES)


Region = Boxes | SampledRegion


def non_dominated_region(Y: Array, reference: Array) -> Region:
    """The region below `reference` that no row of `Y` dominates."""
    front = front_below(Y, reference)
    if len(front) > MAX_FRONT_POINTS:
        spaced = np.linspace(0, len(front) - 1, MAX_FRONT_POINTS - front.shape[1]).astype(int)
        front = front[np.union1d(np.argsort(front[:, 0])[spaced], front.argmin(axis=0))]
    return decompose(front, reference, MAX_BOXES) or SampledRegion(front, reference)
