"""Which trial a point behaves like, if behaviour changes in steps at unknown places."""

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances

# Keeps the system solvable when trials coincide.
_NUGGET = 1e-6


class Kriging:
    """Ordinary kriging between the trials at `features`. Random steps make the variogram linear."""

    def __init__(self, features: Array) -> None:
        self._features = features
        distances = self.distances(features) - _NUGGET * np.eye(len(features))
        system = np.pad(distances, (0, 1), constant_values=1)
        system[-1, -1] = 0
        self._inverse = np.linalg.inv(system)[:, :-1]

    def distances(self, features: Array) -> Array:
        """Return each point's distance to each trial."""
        return np.sqrt(squared_distances(features, self._features))

    def weights(self, distances: Array) -> Array:
        """Return each trial's weight at each point. They sum to 1.

        Between two trials they are the chances that the point lies on either side of a step. A
        trial that is hidden behind others gets about none.
        """
        return distances @ self._inverse[:-1] + self._inverse[-1]
