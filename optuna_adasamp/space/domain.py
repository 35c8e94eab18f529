"""The search space as a unit cube.

point      one coordinate in [0, 1] per parameter. Each level of a discrete one is a cell's centre.
masked     a point with NaN for each parameter that its branch does not have
features   what the models see: masked points with categoricals one-hot and NaN filled in.
           Choices that are numbers also have their rank, in a further column after all others.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.context import Context

# Two different choices are then a distance of 1 apart, like the ends of a numeric range.
_HOT = math.sqrt(0.5)
# Numbers are expected to differ mostly by their rank. The one-hot columns keep a lengthscale of
# their own, so the data can still show that the order means nothing.
_HOT_FOR_NUMBERS = 0.3 * _HOT
# Any two numbers are in order.
_MIN_RANKS = 3


@dataclass(frozen=True)
class Axis:
    """Maps a parameter's numbers, which for a categorical are indices, to and from [0, 1].

    A categorical is not `ordered`. Its `amounts` hold each choice that is a number, or else None.
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False
    ordered: bool = True
    amounts: tuple[float | None, ...] = ()

    @functools.cached_property
    def ranks(self) -> Array | None:
        """Each choice's place in [0, 1] by size, NaN for no number. None if there is no order."""
        amounts = np.array(self.amounts, dtype=float)
        distinct = np.unique(amounts[~np.isnan(amounts)])
        if len(distinct) < _MIN_RANKS:
            return None
        ranks = (np.searchsorted(distinct, amounts) + 0.5) / len(distinct)
        return np.where(np.isnan(amounts), np.nan, ranks)

    def amounts_of(self, indices: Array) -> Array:
        """Return the size of each of these choices, and NaN for a name or for no choice at all."""
        amounts = np.array([*self.amounts, None], dtype=float)
        return amounts[np.nan_to_num(indices, nan=-1).astype(int)]

    @property
    def n_levels(self) -> float:
        return math.inf if self.step is None else round((self.high - self.low) / self.step) + 1

    def _ends(self) -> tuple[float, float]:
        """Return the ends of the range, halved so that their difference cannot overflow."""
        pad = (self.step or 0) / 2
        low, high = self.low - pad, self.high + pad
        return (math.log(low) / 2, math.log(high) / 2) if self.log else (low / 2, high / 2)

    def to_unit(self, values: Array) -> Array:
        low, high = self._ends()
        return ((np.log(values) if self.log else values) / 2 - low) / ((high - low) or 1.0)

    def from_unit(self, unit: Array) -> Array:
        low, high = self._ends()
        values = 2 * (low * (1 - unit) + high * unit)
        if self.log:
            values = np.exp(values)
        if self.step is not None:
            values = self.low + np.rint((values - self.low) / self.step) * self.step
        values = np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, values))
        return values.clip(self.low, self.high)

    def levels(self) -> Array:
        assert self.step is not None
        return self.to_unit(self.low + self.step * np.arange(self.n_levels))


class Domain:
    """The points that may be proposed.

    Args:
        axes: One for each parameter.
        pinned: A coordinate for each parameter that is already decided, and NaN elsewhere.
        mask: From points to masked points.
        rule: From masked points to whether the user allows each.
        is_given: For each parameter, whether it belongs to the `context`.

    Attributes:
        owners: For each feature, the parameter that it belongs to.
        groups: For each feature, the index of its lengthscale.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        pinned: Array | None = None,
        mask: Callable[[Array], Array] | None = None,
        rule: Callable[[Array], Array] | None = None,
        is_given: Array | bool = False,
    ) -> None:
        self.axes = tuple(axes)
        self.pinned = np.full(len(axes), np.nan) if pinned is None else pinned
        self.mask = mask or (lambda points: points)
        self.rule = rule
        self.free = np.isnan(self.pinned)
        self.ordered = np.array([axis.ordered for axis in axes], dtype=bool)
        self.n_levels = np.array([axis.n_levels for axis in axes], dtype=float)
        self.context = Context(np.broadcast_to(is_given, len(axes)), self.pinned, self.n_levels)
        widths = np.where(self.ordered, 1, self.n_levels).astype(int)
        self._ranks = {j: axis.ranks for j, axis in enumerate(axes) if axis.ranks is not None}
        owners = np.repeat(np.arange(len(axes)), widths)
        self.owners = np.append(owners, np.array([*self._ranks], dtype=int))
        self.groups = np.append(owners, len(axes) + np.arange(len(self._ranks)))
        self._first_column = np.cumsum(widths) - widths
        self._heights = np.full(len(owners), _HOT)
        for j, ranks in self._ranks.items():
            self._heights[owners == j] = np.where(np.isnan(ranks), _HOT, _HOT_FOR_NUMBERS)
        self._discrete = np.flatnonzero(np.isfinite(self.n_levels))
        is_log = np.array([axis.log for axis in axes], dtype=np.bool_)[self._discrete]
        self._even, self._uneven = self._discrete[~is_log], self._discrete[is_log]

    @property
    def size(self) -> float:
        """The number of points, counting each setting of an absent parameter."""
        return math.prod(self.n_levels[self.free].tolist())

    def allows(self, points: Array) -> Array:
        """Whether the user's rule allows each point."""
        if self.rule is None or len(points) == 0:
            return np.ones(len(points), dtype=bool)
        return self.rule(self.mask(points))

    def snap(self, points: Array) -> Array:
        """The nearest points that can really be evaluated."""
        points = points.clip(0.0, 1.0)
        if len(self._even):
            counts = self.n_levels[self._even]
            cells = np.minimum(np.floor(points[:, self._even] * counts), counts - 1)
            points[:, self._even] = (cells + 0.5) / counts
        for j in self._uneven:
            points[:, j] = self.axes[j].to_unit(self.axes[j].from_unit(points[:, j]))
        return np.where(self.free, points, self.pinned)

    def sample(self, n_points: int, rng: np.random.Generator) -> Array:
        return self.snap(rng.random((n_points, len(self.axes))))

    def grid(self) -> Array:
        """Return every point of a finite domain."""
        points = np.tile(self.pinned, (int(self.size), 1))
        index = np.arange(len(points))
        for j in np.flatnonzero(self.free):
            index, level = np.divmod(index, int(self.n_levels[j]))
            points[:, j] = self.axes[j].levels()[level]
        return points

    def encode(self, masked: Array) -> Array:
        absent = np.isnan(masked)
        if self.ordered.all():
            return np.where(absent, 0.5, masked)
        features, ordered = np.zeros((len(masked), len(self.groups))), self.ordered
        features[:, self._first_column[ordered]] = np.where(absent, 0.5, masked)[:, ordered]
        row, j = np.nonzero(~absent & ~ordered)
        columns = self._first_column[j] + (masked[row, j] * self.n_levels[j]).astype(int)
        features[row, columns] = self._heights[columns]
        for column, (k, ranks) in enumerate(self._ranks.items(), start=len(self._heights)):
            features[:, column] = ranks[(np.fmax(masked[:, k], 0) * len(ranks)).astype(int)]
            features[absent[:, k] | np.isnan(features[:, column]), column] = 0.5
        return features

    def decode(self, features: Array) -> Array:
        """Undo `encode`. An absent parameter that is no categorical comes back as 0.5."""
        masked = features[:, self._first_column]
        for j in np.flatnonzero(~self.ordered):
            hot = features[:, self.groups == j]
            choices = (hot.argmax(axis=1) + 0.5) / self.n_levels[j]
            masked[:, j] = np.where(hot.any(axis=1), choices, np.nan)
        return masked

    def features(self, points: Array) -> Array:
        return self.encode(self.mask(points))
