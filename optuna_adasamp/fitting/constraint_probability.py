"""The probability of meeting one numeric constraint, which may jump, as real solvers' results do.

The smooth model gives only the trend. What it leaves over, the jumps that were found included, is
taken to be constant between unseen steps. A point shares this residual with one of the trials: the
nearer that trial, the more probably.

room       the limit less the constraint's value, in the model's units
residual   a trial's value less the model's mean
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array, in_blocks, squared_distances
from optuna_adasamp.fitting.held_out import held_out, refit_mean
from optuna_adasamp.fitting.jumps import Trend
from optuna_adasamp.fitting.reach import Reach
from optuna_adasamp.models.noise import SAME, WITHIN_ONE_DEVIATION, Noise
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.pareto.normal import heavy_tailed_cdf

_N_FOLDS = 16
_N_NEIGHBOURS = 12
# A search for designs finds the places where the trend's error flatters them.
_WIDENING = 1.5
_NEGLIGIBLE = 1e-4
# No copy of a design is expected to lie more than so many of its probes' spans beyond them. If even
# that leaves only a slight risk, and less than one failed copy, all get the probability of the
# worst probe.
_N_SPANS, _SLIGHT = 2.0, 2e-3
# If more of a trial's neighbours than this share its value of a feature, they are stuck there.
_STUCK = 0.25
# Keeps the kriging system solvable when trials coincide.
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


class ConstraintModel:
    """A constraint's fitted `trend`, with `limit` in its units.

    Attributes:
        noise_variance: The model's, or 0 if what it takes for noise looks like jumps.
    """

    def __init__(self, trend: Trend, limit: float) -> None:
        model, features, targets = trend.model, trend.features, trend.targets - trend.jumps
        self._model, self._limit = model, limit
        self._reach, self._kriging = Reach(features), Kriging(features)
        errors, gaps = _held_out_errors(model, features, targets)

        scatter = model.regressor.noise_variance
        self.noise_variance = scatter if Noise(errors, gaps).explains(scatter) else 0.0
        # Noise is drawn anew in each run, so then only the jumps carry over.
        rest = (targets - model.predict_mean(features)) * (self.noise_variance == 0)
        self._residuals = trend.jumps + rest

        neighbours = np.argsort(self._kriging.distances(features), axis=1)[:, :_N_NEIGHBOURS]
        slopes = errors / gaps.clip(SAME)
        self._error_slopes = np.quantile(slopes[neighbours], WITHIN_ONE_DEVIATION, axis=1)
        excess = max(float(np.mean(errors**2)) - 2 * self.noise_variance, 0.0)
        if self.noise_variance > 0:
            # Between close trials noise would pass for a steep error, so all trials are pooled.
            pooled = np.sqrt(excess / max(np.mean(gaps**2), SAME))
            self._error_slopes = np.minimum(self._error_slopes, pooled)
        # Trials that all sit at the end of a range say nothing of a step away from it. The error's
        # variance then grows as in a random walk, at the rate that the whole study shows.
        self._is_stuck = np.mean(features[neighbours] == features[:, None], axis=1) > _STUCK
        self._features, self._walk_rate = features, excess / max(gaps.mean(), SAME)

    def room(self, features: Array, beside: Array) -> Array:
        """Return each point's room if it shares the residual of the trial nearest to `beside`."""
        nearest = self._kriging.distances(beside[None]).argmin()
        return self._limit - self._model.predict_mean(features) - self._residuals[nearest]

    def probability(self, features: Array, probes: Array | None = None) -> Array:
        """Return the probability that a trial at each point meets the constraint.

        If the points are copies of some designs, side by side, `probes` may have the rows of a few
        of each design's. A design whose probes are all far from the limit needs no more.
        """

        def exact(points: Array) -> Array:
            return in_blocks(self._probability, points, row_cost=len(self._residuals))

        if probes is None:
            return exact(features)
        found = in_blocks(self._least_room, features[probes.ravel()], row_cost=len(self._residuals))
        room, spread = found.T.reshape(2, *probes.shape)
        lowest = room.min(axis=1) - _N_SPANS * np.ptp(room, axis=1)
        n_copies = len(features) // len(probes)
        is_near = heavy_tailed_cdf(lowest / spread.max(axis=1)) < 1 - min(_SLIGHT, 1 / n_copies)
        each = np.array([heavy_tailed_cdf(room / spread).min(axis=1), is_near])
        probability, is_near = np.repeat(each, n_copies, axis=1)
        if len(rows := np.flatnonzero(is_near)):
            probability[rows] = exact(features[rows])
        return probability

    def _least_room(self, features: Array) -> Array:
        _, mean, spread = self._moments(features)
        return np.column_stack([self._limit - mean - self._residuals.max(), spread])

    def _moments(self, features: Array) -> tuple[Array, Array, Array]:
        """Return the distances to the trials, the trend's mean, and the spread around it."""
        distances = self._kriging.distances(features)
        nearest = distances.argmin(axis=1)
        distance = distances[np.arange(len(nearest)), nearest]
        error = _WIDENING * self._error_slopes[nearest] * distance
        untested = (features - self._features[nearest]) * self._is_stuck[nearest]
        error = np.maximum(error, np.sqrt(self._walk_rate * np.linalg.norm(untested, axis=1)))
        error = np.maximum(error, self._reach.radii_beyond(distance))
        if self.noise_variance == 0:
            return distances, self._model.predict_mean(features), error.clip(1e-12)
        mean, std = self._model.predict(features)
        return distances, mean, np.sqrt(error**2 + self.noise_variance + std**2)

    def _probability(self, features: Array) -> Array:
        distances, mean, spread = self._moments(features)

        def chances(rows: Array | slice, residuals: Array) -> Array:
            rooms = self._limit - mean[rows, None] - residuals
            return heavy_tailed_cdf(rooms / spread[rows, None])

        # At most points every residual gives the same answer, which saves most of the work.
        extremes = np.array([self._residuals.min(), self._residuals.max()])
        most, least = chances(slice(None), extremes).T
        matters = most - least > _NEGLIGIBLE
        weights = self._kriging.weights(distances[matters])
        least[matters] = np.sum(weights * chances(matters, self._residuals), axis=1).clip(0, 1)
        return least


def _held_out_errors(model: OutputModel, X: Array, y: Array) -> tuple[Array, Array]:
    """Return each trial's error when it is foretold from its nearest one, and their distance."""
    # Without other trials to go by, the error is as large as the values' own spread.
    errors, gaps = np.ones((2, len(y)))
    for is_held, means in held_out(refit_mean(model.regressor), X, y, np.arange(len(y)) % _N_FOLDS):
        residuals = y - means
        squares = squared_distances(X[is_held], X[~is_held])
        errors[is_held] = np.abs(residuals[is_held] - residuals[~is_held][squares.argmin(axis=1)])
        gaps[is_held] = np.sqrt(squares.min(axis=1))
    return errors, gaps
