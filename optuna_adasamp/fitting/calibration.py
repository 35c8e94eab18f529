"""Deviations that hold away from the trials too, whatever the regressor.

A regressor learns how smooth an output is where the trials crowd, and takes that to hold
everywhere. So its deviation is replaced by the largest of three:

- its own, times the point's remoteness;
- the distance to the nearest trial, times the error per distance on regions that were held out;
- beyond the trials' spacing, the spread of all values for each radius of the trials' cloud.
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array, farthest_rows, nearest_distance, squared_distances
from optuna_adasamp.fitting.held_out import held_out, refit_mean
from optuna_adasamp.fitting.reach import Reach
from optuna_adasamp.fitting.surrogate import FittedOutput
from optuna_adasamp.models.output_model import OutputModel

_N_REGIONS = 6
# Once a deviation says "unknown", a larger one says no more, and overflows on a log scale.
_MAX_GROWTH = 4.0


class CalibratedOutputs:
    """The models of `outputs`, which share their rows. `features` are those of all trials."""

    def __init__(self, outputs: list[FittedOutput], features: Array) -> None:
        models, features = [each.model for each in outputs], features[outputs[0].rows]
        self.models, self.reach = models, Reach(features)
        self.noise_variances = np.array([model.regressor.noise_variance for model in models])
        regions = _regions(features)
        targets = [each.model.scale.forward(each.values) for each in outputs]
        pairs = zip(models, targets, strict=True)
        self._slopes = np.array([_error_per_distance(m, features, y, regions) for m, y in pairs])
        self._low, self._high = np.min(targets, axis=1), np.max(targets, axis=1)

    def predict(self, features: Array) -> tuple[Array, Array, Array]:
        """Return the mean, the regressors' own deviation and the calibrated one.

        All are standardised, free of noise, and of shape (n_points, n_outputs).
        """
        mean, own = np.transpose([model.predict(features) for model in self.models], (1, 2, 0))
        position = self.reach.locate(features)
        grown = own * np.minimum(position.remoteness, _MAX_GROWTH)[:, None]
        unseen = np.outer(position.distance, self._slopes)
        beyond = self.reach.radii_beyond(position.distance)
        floor = np.minimum(np.maximum(unseen, beyond[:, None]), _MAX_GROWTH)
        return mean, own, np.maximum(grown, floor)

    def excess(self, mean: Array) -> Array:
        """Return how far each point's means lie beyond the values seen, in shares of a range."""
        beyond = np.maximum(mean - self._high, self._low - mean)
        return (beyond / np.maximum(self._high - self._low, 1.0)).max(axis=1).clip(0)

    def in_own_units(self, standardised: Array) -> Array:
        """Undo the scales along the last axis. What would overflow stays finite."""
        columns = [model.scale.inverse(standardised[..., i]) for i, model in enumerate(self.models)]
        return np.nan_to_num(np.stack(columns, axis=-1))


def _regions(features: Array) -> Array:
    """Return a label for each trial: the nearest of a few trials that lie far apart."""
    outermost = int(nearest_distance(features, features.mean(axis=0, keepdims=True)).argmax())
    seeds = farthest_rows(features, [outermost], _N_REGIONS)
    return squared_distances(features, features[seeds]).argmin(axis=1)


def _error_per_distance(model: OutputModel, X: Array, y: Array, regions: Array) -> float:
    """Hold out one region at a time. Single trials would be given away by their neighbours."""
    errors, distances = [], []
    for is_held, means in held_out(refit_mean(model.regressor), X, y, regions):
        errors.append((means - y)[is_held])
        distances.append(nearest_distance(X[is_held], X[~is_held]))
    if not errors:
        return 0.0
    excess = np.mean(np.concatenate(errors) ** 2) - model.regressor.noise_variance
    return float(np.nan_to_num(np.sqrt(excess / np.mean(np.concatenate(distances) ** 2))))
