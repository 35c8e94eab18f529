"""Parts of the cube that no trial can reach: past the end of a range, or past an early crash."""

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Domain

_SMALL_SPACE = 1000
_MAX_DEAD_ENDS = 100


@dataclass(frozen=True)
class DependentRange:
    """A range such as 1 to `a`: the parameter's column, and the range's ends in each trial."""

    column: int
    low: Array
    high: Array

    def as_constraints(self, asked: Array) -> list[Array]:
        """Return how far each trial was past each end that moves, so that a model can learn it."""
        position = asked[:, self.column]
        return [
            sign * (position - end)
            for sign, end in ((-1, self.low), (1, self.high))
            if len(np.unique(end[~np.isnan(end + position)])) > 1
        ]

    def points_beyond(self, domain: Domain, points: Array) -> Array:
        """Return the points of a small space that cannot exist. Planning one ends in a repeat."""
        if domain.size > _SMALL_SPACE:
            return points[:0]
        levels = domain.axes[self.column].levels()
        rows, level = np.nonzero((levels < self.low[:, None]) | (levels > self.high[:, None]))
        beyond = points[rows]
        beyond[:, self.column] = levels[level]
        return np.unique(beyond, axis=0)


def dead_ends(asked: Array, is_cut: Array) -> Array:
    """Return the values, NaN for any, at which trials failed twice and never got further.

    `asked` has the parameters that each trial got to, and `is_cut` marks those that failed early.
    """
    if is_cut.sum() < 2:
        return asked[:0]
    keys = np.nan_to_num(asked[is_cut], nan=-9)
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    repeated = asked[is_cut][first[counts > 1]][:_MAX_DEAD_ENDS]
    others = asked[~is_cut]
    is_dead = [not np.all(np.isnan(end) | (others == end), axis=1).any() for end in repeated]
    return repeated[np.array(is_dead, dtype=bool)]
