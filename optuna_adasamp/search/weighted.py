"""The utility of Heese and Bortz."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array, nearest_distance
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.pareto.truncation import SectorGrid, grid_is_affordable
from optuna_adasamp.search.belief import Belief, believe
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.maximize import Score, evolve
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.space.domain import Domain


@dataclass(frozen=True, kw_only=True)
class WeightedUtility(Strategy):
    """The paper's weighted sum of three parts, maximised by differential evolution and L-BFGS-B.

    Args:
        optimization: Weight of the probability of success times the saturated expected gain.
        constraint: Weight of the probability of non-dominance times the entropy of success.
        exploration: Weight of the probability of non-dominance times the repulsion.
        gamma: How quickly the gain saturates. Positive.
        sigma_ref: Size of the truncating ellipsoid in standard deviations. None is exact.
        epsilon: How quickly the repulsion saturates with distance. At least 0.
        distance: Replaces the repulsion's metric, 1 - exp(-epsilon d^2), so `epsilon` is not used.
            It gets two arrays of points as the models see them, of shapes (a, n_features) and
            (b, n_features), and returns shape (a, b).

    Example:
        >>> sampler = AdaptiveParetoSampler(acquisition=WeightedUtility(optimization=2, gamma=5))
    """

    optimization: float = 1.0
    constraint: float = 1.0
    exploration: float = 1.0
    gamma: float = 10.0
    sigma_ref: float | None = None
    epsilon: float = 1.0
    distance: Callable[[Array, Array], Array] | None = None

    learns_from_curves = False

    def __post_init__(self) -> None:
        for name in ("optimization", "constraint", "exploration", "epsilon"):
            checks.number(name, getattr(self, name), allow_zero=True)
        if self.optimization == self.constraint == self.exploration == 0:
            raise ValueError(
                "At least one of the weights optimization, constraint and exploration must be "
                "positive; all are 0."
            )
        checks.number("gamma", self.gamma)
        if self.sigma_ref is not None:
            checks.number("sigma_ref", self.sigma_ref)
        checks.function("distance", self.distance)

    def propose(
        self, data: Observations, candidates: Candidates, trainer: Trainer, reference: Array | None
    ) -> Array:
        surrogate = trainer.fit(data, candidates.domain, warps=False, shows_objectives=False)
        values = surrogate.standardise(data.values)
        belief = believe(data, candidates.domain, surrogate, values, reference)
        return evolve(self._utility(belief, candidates.domain), candidates)

    def _utility(self, belief: Belief, domain: Domain) -> Score:
        surrogate = belief.surrogate
        gain, repulsion = self._gain(belief), self._repulsion(belief, domain)

        def utility(points: Array) -> Array:
            features = domain.features(points)
            mean, std = surrogate.predict(features)
            p = np.exp(surrogate.log_constraint_probability(features))
            p *= np.exp(surrogate.log_within_gauges(features))
            if surrogate.classifier is not None:
                p *= surrogate.classifier.probability(features)
            total = np.zeros(len(points))
            if self.constraint:
                total += self.constraint * _entropy(p)
            if self.exploration:
                total += self.exploration * repulsion(features)
            if self.constraint or self.exploration:
                total *= belief.open_region.probability(mean, std)
            if self.optimization:
                relative = gain(mean, std) * np.exp(-belief.log_front_box)
                total -= self.optimization * p * np.expm1(-self.gamma * relative)
            return total / (self.optimization + self.constraint + self.exploration)

        return utility

    def _gain(self, belief: Belief) -> Callable[[Array, Array], Array]:
        sigma_ref = self.sigma_ref
        if sigma_ref is None or not grid_is_affordable(belief.front):
            return lambda mean, std: np.exp(belief.region.log_expected_improvement(mean, std))
        grid = SectorGrid(belief.front, belief.reference)
        return lambda mean, std: grid.expected_improvement(mean, std, sigma_ref)

    def _repulsion(self, belief: Belief, domain: Domain) -> Score:
        known, metric = domain.encode(belief.data.excluded), self.distance
        if metric is None:
            diameter = math.sqrt(len(domain.axes))
            return lambda F: _repulsion(nearest_distance(F, known), diameter, self.epsilon)

        def distances(A: Array, B: Array) -> Array:
            result = np.asarray(metric(A, B), dtype=float)
            if result.shape != (len(A), len(B)) or not np.all(result >= 0):
                raise ValueError(f"distance must return non-negative shape {(len(A), len(B))}")
            return result

        ends = domain.encode(np.outer([0.0, 1 - 1e-12], np.ones(len(domain.axes))))
        largest = float(distances(ends, np.vstack([ends, known])).max()) or 1.0
        return lambda F: np.minimum(distances(F, known).min(axis=1) / largest, 1.0)


def _entropy(p: Array) -> Array:
    """Return the entropy of a success or failure, in bits."""
    return np.asarray((special.entr(p) + special.entr(1 - p)) / math.log(2))


def _repulsion(distance: Array, diameter: float, epsilon: float) -> Array:
    """1 - exp(-epsilon distance^2), relative to its largest value. At epsilon = 0, its limit."""
    if epsilon == 0:
        return np.minimum((distance / diameter) ** 2, 1.0)
    return np.minimum(np.expm1(-epsilon * distance**2) / math.expm1(-epsilon * diameter**2), 1.0)
