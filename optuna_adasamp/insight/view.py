"""A study as the questions to it see it. Nothing here changes the study or its sampler."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.runtime import numerical_section
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.search.suggest import check_size
from optuna_adasamp.search.surrogate import Surrogate, Trainer
from optuna_adasamp.study import private
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.distributions import to_number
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
        self._logged = history.space.logged()
        self.study, self.signs = study, history.signs
        self.data, self.domain = self.snapshot.for_users(), self.snapshot.domain()
        self.trials = self.snapshot.trials
        self.reference_point = settings.reference_point
        self._surrogate: Surrogate | None = None

    def require_trials(self) -> None:
        if not self.trials:
            raise ValueError("The study has no finished trial with a parameter that varies.")

    @property
    def surrogate(self) -> Surrogate:
        if self._surrogate is None:
            self.require_trials()
            check_size(self.data, self.domain)
            trainer = Trainer(self._settings.make_regressor, self._settings.make_classifier)
            with numerical_section():
                self._surrogate = trainer.fit(self.data, self.domain, thoroughly=True)
        return self._surrogate

    def success_probability(self, points: Array) -> Array:
        classifier, success = self.surrogate.classifier, self.data.success
        if classifier is None:
            # All trials ended alike, so there is no boundary to learn: the rule of succession.
            return np.full(len(points), (success.sum() + 1) / (len(success) + 2))
        with numerical_section():
            features = self.domain.features(points)
            return classifier.probability(features, self.surrogate.predict(features)[0])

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
