"""A study's models, with the caution that answers to a user need."""

from __future__ import annotations

import copy
import dataclasses
import functools

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.calibration import CalibratedOutputs
from optuna_adasamp.fitting.constraint_probability import ConstraintModel
from optuna_adasamp.fitting.jumps import Trend, take_out_jumps
from optuna_adasamp.fitting.reach import Position, Reach
from optuna_adasamp.fitting.size import check_size
from optuna_adasamp.fitting.surrogate import Trainer
from optuna_adasamp.models.subset import choose_rows
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.penalties import clip_extremes
from optuna_adasamp.space.domain import Domain

# The highest probability that is used. Its normal score is finite, and so can be divided by a
# point's remoteness from the successful trials.
_SUREST = 1 - 1e-12
# How far a predicted value may lie beyond the observed ones, as a share of their range, before its
# point counts as outside the region of the successes.
_SMALL_EXCESS = 0.1


class Forecaster:
    """Fits the models of `data`. Its methods take features, and need a `numerical_section`."""

    def __init__(self, data: Observations, domain: Domain, trainer: Trainer) -> None:
        check_size(data, domain)
        self.data, self.domain = data, domain
        self._features = domain.encode(data.points)
        # The trainer skips a constraint that no trial has violated, except for the last `n_bounds`.
        # A design beyond the trials may still violate it, so `n_bounds` covers all that are kept.
        matters = [_can_be_violated(column) for column in data.constraints.T]
        self._constraints = data.constraints[:, np.flatnonzero(matters)]
        for column in self._constraints.T:
            # A constraint such as max(0, excess) never says how far it is from its limit. So it is
            # modelled as a flag: met or violated.
            if np.nanmin(column) == 0:
                column[:] = np.sign(column)
        modelled = dataclasses.replace(data, constraints=self._constraints, n_bounds=sum(matters))
        self.surrogate = trainer.fit(modelled, domain, thoroughly=True)
        if self.surrogate.chance_failure_rate > 0:
            # Chance failures are believed only if a second classifier finds them too, one that
            # does not see the predicted objectives and needs more evidence. A finely curved edge
            # can look like chance, and then no design would count as safe.
            plain = copy.deepcopy(trainer).fit(
                modelled, domain, shows_objectives=False, thoroughly=True
            )
            if plain.chance_failure_rate == 0:
                self.surrogate = plain
        self.chance_failure_rate = self.surrogate.chance_failure_rate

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
    def constraints(self) -> list[ConstraintModel]:
        """The model of each numeric constraint that can be violated."""
        trends, fitted = [], self.surrogate.constraints
        for (model, _), column in zip(fitted, self._constraints.T, strict=True):
            rows = self._kept(~np.isnan(column))
            trends.append(Trend(model, rows, self._features[rows], clip_extremes(column[rows])))
        take_out_jumps(trends, self._features)
        return [
            ConstraintModel(trend, limit) for trend, (_, limit) in zip(trends, fitted, strict=True)
        ]

    @functools.cached_property
    def _successes(self) -> Reach:
        return Reach(self._features[self._kept(self.data.success)])

    def feasibility(self, features: Array, mean: Array | None = None) -> Array:
        """Return the classifier's probability of success, chance failures and distance aside."""
        if self.surrogate.classifier is None:
            # All trials ended alike, so there is no boundary to learn: the rule of succession.
            success = self.data.success
            return np.full(len(features), (success.sum() + 1) / (len(success) + 2))
        return np.exp(self.surrogate.log_feasibility(features, mean))

    def success_probability(self, features: Array) -> Array:
        """Return the probability of success. Far from every success it is at best a toss-up."""
        mean = self.surrogate.predict(features)[0]
        feasibility = self.feasibility(features, mean)
        if self.data.success.any():
            position = self._successes.locate(features)
            score = special.ndtri(np.minimum(feasibility, _SUREST))
            doubted = special.ndtr(score / position.remoteness)
            ceiling = 0.5 + 0.5 / self._overreach(position, mean) ** 2
            feasibility = np.minimum(feasibility, np.minimum(doubted, ceiling))
        return (1 - self.chance_failure_rate) * feasibility

    def _overreach(self, position: Position, mean: Array) -> Array:
        """Return 1 inside the region of the successes, and more the further outside it.

        Ordinary parameters can multiply up to a value that no success came near, such as a
        network's memory. That is outside the region too.
        """
        excess = self.objectives.excess(mean) if mean.size else 0.0
        return np.maximum(position.overreach, np.maximum(1.0, excess / _SMALL_EXCESS))

    def constraint_probability(self, features: Array) -> Array:
        """Return the probability that a trial satisfies all numeric constraints."""
        probability = np.ones(len(features))
        for constraint in self.constraints:
            probability *= constraint.probability(features)
        return probability

    def extrapolates(self, features: Array) -> Array:
        """Return whether each point lies outside the region of the trials that have values."""
        if len(self.data.valued) == 0:
            return np.ones(len(features), dtype=bool)
        position = self.objectives.reach.locate(features)
        return self._overreach(position, self.surrogate.predict(features)[0]) > 1


def _can_be_violated(constraint: Array) -> bool:
    reported = constraint[~np.isnan(constraint)]
    return bool(np.any(reported > 0) or len(np.unique(reported)) > 2)
