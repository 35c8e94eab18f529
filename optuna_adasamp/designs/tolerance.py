"""Copies of a design whose numeric parameters are a little off."""

from collections.abc import Mapping

import numpy as np

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Domain


def check_tolerance(tolerance: float | Mapping[str, float]) -> None:
    if isinstance(tolerance, Mapping):
        for name, amount in tolerance.items():
            checks.number(f"tolerance[{name!r}]", amount, allow_zero=True)
        return
    checks.number("tolerance", tolerance, allow_zero=True)
    if tolerance >= 1:
        raise ValueError(
            f"tolerance must be a share of each range below 1, such as 0.01, or a dictionary of "
            f"amounts by parameter; got {tolerance!r}."
        )


class Tolerance:
    """One share of every numeric range, or amounts in the user's units for some of `names`.

    A pinned parameter is exact, unless it is given an amount.

    Attributes:
        widths: How far each parameter may be off, in the units of the offsets.
    """

    def __init__(
        self, tolerance: float | Mapping[str, float], names: list[str], domain: Domain
    ) -> None:
        self._domain = domain
        self._in_own_units = isinstance(tolerance, Mapping)
        if not isinstance(tolerance, Mapping):
            self.widths = float(tolerance) * (domain.ordered & domain.free)
            return
        numeric = [name for name, ordered in zip(names, domain.ordered, strict=True) if ordered]
        for name in tolerance:
            if name not in numeric:
                raise ValueError(
                    f"tolerance has {name!r}, but the numeric parameters that vary are {numeric}."
                )
        self.widths = np.array([float(tolerance.get(name, 0.0)) for name in names])
        self._domain = Domain(domain.axes, np.where(self.widths > 0, np.nan, domain.pinned))

    @property
    def is_zero(self) -> bool:
        return not self.widths.any()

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
        if not self._in_own_units:
            return self._domain.snap(copies + errors)
        for j in np.flatnonzero(self.widths):
            axis = self._domain.axes[j]
            values = axis.from_unit(copies[:, j]) + errors[:, j]
            copies[:, j] = axis.to_unit(values.clip(axis.low, axis.high))
        return self._domain.snap(copies)
