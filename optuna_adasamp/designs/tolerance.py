"""Copies of a design whose numeric parameters are a little off."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Domain

# As users give it. A text such as "20%" is relative to the parameter's value.
GivenTolerance = float | str | Mapping[str, float | str]

# An untried design is rounded to this share of each range, or of its tolerance if that is less.
_OF_RANGE, _OF_TOLERANCE = 1e-4, 1e-2


def checked_tolerance(tolerance: Any) -> GivenTolerance:
    """Return the argument in plain types, and with one spelling for each percentage."""
    if isinstance(tolerance, Mapping):
        return {name: _checked(f"tolerance[{name!r}]", each) for name, each in tolerance.items()}
    checked = _checked("tolerance", tolerance)
    if isinstance(checked, float) and checked >= 1:
        raise ValueError(
            f"tolerance must be a share of each range below 1, such as 0.01, a percentage such as "
            f'"5%", or a dictionary of amounts by parameter; got {tolerance!r}.'
        )
    return checked


def _checked(name: str, amount: Any) -> float | str:
    if not isinstance(amount, str):
        checks.number(name, amount, allow_zero=True)
        return float(amount)
    expected = f'{name} must be a number, or a percentage of the value from "0%" to "100%"'
    if not amount.rstrip().endswith("%"):
        raise TypeError(f"{expected}; got {amount!r}.")
    try:
        percentage = float(amount.rstrip()[:-1])
    except ValueError:
        percentage = math.nan
    if not 0 <= percentage <= 100:
        raise ValueError(f"{expected}; got {amount!r}.")
    return f"{percentage:.15g}%"


def _size(amount: float | str) -> float:
    return float(amount[:-1]) / 100 if isinstance(amount, str) else amount


class Tolerance:
    """One share of every numeric range or value, or amounts for some of `names`.

    A pinned parameter is exact, unless it is given an amount.

    Attributes:
        widths: How far each parameter may be off, in the units of the offsets.
    """

    def __init__(self, given: GivenTolerance, names: list[str], domain: Domain) -> None:
        self.given, self._domain, self._is_free = given, domain, domain.free
        self._is_of_range = not isinstance(given, Mapping | str)
        if not isinstance(given, Mapping):
            self.widths = _size(given) * (domain.ordered & domain.free)
            self._is_relative = np.full(len(names), isinstance(given, str))
            return
        numeric = [name for name, ordered in zip(names, domain.ordered, strict=True) if ordered]
        for name in given:
            if name not in numeric:
                raise ValueError(
                    f"tolerance has {name!r}, but the numeric parameters that vary are {numeric}."
                )
        self.widths = np.array([_size(given.get(name, 0.0)) for name in names])
        self._is_relative = np.array([isinstance(given.get(name), str) for name in names])
        self._domain = Domain(domain.axes, np.where(self.widths > 0, np.nan, domain.pinned))

    @property
    def is_zero(self) -> bool:
        return not self.widths.any()

    @property
    def is_idle(self) -> bool:
        """Whether a tolerance was given, but applies to no parameter."""
        return self.is_zero and not isinstance(self.given, Mapping) and _size(self.given) > 0

    def offsets(self, count: int, rng: np.random.Generator) -> Array:
        """Return errors that fill each parameter's tolerance evenly. No tolerance needs but one."""
        if self.is_zero:
            return np.zeros((1, len(self.widths)))
        levels = (2 * np.arange(count) + 1) / count - 1
        return self.widths * rng.permuted(np.tile(levels[:, None], len(self.widths)), axis=0)

    def copies(self, points: Array, offsets: Array) -> Array:
        """Return each point with each offset, within the ranges and on their grids.

        The shape is (n_points * n_offsets, n_parameters), with a point's copies side by side.
        """
        copies = np.repeat(points, len(offsets), axis=0)
        errors = np.tile(offsets, (len(points), 1))
        if self._is_of_range:
            return self._domain.snap(copies + errors)
        for j in np.flatnonzero(self.widths).tolist():
            axis, values = self._domain.axes[j], self._moved(j, copies[:, j], errors[:, j])
            copies[:, j] = axis.to_unit(values.clip(axis.low, axis.high))
        return self._domain.snap(copies)

    def _moved(self, j: int, unit: Array, errors: Array) -> Array:
        values = self._domain.axes[j].from_unit(unit)
        return values + errors * (np.abs(values) if self._is_relative[j] else 1.0)

    def overhangs(self, point: Array) -> Array:
        """Return whether each parameter's errors reach past its lower and its upper bound."""
        errors = np.outer(self.widths, [-1.0, 1.0])
        beyond = np.abs(point[:, None] + errors - 0.5) > 0.5
        for j in () if self._is_of_range else np.flatnonzero(self.widths).tolist():
            axis, ends = self._domain.axes[j], self._moved(j, point[[j]], errors[j])
            pad = (axis.step or 0) / 2
            beyond[j] = ends[0] < axis.low - pad, ends[1] > axis.high + pad
        return np.asarray(beyond & (errors != 0))

    def rounded(self, points: Array) -> Array:
        """Return the nearest points whose numbers have no more digits than matter."""
        points, ends = points.copy(), np.array([self.widths, -self.widths])
        widths = np.ptp(self.copies(points, ends).reshape(len(points), 2, -1), axis=1)
        grains = np.where(widths > 0, np.minimum(_OF_TOLERANCE * widths, _OF_RANGE), _OF_RANGE)
        for j in np.flatnonzero(self._is_free & np.isinf(self._domain.n_levels)):
            axis, unit = self._domain.axes[j], points[:, j]
            values = axis.from_unit(unit)
            spans = axis.from_unit(unit + grains[:, j]) - axis.from_unit(unit - grains[:, j])
            steps = 10 ** np.floor(np.log10(spans / 2))
            short = (np.rint(values / steps) * steps).clip(axis.low, axis.high)
            # A value on a bound stays there.
            is_kept = ~np.isfinite(short) | (unit <= 0) | (unit >= 1)
            points[:, j] = np.where(is_kept, unit, axis.to_unit(short))
        return points
