"""A study's models, with the caution that answers to a user need."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.insight.calibration import CalibratedOutputs
from optuna_adasamp.insight.reach import Reach
from optuna_adasamp.models.subset import choose_rows
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.penalties import clip_extremes
from optuna_adasamp.search.suggest import check_size
from optuna_adasamp.search.surrogate import Trainer
from optuna_adasamp.space.domain import Domain

# Keeps a probability's normal score finite, so that distance can wear it down.
_SUREST = 1 - 1e-12


class Forecaster:
    """Fits the models of `data`. Its methods take features, and need a `numerical_section`."""

    def __init__(self, data: Observations, domain: Domain, trainer: Trainer) -> None:
        check_size(data, domain)
        self.data, self.domain = data, domain
        self._features = domain.encode(data.points)
        # The search skips a constraint that no trial has violated, unless it is a bound. A design
        # beyond the trials may still violate it, so here each one that varies counts as a bound.
        matters = [_can_be_violated(column) for column in data.constraints.T]
        self._constraints = data.constraints[:, np.flatnonzero(matters)]
        modelled = dataclasses.replace(data, constraints=self._constraints, n_bounds=sum(matters))
        self.surrogate = trainer.fit(modelled, domain, thoroughly=True)

    def _kept(self, is_eligible: Array) -> Array:
        failed = np.flatnonzero(~self.data.success)
        return choose_rows(self._features, np.flatnonzero(is_eligible), self.data.front, failed)

    @functools.cached_property
    def objectives(self) -> CalibratedOutputs:
        """The models of the objectives. Some trial must have values."""
        rows = self.surrogate.rows
        return CalibratedOutputs(
            self.surrogate.objectives, self._features[rows], self.data.values[rows]
        )

    @functools.cached_property
    def constraints(self) -> list[tuple[CalibratedOutputs, float]]:
        """The model of each numeric constraint, and its limit in that model's units."""
        result = []
        pairs = zip(self.surrogate.constraints, self._constraints.T, strict=True)
        for (model, limit), column in pairs:
            rows = self._kept(~np.isnan(column))
            values = clip_extremes(column[rows])[:, None]
            result.append((CalibratedOutputs([model], self._features[rows], values), limit))
        return result

    @functools.cached_property
    def _successes(self) -> Reach:
        return Reach(self._features[self._kept(self.data.success)])

    def classifier_probability(self, features: Array) -> Array:
        """Return the probability of success as the classifier gives it, however far the point."""
        classifier, success = self.surrogate.classifier, self.data.success
        if classifier is None:
            # All trials ended alike, so there is no boundary to learn: the rule of succession.
            return np.full(len(features), (success.sum() + 1) / (len(success) + 2))
        return classifier.probability(features, self.surrogate.predict(features)[0])

    def success_probability(self, features: Array) -> Array:
        """Return the probability of success. Far from every success it is at best a toss-up."""
        probability = self.classifier_probability(features)
        if not self.data.success.any():
            return probability
        score = special.ndtri(np.minimum(probability, _SUREST))
        doubted = special.ndtr(score / self._successes.locate(features).remoteness)
        return np.minimum(probability, doubted)

    def constraint_probability(self, features: Array) -> Array:
        """Return the probability that a trial satisfies all numeric constraints."""
        probability = np.ones(len(features))
        for output, limit in self.constraints:
            mean, _, std = output.predict(features)
            spread = np.sqrt(std**2 + output.noise_variances).clip(1e-12)
            probability *= special.ndtr((limit - mean) / spread)[:, 0]
        return probability

    def extrapolates(self, features: Array) -> Array:
        """Return whether each point lies outside the region of the trials that have values."""
        if len(self.data.valued) == 0:
            return np.ones(len(features), dtype=bool)
        return self.objectives.reach.locate(features).extrapolates


def _can_be_violated(constraint: Array) -> bool:
    reported = constraint[~np.isnan(constraint)]
    return bool(np.any(reported > 0) or len(np.unique(reported)) > 2)
