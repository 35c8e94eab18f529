"""Monotone maps from an output's own units to standardised ones. They keep every dominance."""

import numpy as np

from optuna_adasamp.basics.arrays import Array

LINEAR = "linear"
LOG = "log"
# Each is log(y - best + share * range): it spreads the good values and squeezes the bad ones.
_SHIFTS = {"shifted-mild": 0.1, "shifted-strong": 0.003}
# In standard deviations: where values from outside the data, such as a reference point, end up.
_LIMIT = 1e6
# These trials are spread over the space, so their values show what is typical.
N_EARLY = 10


def warps_for(y: Array) -> list[str]:
    """The warps that can be applied to `y`, the linear one first."""
    if y.min() == y.max():
        return [LINEAR]
    return [LINEAR, *_SHIFTS, *([LOG] if y.min() > 0 or y.max() < 0 else [])]


def is_skewed(y: Array) -> bool:
    """Whether the early values crowd at the low end of the range. `y` is oldest first.

    Later ones crowd there because the search does. A warp would draw it there all the more.
    """
    shares = (y / 2 - y.min() / 2) / ((y.max() / 2 - y.min() / 2) or 1.0)
    # A floor that many trials reach, such as 0 along an edge, is no scale to spread out.
    has_floor = np.sum(shares < 1e-9) > 2
    return bool(np.ptp(y) > 0 and np.median(shares[:N_EARLY]) < (0.02 if has_floor else 0.25))


def correlation(predicted: Array, y: Array) -> float | None:
    """Return Pearson's correlation with `y` of any magnitude, or None if either is constant."""
    if y.min() == y.max() or np.ptp(predicted) == 0:
        return None
    return float(np.corrcoef(predicted, Scale(y).forward(y))[0, 1])


class Scale:
    """Fitted to finite values `y`, of any magnitude."""

    def __init__(self, y: Array, warp: str = LINEAR) -> None:
        self.warp = warp if warp in warps_for(y) else LINEAR
        self._unit = 1.0 if self.warp == LOG else float(np.abs(y).max()) or 1.0
        self._sign = -1.0 if self.warp == LOG and y.max() < 0 else 1.0
        scaled = y / self._unit
        self._origin = 0.0
        if self.warp in _SHIFTS:
            self._origin = scaled.min() - _SHIFTS[self.warp] * np.ptp(scaled)
        bent = self._bend(y)
        is_constant = bent.min() == bent.max()
        self._mean = bent[0] if is_constant else bent.mean()
        self._std = 1.0 if is_constant else bent.std()

    def _distance(self, y: Array) -> Array:
        return np.maximum(self._sign * (y / self._unit - self._origin), np.finfo(float).tiny)

    def _bend(self, y: Array) -> Array:
        return y / self._unit if self.warp == LINEAR else self._sign * np.log(self._distance(y))

    def forward(self, y: Array) -> Array:
        return np.clip((self._bend(y) - self._mean) / self._std, -_LIMIT, _LIMIT)

    def inverse(self, z: Array) -> Array:
        bent = self._mean + self._std * z
        if self.warp == LINEAR:
            return self._unit * bent
        return self._unit * (self._origin + self._sign * np.exp(self._sign * bent))

    @property
    def log_ratio(self) -> float:
        """The log of the factor that a standardised unit stands for, or 0 if it is no factor."""
        return float(self._sign * self._std) if self.warp == LOG else 0.0

    def log_slope(self, y: Array) -> Array:
        """The logarithm of the derivative of `forward`."""
        constant = -np.log(self._unit) - np.log(self._std)
        return constant - (np.zeros(len(y)) if self.warp == LINEAR else np.log(self._distance(y)))
