"""Carries points of one space into another that only overlaps it."""

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Axis, Domain


@dataclass(frozen=True)
class Link:
    """A parameter that both spaces have."""

    source: int  # its column there
    target: int
    table: Array | None  # for a categorical in the source, each choice's target number, or NaN


@dataclass(frozen=True)
class Translation:
    """Turns features of `source` into features of `target`.

    A value beyond the target's range moves to its end, and a choice that it lacks is absent. The
    parameters that only the target has keep their coordinates in the masked point `default`.
    """

    source: Domain
    target: Domain
    links: list[Link]
    default: Array

    def __call__(self, features: Array) -> Array:
        masked = self.source.decode(features)
        points = np.tile(self.default, (len(masked), 1))
        for link in self.links:
            unit, ours = masked[:, link.source], self.source.axes[link.source]
            theirs, numbers = self.target.axes[link.target], ours.from_unit(np.nan_to_num(unit))
            table = link.table
            numbers = nearest(theirs, numbers) if table is None else table[numbers.astype(int)]
            points[:, link.target] = np.where(np.isnan(unit), np.nan, theirs.to_unit(numbers))
        return self.target.encode(points)


def nearest(axis: Axis, amounts: Array) -> Array:
    """Return the axis's number for the value nearest to each amount, or NaN if all are names."""
    if axis.ordered:
        return amounts.clip(axis.low, axis.high)
    choices = np.array(axis.amounts, dtype=float)
    if np.isnan(choices).all():
        return np.full(len(amounts), np.nan)
    return 1.0 * np.nanargmin(np.abs(amounts[:, None] - choices), axis=1)
