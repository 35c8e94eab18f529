"""A study as the questions to it see it. Nothing here changes the study or its sampler."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.runtime import numerical_section
from optuna_adasamp.insight.endings import Ending, Kind, ending_of
from optuna_adasamp.insight.forecast import Forecaster
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import Reason
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.search.surrogate import Trainer
from optuna_adasamp.study import private
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.distributions import to_number, to_value
from optuna_adasamp.study.history import Feasibility, read_history
from optuna_adasamp.study.snapshot import Snapshot


class StudyView:
    """A study's trials as arrays, and models of them that are fitted when first needed.

    If the study's sampler is ours, its models, `feasibility` and reference point apply.
    """

    def __init__(
        self, study: Study, feasibility: Feasibility | None = None, allowed: Allowed | None = None
    ) -> None:
        checks.study(study)
        checks.function("feasibility", feasibility)
        checks.function("allowed", allowed)
        sampler = private.unwrap(study.sampler)[0]
        if not isinstance(sampler, AdaptiveParetoSampler):
            sampler = AdaptiveParetoSampler(seed=0)
        self._settings = settings = sampler.checked_settings()
        with numerical_section():
            history = read_history(study, feasibility or settings.feasibility)
            everything = history.space.widest()
            self.constants = {name: d for name, d in everything.items() if d.single()}
            self.space = {name: d for name, d in everything.items() if not d.single()}
            self.snapshot = Snapshot(
                history,
                self.space,
                expects_constraints=settings.expects_constraints,
                allowed=allowed or settings.allowed,
            )
        self._logged, self._constant_values = history.space.logged(), history.space.constants()
        self.current_space = history.space.current()
        self.study, self.signs = study, history.signs
        self.data, self.domain = self.snapshot.for_users(), self.snapshot.domain()
        self.trials = self.snapshot.trials

    def require_trials(self) -> None:
        if not self.trials:
            raise ValueError("The study has no finished trial with a parameter that varies.")

    @functools.cached_property
    def forecaster(self) -> Forecaster:
        """The models of `data`."""
        return self.fit(self.data)

    def fit(self, data: Observations) -> Forecaster:
        """Return the models of any reading of the study's trials."""
        self.require_trials()
        trainer = Trainer(self._settings.make_regressor, self._settings.make_classifier)
        with numerical_section():
            return Forecaster(data, self.domain, trainer)

    @functools.cached_property
    def stored_trials(self) -> dict[int, FrozenTrial]:
        """Every trial that has started, by its number. `trials` are only some of them."""
        started = [t for t in private.all_trials(self.study) if t.state != TrialState.WAITING]
        # Workers may have gone on since the snapshot, which has the last word.
        return {trial.number: trial for trial in (*started, *self.snapshot.all_trials)}

    @functools.cached_property
    def endings(self) -> dict[int, Ending]:
        """How each of `stored_trials` ended."""
        numbers = [trial.number for trial in self.snapshot.all_trials]
        reasons = dict(zip(numbers, self.snapshot.outcomes.reasons.tolist(), strict=True))
        violates = np.any(self.snapshot.records.constraints > 0, axis=1)
        violators = set(np.compress(violates, numbers).tolist())
        return {
            number: ending_of(trial, reasons.get(number), number in violators)
            for number, trial in self.stored_trials.items()
        }

    def numbers_of(self, *kinds: Kind) -> list[int]:
        return [number for number, ending in self.endings.items() if ending.kind in kinds]

    def unconfirmed_trials(self) -> list[int]:
        """Return the numbers of the trials whose values may be too good to be true."""
        outcomes = self.snapshot.outcomes
        results = np.nan_to_num(np.column_stack([self.snapshot.records.points, outcomes.values]))
        return [
            self.snapshot.all_trials[row].number
            for row in np.flatnonzero(outcomes.reasons == Reason.UNCHECKED)
            # A second trial with the very same parameters and values confirms the first.
            if np.all(results == results[row], axis=1).sum() == 1
        ]

    def to_params(self, point: Array) -> dict[str, Any]:
        """Return the parameters that a trial at this point would have."""
        is_absent = np.isnan(self.domain.mask(point[None])[0])
        numbers = self.snapshot.numbers(point)
        params = {
            name: to_value(distribution, numbers[name])
            for (name, distribution), absent in zip(self.space.items(), is_absent, strict=True)
            if not absent
        }
        return {**params, **self._constant_values}

    def own_params(self, trial: FrozenTrial) -> dict[str, Any]:
        """Return a trial's parameters, without the results that it only logged as such."""
        return {name: value for name, value in trial.params.items() if name not in self._logged}

    def minimised_reference(self, reference_point: object) -> Array | None:
        """Return the checked reference point, by default the sampler's, or None without one."""
        given = self._settings.reference_point if reference_point is None else reference_point
        checked = checks.reference_point(given, len(self.signs))
        return None if checked is None else self.signs * checked

    def to_points(self, parameter_sets: list[Mapping[str, Any]]) -> Array:
        known = {**self.constants, **self.space}
        points = np.empty((len(parameter_sets), len(self.space)))
        with numerical_section():
            for row, params in enumerate(parameter_sets):
                if not isinstance(params, Mapping):
                    raise TypeError(f"params must be a dictionary or several; got {params!r}.")
                params = {name: v for name, v in params.items() if name not in self._logged}
                for name in params.keys() - known.keys():
                    raise ValueError(f"Unknown parameter {name!r}. The study has {sorted(known)}.")
                numbers = {name: _checked(name, known[name], v) for name, v in params.items()}
                points[row] = self.snapshot.point(numbers)
            is_needed = ~np.isnan(self.domain.mask(np.where(np.isnan(points), 0.5, points)))
        # The commonest parameter comes first: while a parent is missing, its branch is a guess.
        missing = np.flatnonzero(np.any(np.isnan(points) & is_needed, axis=0))
        if len(missing):
            column = missing[np.isnan(self.data.points[:, missing]).sum(axis=0).argmin()]
            raise ValueError(f"Parameter {list(self.space)[column]!r} is missing.")
        return points


def _checked(name: str, distribution: BaseDistribution, value: Any) -> float:
    number = to_number(distribution, value)
    if isinstance(distribution, CategoricalDistribution):
        if math.isnan(number):
            raise ValueError(
                f"Parameter {name!r} must be one of {distribution.choices}; got {value!r}."
            )
        return number
    low, high = distribution.low, distribution.high  # type: ignore[attr-defined]
    is_integer = isinstance(distribution, IntDistribution)
    if not low <= number <= high or (is_integer and not number.is_integer()):
        kind = "an integer" if is_integer else "a number"
        raise ValueError(f"Parameter {name!r} must be {kind} from {low} to {high}; got {value!r}.")
    return number
