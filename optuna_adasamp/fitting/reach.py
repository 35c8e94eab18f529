"""How far points lie from a set of trials, measured in the trials' own terms."""

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance, squared_distances

# Trials crowd where values are good, so the more isolated ones set the scales.
_QUANTILE = 0.9
# Among evenly scattered trials, one point in ten is beyond the spacing, and hardly any beyond this.
_WIDE_GAP = 1.5
_NARROW_GAP = 0.5
# The variance granted to a direction in which the trials do not vary at all.
_RIDGE = 1e-3
_SAME = 1e-6


@dataclass(frozen=True)
class Position:
    """Where each of some points lies."""

    distance: Array  # to the nearest trial
    remoteness: Array  # 1 among the trials, and more the further a point is from them
    overreach: Array  # above 1, the point lies in a wide hole or beyond the trials


class Reach:
    """The region that the trials at `features` cover. There must be at least one.

    A point's gap is its distance to the nearest trial, and its leverage the Mahalanobis distance
    from their centre. In both, 1 is as remote as trials are. A gap finds holes between the trials.
    In many dimensions all points are about equally far apart, and it takes the leverage to find an
    extreme combination of ordinary values.
    """

    def __init__(self, features: Array) -> None:
        self._features, self._centre = features, features.mean(axis=0)
        centred = features - self._centre
        covariance = centred.T @ centred / len(features) + _RIDGE * np.eye(features.shape[1])
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        self._outskirts = max(np.quantile(self._mahalanobis(features), _QUANTILE), 1.0)
        self.radius = float(np.sqrt(covariance.trace()))

        distances = np.sqrt(squared_distances(features, features))
        nearest = np.where(distances > _SAME, distances, np.inf).min(axis=1)
        is_one_point = np.isinf(nearest).any()
        self.spacing = self.radius if is_one_point else np.quantile(nearest, _QUANTILE)

    def _mahalanobis(self, features: Array) -> Array:
        return np.linalg.norm((features - self._centre) @ self._whitening, axis=1)

    def radii_beyond(self, distance: Array) -> Array:
        """Return how far a distance to the nearest trial exceeds the spacing, in radii."""
        return (distance - self.spacing) / self.radius

    def locate(self, features: Array) -> Position:
        distance = nearest_distance(features, self._features)
        gap, leverage = distance / self.spacing, self._mahalanobis(features) / self._outskirts
        overreach = np.maximum(gap / _WIDE_GAP, np.minimum(leverage, gap / _NARROW_GAP))
        return Position(distance, np.maximum(1.0, np.maximum(gap, leverage)), overreach)
