"""The region that a front leaves non-dominated, as disjoint boxes, and exact integrals over it.

The decomposition is that of Lacour, Klamroth and Fonseca (2017): one box under each local upper
bound. It works on ranks, which breaks ties and lets all boxes share the values at their edges.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.pareto import normal
from optuna_adasamp.pareto.taper import Taper

_UNDERFLOW = 1e-250


@dataclass(frozen=True)
class Boxes:
    """`mean` and `std` below have shape (n_points, n_objectives): independent normal outcomes."""

    edges: Array  # (n_objectives, n_front + 1): the front's sorted values, then the reference
    lower: Array  # (n_objectives, n_boxes): 0 is minus infinity, and i is edges[:, i - 1]
    upper: Array

    def log_expected_improvement(
        self, mean: Array, std: Array, taper: Taper | None = None
    ) -> Array:
        """The logarithm of the expected gain in hypervolume."""
        improvement = functools.partial(self._log_improvement, taper)
        return in_blocks(improvement, mean, std, row_cost=self.lower.shape[1])

    def probability(self, mean: Array, std: Array) -> Array:
        """The probability that an outcome lies in the region."""

        def mass(mean: Array, std: Array) -> Array:
            return self._sum_over_boxes(special.ndtr(self._standard_edges(mean, std)))

        return np.minimum(in_blocks(mass, mean, std, row_cost=self.lower.shape[1]), 1.0)

    def _standard_edges(self, mean: Array, std: Array) -> Array:
        """Return the edges as normal scores, of shape (n_objectives, n_edges, n_points)."""
        std = np.maximum(std, normal.TINY_STD)
        return (self.edges[:, :, None] - mean.T[:, None]) / std.T[:, None]

    def _sum_over_boxes(self, integrals: Array) -> Array:
        """Return the integral over the region, from each objective's integral up to each edge."""
        product = np.ones((self.lower.shape[1], integrals.shape[2]))
        for integral, lower, upper in zip(integrals, self.lower, self.upper, strict=True):
            padded = np.vstack([np.zeros(integral.shape[1]), integral])
            product *= padded[upper] - padded[lower]
        return np.maximum(product.sum(axis=0), 0.0)

    def _log_improvement(self, taper: Taper | None, mean: Array, std: Array) -> Array:
        std = np.maximum(std, normal.TINY_STD)
        if taper is None:
            shortfalls = normal.shortfall(self._standard_edges(mean, std)) * std.T[:, None]
        else:
            shortfalls = np.exp(taper.log_shortfalls(self.edges, mean, std))
        plain = self._sum_over_boxes(shortfalls)
        result = np.log(np.maximum(plain, _UNDERFLOW))
        lost = plain <= _UNDERFLOW
        if lost.any():
            taper = taper or Taper(*np.zeros((2, len(self.edges))))
            logs = taper.log_shortfalls(self.edges, mean[lost], std[lost])
            result[lost] = self._log_sum_over_boxes(logs)
        return result

    def _log_sum_over_boxes(self, integrals: Array) -> Array:
        """Sum over the boxes in logarithms, which is slower but cannot underflow."""
        logs = np.zeros((self.lower.shape[1], integrals.shape[2]))
        for integral, lower, upper in zip(integrals, self.lower, self.upper, strict=True):
            padded = np.vstack([np.full(integral.shape[1], -np.inf), integral])
            top = padded[upper]
            share = -np.expm1(np.minimum(padded[lower] - top, 0))
            logs += top + np.log(np.maximum(share, _UNDERFLOW))
        largest = logs.max(axis=0)
        return largest + np.log(np.exp(logs - largest).sum(axis=0))


def decompose(front: Array, reference: Array, max_boxes: float = np.inf) -> Boxes | None:
    """The boxes below `reference`, or None if that takes more than `max_boxes`.

    `front` holds distinct, mutually non-dominated points, all better than `reference`.
    """
    n_points, n_objectives = front.shape
    front = front[np.lexsort(front.T[::-1])]
    order = np.argsort(front, axis=0, kind="stable")
    edges = np.vstack([np.take_along_axis(front, order, axis=0), reference]).T
    if n_objectives == 2:
        steps = np.arange(n_points + 1)
        return Boxes(edges, np.array([steps, 0 * steps]), np.array([steps + 1, steps[::-1] + 1]))

    defining = _defining_points(np.argsort(order, axis=0) + 1, max_boxes)
    if defining is None:
        return None
    upper = np.einsum("bii->ib", defining)
    later = np.tril(np.ones((n_objectives, n_objectives), dtype=int), -1)
    return Boxes(edges, lower=(defining * later).max(axis=1).T, upper=upper)


def _defining_points(ranks: Array, max_boxes: float) -> Array | None:
    """Return an array whose [b, j] is the point that sets upper bound b in objective j."""
    n_objectives = ranks.shape[1]
    identity = np.eye(n_objectives, dtype=int)
    off_diagonal = 1 - identity
    defining = (len(ranks) + 1) * identity[None]
    for point in ranks:
        is_cut = np.all(point < defining.diagonal(axis1=1, axis2=2), axis=1)
        cut = defining[is_cut]
        bound, objective = np.nonzero(point > (cut * off_diagonal).max(axis=1))
        new = cut[bound]
        new[np.arange(len(new)), objective] = point
        defining = np.concatenate([defining[~is_cut], new])
        if len(defining) > max_boxes:
            return None
    return defining
