"""The parameters that are given and not chosen, such as the machine or today's temperature."""

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array

# Beyond any coordinate, so that trials which lack a parameter form a group of their own.
_ABSENT = 99.0


@dataclass(frozen=True)
class Context:
    """Each array has an entry for each parameter. Methods take masked points."""

    is_given: Array  # whether its value comes from outside, now or in the study as a whole
    pinned: Array  # its coordinate if that is already decided, and otherwise NaN
    n_levels: Array

    @property
    def _tolerance(self) -> Array:
        """More than rounding moves a coordinate, and less than the step to the next level."""
        return np.where(np.isinf(self.n_levels), 1e-9, np.minimum(1e-9, 0.01 / self.n_levels))

    def _agrees(self, masked: Array) -> Array:
        return ~(np.abs(masked - self.pinned) > self._tolerance)

    def contains(self, masked: Array) -> Array:
        """Return whether each point has the pinned values, or is in a branch without them."""
        return np.asarray(self._agrees(masked).all(axis=1))

    def turn(self, masked: Array) -> int:
        """Return how many of the points share the given values, leaving out any that is new.

        Moves alternate by this count. By that of all trials, two machines that take turns would
        each get only half of the moves.
        """
        is_known = np.any((agrees := self._agrees(masked)) & ~np.isnan(masked), axis=0)
        return int(agrees[:, self.is_given & is_known].all(axis=1).sum())

    def partitions(self, masked: Array) -> list[Array]:
        """Return labels that group the points by all given values together, and by each alone."""
        labels = []
        for j in np.flatnonzero(self.is_given):
            levels, index = np.unique(np.nan_to_num(masked[:, j], nan=_ABSENT), return_inverse=True)
            labels.append(np.cumsum(np.diff(levels, prepend=-np.inf) > self._tolerance[j])[index])
        if len(labels) > 1:
            labels.insert(0, np.unique(labels, axis=1, return_inverse=True)[1].ravel())
        return labels
