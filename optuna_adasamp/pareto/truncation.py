"""The paper's ellipsoid truncation of the expected hypervolume improvement.

The front's coordinates cut the space below the reference point into a grid of sectors. Outcomes
count only in the non-dominated sectors that meet an ellipsoid around the prediction. Within one
sector the gain is multilinear in the distances from the outcome to the sector's upper corner, so
its expectation is a sum, over the subsets of the objectives, of products of one-dimensional terms.
"""

import functools
import itertools

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.pareto import normal

_MAX_COEFFICIENTS = 2**22


def grid_is_affordable(front: Array) -> bool:
    return (2 * (len(front) + 1)) ** front.shape[1] <= _MAX_COEFFICIENTS


class SectorGrid:
    """`front` is as for `decompose`."""

    def __init__(self, front: Array, reference: Array) -> None:
        n_objectives = len(reference)
        self._edges = np.vstack([np.sort(front, axis=0), reference]).T
        dominated = np.zeros((len(front) + 1,) * n_objectives, dtype=bool)
        dominated[tuple(np.argsort(np.argsort(front, axis=0), axis=0).T + 1)] = True
        for axis in range(n_objectives):
            dominated = np.logical_or.accumulate(dominated, axis=axis)
        self._sectors = np.array(np.nonzero(~dominated))

        self._coefficients = {}
        for subset in itertools.product((False, True), repeat=n_objectives):
            volume = (~dominated).astype(float)
            for axis in np.flatnonzero(np.logical_not(subset)).tolist():
                volume = self._integrate_above(volume, axis)
            self._coefficients[subset] = volume[~dominated]

    def _integrate_above(self, values: Array, axis: int) -> Array:
        weighted = np.moveaxis(values, axis, -1)[..., 1:] * np.diff(self._edges[axis])
        above = np.zeros(values.shape)
        above[..., :-1] = np.cumsum(weighted[..., ::-1], axis=-1)[..., ::-1]
        return np.moveaxis(above, -1, axis)

    def expected_improvement(self, mean: Array, std: Array, sigma_ref: float) -> Array:
        """Return the expected gain within an ellipsoid whose semi-axes are `sigma_ref * std`."""
        improvement = functools.partial(self._improvement, sigma_ref=sigma_ref)
        std = np.maximum(std, normal.TINY_STD)
        return in_blocks(improvement, mean, std, row_cost=self._sectors.shape[1])

    def _improvement(self, mean: Array, std: Array, sigma_ref: float) -> Array:
        # All of shape (n_objectives, n_points, n_intervals).
        upper = (self._edges[:, None] - mean.T[:, :, None]) / std.T[:, :, None]
        lower = np.concatenate([np.full_like(upper[:, :, :1], -np.inf), upper[:, :, :-1]], axis=2)
        gaps = np.clip(0.0, lower, upper) ** 2
        mass = np.diff(special.ndtr(upper), axis=2, prepend=0.0)
        drops = np.diff(normal.density(upper), axis=2, prepend=0.0)
        depth = std.T[:, :, None] * (upper * mass + drops)

        reach = sum(gap[:, index] for gap, index in zip(gaps, self._sectors, strict=True))
        point, sector = np.nonzero(np.less_equal(reach, sigma_ref**2))
        kept = (np.arange(mean.shape[1])[:, None], point, self._sectors[:, sector])
        mass, depth = mass[kept], depth[kept]
        gains = np.zeros(len(point))
        for subset, coefficients in self._coefficients.items():
            gains += coefficients[sector] * np.where(np.c_[list(subset)], depth, mass).prod(axis=0)
        return np.maximum(np.bincount(point, gains, minlength=len(mean)), 0.0)
