"""A fitted gauge, and where it applies. See `levels.py` for the terms."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.levels import Levels
from optuna_adasamp.models.gauge_model import GaugeModel
from optuna_adasamp.outcomes.outputs import Output
from optuna_adasamp.pareto.normal import heavy_tailed_cdf

# In deviations of the readings: how far beyond a stated limit a trial goes to test it.
TEST_STEP = 0.1
# A choice has no such gauge if chance would leave its trials without readings less often than this.
_CHANCE_OF_GAP = 0.01
# In deviations of the readings: the room of a point that the gauge does not apply to.
_AMPLE = 1e3


@dataclass(frozen=True)
class Scope:
    """Where a gauge applies: everywhere but where one of these features has its value."""

    columns: Array
    values: Array

    @classmethod
    def of(cls, features: Array, is_read: Array) -> Self:
        """Find the choices and branches whose successful trials never have a reading."""
        found = []
        for j, column in enumerate(features.T if np.sum(~is_read) > 1 else ()):
            values, counts = np.unique(column[~is_read], return_counts=True)
            elsewhere = (np.sum(~is_read) - counts + 1) / (len(is_read) - counts + 2)
            is_gap = (counts > 1) & (elsewhere**counts < _CHANCE_OF_GAP)
            found += [(j, value) for value in values[is_gap] if value not in column[is_read]]
        columns, values = np.reshape(found, (-1, 2)).T
        return cls(columns.astype(int), values)

    def contains(self, features: Array) -> Array:
        return np.all(features[:, self.columns] != self.values, axis=1)


@dataclass(frozen=True)
class FittedGauge:
    """A gauge's model, and what the crashes say of its limit. Methods take features.

    Attributes:
        weights: The probability of each of the `levels`.
        height: Of the level that the search keeps to, or infinity if it ignores the gauge.
        is_learnt: Whether that level comes from the crashes, and is not the stated one.
        doubt: The probability that passing it is no crash.
        blame: For each trial, the probability that it crashed by passing that level.
        is_sure: Whether the evidence suffices for a report to put crashes down to that level.
    """

    output: Output
    model: GaugeModel
    scope: Scope
    levels: Levels
    weights: Array
    side: int
    height: float
    is_learnt: bool
    doubt: float
    blame: Array
    is_sure: bool

    def room(self, features: Array, mean: Array, std: Array) -> tuple[Array, Array]:
        """Turn the `model`'s mean and deviation into those of the distance to the level."""
        room = self.height - self.side * mean
        if len(self.scope.columns):
            room = np.where(self.scope.contains(features), room, _AMPLE)
        return room, self._with_noise(std)

    def _with_noise(self, std: Array) -> Array:
        """It is the noisy reading that passes the level."""
        return np.sqrt(std**2 + self.model.regressor.noise_variance)

    def cautious_probability(self, features: Array) -> Array:
        """Return the probability of staying within the limit, wherever that may lie."""
        mean, std = self.model.predict(features)
        std, kept = self._with_noise(std), self.weights > 1e-4
        exceeded = exceedance(self.levels.sides[kept], self.levels.heights[kept], mean, std)
        return 1 - self.scope.contains(features) * (self.weights[kept] @ exceeded).clip(0, 1)

    def reading(self, features: Array) -> Array:
        """Return the median reading in the user's units, or NaN where the gauge does not apply."""
        values = self.model.scale.inverse(self.model.predict(features)[0])
        return np.where(self.scope.contains(features), values, np.nan)

    @property
    def test_step(self) -> float:
        """How far beyond the level a trial may go to test it. A stated one is tested gently."""
        return TEST_STEP if np.isfinite(self.levels.heights[-1]) else _AMPLE

    @property
    def explains(self) -> Array:
        """Whether each trial has surely enough crashed at this gauge's limit."""
        return (self.blame > 0.5) & self.is_sure

    @property
    def level(self) -> float:
        """The best estimate of the level in use, in the user's units."""
        if not self.is_learnt and self.output.limit and self.output.limit.value is not None:
            return self.output.limit.value
        height = self.levels.quantile(self.weights, self.side, 0.5)
        return float(self.model.scale.inverse(np.array(self.side * height)))


def exceedance(sides: Array, heights: Array, mean: Array, std: Array) -> Array:
    """Return the probability that each reading passes each level: (n_levels, n_readings)."""
    return heavy_tailed_cdf(np.clip((np.outer(sides, mean) - heights[:, None]) / std, -1e3, 1e3))
