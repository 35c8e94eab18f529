"""How much an output's values scatter, as pairs of close trials or a fitted model show it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, quantile

# Two thirds of normal errors are within one deviation. Unlike a mean, a quantile ignores a jump.
WITHIN_ONE_DEVIATION = 0.68
# Distances in the unit cube, below which two trials are repeats, or surely close.
SAME, _CLOSE = 1e-6, 0.01
_CONFIDENCE = 0.99


def matters(variance: float) -> bool:
    """Whether noise of this variance, as a share of the output's own, makes an output noisy."""
    return bool(variance > 1e-3)


@dataclass(frozen=True)
class Noise:
    """Pairs of trials. Each difference of their values holds the noise of two."""

    differences: Array  # without their signs
    distances: Array

    @classmethod
    def of_repeats(cls, places: Array, y: Array) -> Self:
        """Compare each repeat with the mean of those before it, so the pairs are independent."""
        earlier: dict[int, list[float]] = {}
        differences, is_finite = [], np.isfinite(y)
        for place, value in zip(places[is_finite].tolist(), y[is_finite].tolist(), strict=True):
            if count := len(own := earlier.setdefault(place, [])):
                gap = abs(value - sum(each / count for each in own))
                # Sums in another order differ in their last digits.
                gap *= gap > 1e-9 * abs(value)
                differences.append(gap * (2 * count / (count + 1)) ** 0.5)
            own.append(value)
        return cls(np.array(differences), np.zeros(len(differences)))

    @property
    def repeat_bound(self) -> float:
        """How far noise may have moved a value, by Student's t. It is 0 if all repeats agree."""
        repeats = self.differences[self.distances < SAME]
        if not repeats.any():
            return 0.0
        deviation = np.hypot.reduce(repeats) / np.sqrt(2 * len(repeats))
        return float(special.stdtrit(len(repeats), _CONFIDENCE) * deviation)

    @property
    def deviation(self) -> float:
        """A rough deviation. Noise sets all pairs apart, and their lower quartile is half of it."""
        return 2 * quantile(self.differences, 0.25)

    def explains(self, variance: float) -> bool:
        """Whether half of `variance` shows in repeats or the closest pairs. A jump shows in few."""
        is_close = self.distances <= max(np.quantile(self.distances, 0.25), _CLOSE)
        closest = np.quantile(self.differences[is_close], WITHIN_ONE_DEVIATION)
        repeats = self.differences[self.distances < SAME]
        if len(repeats) and repeats.max() < SAME:
            return False
        # A few repeats may lie close together by luck, which their bound allows for.
        return bool(max(repeats.max(initial=closest), self.repeat_bound) ** 2 > variance)
