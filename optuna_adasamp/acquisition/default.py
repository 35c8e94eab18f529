"""The default strategy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.acquisition import parts
from optuna_adasamp.acquisition.base import Acquisition, Belief
from optuna_adasamp.arrays import Array
from optuna_adasamp.candidates import Candidates
from optuna_adasamp.maximize import climb

LOG = []


@dataclass(frozen=True)
class DefaultAcquisition(Acquisition):
    gamma: float = 30.0
    power: float = 2.0
    period: int = 4

    _refines_models = True

    def _propose(self, belief: Belief, candidates: Candidates) -> Array:
        surrogate, data, domain = belief.surrogate, belief.data, candidates.domain
        if surrogate.classifier is not None and self.period and len(data.known) % self.period == 0:
            points = candidates.uniform(512)
            mean, std = surrogate.predict(domain.features(points))
            promise = belief.open_region.probability(mean, std) + 0.05
            LOG.append("x")
            return points[(candidates.clearance(points) ** 2 * promise).argmax()]

        def score(points: Array) -> Array:
            features = domain.features(points)
            total = surrogate.log_compliance(features) + self.power * surrogate.log_soundness(
                features
            )
            if len(belief.outcomes) == 0:
                return total
            gain = belief.region.log_expected_improvement(*surrogate.predict(features))
            if surrogate.classifier is None and not surrogate.constraints:
                return gain
            return total + parts.log_saturated(gain + math.log(self.gamma) - belief.log_front_box)

        LOG.append("o")
        return climb(score, candidates, data.points[data.front])[0]
