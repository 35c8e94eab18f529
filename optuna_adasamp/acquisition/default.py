"""The default strategy."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.acquisition import parts
from optuna_adasamp.acquisition.base import Acquisition, Belief
from optuna_adasamp.arrays import Array, nearest_distance, squared_distances
from optuna_adasamp.candidates import Candidates
from optuna_adasamp.maximize import climb

from optuna_adasamp.pareto.front import hypervolume

LOG = []


@dataclass(frozen=True)
class DefaultAcquisition(Acquisition):
    gamma: float = 0.0
    k: float = 6
    g2: float = 30
    l1: float = 0.3
    win: int = 6
    mix: float = 0.1
    l2: float = 0.7
    power: float = 1.0
    steep: float = 8.0
    knee: float = 0.6
    c: float = 400
    floor: float = 0.0
    p0: float = 0.5
    wide: int = 1
    e: float = 3
    pa: float = 2
    lam: float = 1

    _refines_models = True

    def _propose(self, belief: Belief, candidates: Candidates) -> Array:
        surrogate, data, domain = belief.surrogate, belief.data, candidates.domain

        if self.wide and len(data.known) % self.wide == self.wide - 1:
            Y = belief.outcomes
            belief = dataclasses.replace(
                belief, reference=np.maximum(belief.reference, Y.max(0) + 0.1 * np.ptp(Y, axis=0))
            )

        def score(points: Array) -> Array:
            features = domain.features(points)
            lp = surrogate.log_soundness(features)
            lc = surrogate.log_compliance(features)
            total = lc + self.power * lp + self.steep * np.minimum(lp - math.log(self.knee), 0)
            if len(belief.outcomes) == 0:
                return total
            gain = (
                belief.region.log_expected_improvement(*surrogate.predict(features))
                - belief.log_front_box
            )
            if not self.gamma or surrogate.classifier is None:
                return gain + total
            shot = (
                self.pa * lp
                + parts.log_saturated(gain + math.log(self.gamma))
                - math.log(self.gamma)
                + math.log(self.lam)
            )
            return np.maximum(gain + total, shot + lc)

        point, value = climb(score, candidates, data.points[data.front])
        if surrogate.classifier is not None and len(data.known) % 2 == 0:
            points = candidates.uniform(256)
            F = domain.features(points)
            mean, std = surrogate.predict(F)
            doubt = (
                self.k
                * nearest_distance(F, domain.encode(data.points[surrogate.rows]))
                / len(domain.axes) ** 0.5
            )
            promise = belief.open_region.probability(mean, np.hypot(std, doubt[:, None]))
            promise = self.l1 * promise + (1 - self.l1) * belief.open_region.probability(mean, std)
            if self.win and len(belief.outcomes):
                old = belief.outcomes[
                    : np.searchsorted(data.contenders, len(data.points) - self.win)
                ]
                now = hypervolume(belief.outcomes, belief.reference)
                rate = (
                    (now - hypervolume(old, belief.reference))
                    / self.win
                    / math.exp(belief.log_front_box)
                )
                value = min(value, math.log(max(rate, 1e-300) + self.mix * math.exp(value)))
            p = np.exp(surrogate.log_soundness(F))
            promise = promise * (p + self.p0 * (1 - p)) + self.floor * self.p0 * (1 - p)
            near = nearest_distance(F, domain.encode(data.known)) ** 2
            closer = np.maximum(near - squared_distances(F, F), 0)
            best = ((closer @ promise) * promise).argmax()
            share = np.mean((closer[best] > 0) * promise)
            if self.c * share**self.e > math.exp(value):
                LOG.append("x")
                return points[best]
        LOG.append("o")
        return point
