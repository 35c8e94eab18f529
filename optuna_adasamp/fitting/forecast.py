"""A study's models, with the caution that answers to a user need."""

import copy
import functools
from dataclasses import replace

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.progress_bar import steps
from optuna_adasamp.fitting.calibration import CalibratedOutputs
from optuna_adasamp.fitting.constraint_probability import ConstraintModel
from optuna_adasamp.fitting.gauge import FittedGauge
from optuna_adasamp.fitting.jumps import Trend, take_out_jumps
from optuna_adasamp.fitting.reach import Position, Reach
from optuna_adasamp.fitting.size import check_size
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.models.subset import choose_rows
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import GAUGE, REQUIREMENT, Output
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
        check_size(data.outputs.names, domain)
        self.data, self.domain = data, domain
        self._features = domain.encode(data.points)
        outputs = [_as_modelled(each) for each in data.outputs if _is_worth_a_model(each)]
        gauges = fit_all_gauges(data, domain, trainer)
        # The classifier gets the other failures. A noisy gauge's would look like chance to it.
        self._is_spared = data.success | data.outputs.any_of(each.explains for each in gauges)
        data = replace(data, success=self._is_spared)
        surrogate = trainer.fit(data, domain, outputs, (), thoroughly=True)
        if surrogate.chance_failure_rate > 0:
            # Chance failures are believed only if a second classifier finds them too, one that
            # does not see the predicted objectives and needs more evidence. A finely curved edge
            # can look like chance, and then no design would count as safe.
            plain = copy.deepcopy(trainer).fit(
                data, domain, outputs, (), shows_objectives=False, thoroughly=True
            )
            if plain.chance_failure_rate == 0:
                surrogate = plain
        self.surrogate = replace(surrogate, gauges=gauges)
        self.chance_failure_rate = surrogate.chance_failure_rate

    @functools.cached_property
    def objectives(self) -> CalibratedOutputs:
        """The models of the objectives. Some trial must have values."""
        return CalibratedOutputs(self.surrogate.objectives, self._features)

    @functools.cached_property
    def constraints(self) -> list[ConstraintModel]:
        """The model of each numeric constraint that can be violated."""
        # One that is reported twice, by name and in the list, would have its probability squared.
        distinct = {each.values.tobytes(): each for each in self.surrogate.constraints}
        fitted, features = distinct.values(), self._features
        trends = [Trend(each.model, each.rows, features[each.rows], each.values) for each in fitted]
        take_out_jumps(trends, features)
        limits = (each.limit for each in fitted)
        return list(map(ConstraintModel, steps(trends, "Testing the models"), limits))

    @functools.cached_property
    def _successes(self) -> Reach:
        succeeded, failed = np.flatnonzero(self.data.has_worked), np.flatnonzero(~self.data.success)
        rows = choose_rows(self._features, succeeded, self.data.front, failed)
        return Reach(self._features[rows])

    def feasibility(self, features: Array) -> Array:
        """Return the probability of success, chance failures and distance aside."""
        within = np.ones(len(features))
        for gauge in self.surrogate.limiting_gauges:
            within *= gauge.cautious_probability(features)
        if self.surrogate.classifier is None:
            # All trials ended alike, so there is no boundary to learn: the rule of succession.
            is_spared = self._is_spared[~self.data.is_censored]
            return within * (is_spared.sum() + 1) / (len(is_spared) + 2)
        return within * np.exp(self.surrogate.log_classified(features))

    def readings(self, features: Array) -> dict[str, Array]:
        """Return each gauge's predicted reading in the user's units, or NaN if it has none."""
        fitted = {each.output.name: each.reading(features) for each in self.surrogate.gauges}
        gauges = (each for each in self.data.outputs if each.role == GAUGE)
        return {each.key: fitted.get(each.name, np.full(len(features), np.nan)) for each in gauges}

    def success_probability(self, features: Array, feasibility: Array | None = None) -> Array:
        """Return the probability of success. Far from every success it is at best a toss-up."""
        mean = self.surrogate.predict_mean(features)
        feasibility = self.feasibility(features) if feasibility is None else feasibility
        if self.data.has_worked.any():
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

    def constraint_probability(self, features: Array, probes: Array | None = None) -> Array:
        """Return the probability of meeting all numeric constraints; see `ConstraintModel`."""
        required = (each for each in self.data.outputs if each.role == REQUIREMENT)
        # Results that never have a required attribute cannot meet its limit.
        is_hopeless = len(self.data.valued) and any(np.isnan(e.values).all() for e in required)
        probability = np.full(len(features), 0.0 if is_hopeless else 1.0)
        for constraint in self.constraints:
            probability *= constraint.probability(features, probes)
        return probability

    def extrapolates(self, features: Array) -> Array:
        """Return whether each point lies outside the region of the trials that have values."""
        if len(self.data.valued) == 0:
            return np.ones(len(features), dtype=bool)
        position = self.objectives.reach.locate(features)
        return self._overreach(position, self.surrogate.predict_mean(features)) > 1


def fit_all_gauges(data: Observations, domain: Domain, trainer: Trainer) -> tuple[FittedGauge, ...]:
    """Return the fits of the gauges, also of those without a limit. `trainer` stays as it is."""
    if not (gauges := [each for each in data.outputs if each.limit or each.role == GAUGE]):
        return ()
    trainer = copy.deepcopy(trainer)
    return trainer.fit(data, domain, (), gauges, shows_objectives=False, thoroughly=True).gauges


def _is_worth_a_model(output: Output) -> bool:
    """If an output varies, a design may violate its limit although no trial has."""
    known = output.values[~np.isnan(output.values)]
    if not output.role.is_limited:
        return output.role.is_always_modelled
    return bool(np.any(known > 0)) or len(np.unique(known)) > 2


def _as_modelled(output: Output) -> Output:
    """A constraint that never says how far it is from its limit becomes a flag: met or violated."""
    is_flag = output.role.is_limited and output.hides_room()
    return output.with_values(np.sign(output.values)) if is_flag else output
