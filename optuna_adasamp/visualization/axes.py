"""Axes for an objective's values."""

import math
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array

# In interquartile ranges: Tukey's fences for outliers among all values, and for far ones.
_OUT, _FAR_OUT = 1.5, 3.0
_MIN_FOR_FENCES = 5
# At most this share of a front, or one trial, is cut off at each end.
_FEW = 0.05
_PADDING = 0.05


class ValueAxis:
    """Shows the `front` and the bulk of the `values`. Outliers that would squeeze them are cut off.

    Attributes:
        low, high: The ends, in the objective's units.
    """

    def __init__(self, values: Array, front: Array) -> None:
        # An outlier alone is no reason for a log scale.
        bulk = values[values <= np.quantile(values, 1 - _FEW, method="lower")]
        self.is_log = bool(values.min() > 0) and _is_squeezed(bulk, times=3)
        bend = np.log if self.is_log else np.asarray
        inside = _without_outliers(bend(values), bend(front))
        self.low, self.high = float(values[inside].min()), float(values[inside].max())

    def limits(self, share: float = _PADDING) -> tuple[float, float]:
        """Return the ends, moved apart by this share of the axis."""
        return self.beyond(self.low, -share), self.beyond(self.high, share)

    def beyond(self, value: float, share: float) -> float:
        """Return the value that lies this share of the axis above another."""
        if self.is_log:
            return value * math.exp(share * (math.log(self.high) - math.log(self.low)))
        return value + (share * self.high - share * self.low)

    def place(self, values: Array) -> Array:
        """Return where values are drawn: those that are cut off, at the edge."""
        return values.clip(*self.limits())

    def layout(self) -> dict[str, Any]:
        return log_axis(self.low, self.high) if self.is_log else {"type": "linear"}


def _fences(values: Array, width: float) -> tuple[float, float]:
    low, high = np.quantile(values, [0.25, 0.75])
    return low - width * (high - low), high + width * (high - low)


def _without_outliers(values: Array, front: Array) -> Array:
    """Return a mask of the values to show. All stay, unless that would halve the others' room."""
    everything = np.ones(len(values), dtype=bool)
    if len(values) < _MIN_FOR_FENCES:
        return everything
    size = np.abs(values).max() or 1.0
    values, front = values / size, front / size
    low, high = _fences(values, _OUT)
    if len(front) >= _MIN_FOR_FENCES:
        lowest, highest = _fences(front, _FAR_OUT)
        n_cut, ordered = max(1, int(_FEW * len(front))), np.sort(front)
        lowest, highest = min(lowest, ordered[n_cut]), max(highest, ordered[-1 - n_cut])
        front = front[(lowest <= front) & (front <= highest)]
    if len(front):
        low, high = min(low, front.min()), max(high, front.max())
    inside = (low <= values) & (values <= high)
    return inside if 0 < np.ptp(values[inside]) < np.ptp(values) / 2 else everything


def _is_squeezed(values: Array, times: float) -> bool:
    """Whether positive values span decades, and a linear axis would push most into its end."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(high / times**2 > low and high / times > middle)


def value_axis(values: Array) -> dict[str, Any]:
    """Return the layout of an axis that shows all values."""
    if len(values) > 0 and values.min() > 0 and _is_squeezed(values, times=10):
        return log_axis(values.min(), values.max())
    return {"type": "linear"}


def log_axis(low: float, high: float) -> dict[str, Any]:
    """Plotly's own labels between the decades are bare digits, which are easily misread."""
    n_decades = math.log10(high) - math.log10(low)
    if n_decades < 1:
        return {"type": "log"}
    exponents = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    digits = (1, 2, 5) if n_decades < 3 else (1,)
    ticks = [float(f"{d}e{e}") for e in exponents[:: 1 + int(n_decades / 9)] for d in digits]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
