"""What the models believe about a study. Nothing here changes the study or its sampler."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import Study

from optuna_adasamp import checks
from optuna_adasamp.arrays import Array
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.study import private
from optuna_adasamp.study.distributions import to_number
from optuna_adasamp.study.history import Feasibility, read_history
from optuna_adasamp.study.snapshot import Snapshot
from optuna_adasamp.suggest import check_size
from optuna_adasamp.surrogate import Surrogate, Trainer

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """For several parameter sets, each field has one more, leading axis.

    Attributes:
        probability: That a trial with these parameters succeeds.
        mean: Of each objective if it does, in the study's own units. NaN before any success.
        std: The deviation of that value, noise included.
        constraint_probability: That it satisfies all numeric constraints; 1 if there are none.
    """

    probability: Any
    mean: Array
    std: Array
    constraint_probability: Any


class StudyView:
    """A study's trials as arrays, and models of them that are fitted when first needed.

    If the study's sampler is ours, its models, `feasibility` and reference point apply.
    """

    def __init__(self, study: Study, feasibility: Feasibility | None = None) -> None:
        checks.study(study)
        checks.function("feasibility", feasibility)
        sampler = private.unwrap(study.sampler)[0]
        if not isinstance(sampler, AdaptiveParetoSampler):
            sampler = AdaptiveParetoSampler()
        self._settings = settings = sampler._settings
        with numerical_section():
            history = read_history(study, feasibility or settings.feasibility)
            everything = history.space.widest()
            self.constants = {name: d for name, d in everything.items() if d.single()}
            self.space = {name: d for name, d in everything.items() if not d.single()}
            self.snapshot = Snapshot(
                history, self.space, expects_constraints=settings.expects_constraints
            )
        self.study, self.signs = study, history.signs
        self.data, self.domain = self.snapshot.data, self.snapshot.domain()
        self.trials = [record.trial for record in self.snapshot.records]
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
            trainer = Trainer(self._settings.regressor, self._settings.classifier)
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

    def predict(self, points: Array) -> Prediction:
        features = self.domain.features(points)
        mean, std = np.full((2, len(points), len(self.signs)), np.nan)
        with numerical_section():
            for i, model in enumerate(self.surrogate.objectives):
                centre, spread = model.predict(features)
                spread = np.sqrt(spread**2 + model.noise_variance())
                mean[:, i], std[:, i] = _moments(
                    model.scale.inverse(centre + spread * _NODES[:, None])
                )
            compliance = np.exp(self.surrogate.log_compliance(features))
        return Prediction(
            probability=self.success_probability(points),
            mean=mean * self.signs,
            std=std,
            constraint_probability=compliance,
        )

    def to_points(self, parameter_sets: list[Mapping[str, Any]]) -> Array:
        known = {**self.constants, **self.space}
        points = np.empty((len(parameter_sets), len(self.space)))
        with numerical_section():
            for row, params in enumerate(parameter_sets):
                if not isinstance(params, Mapping):
                    raise TypeError(f"params must be a dictionary or several; got {params!r}.")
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


def _moments(values: Array) -> tuple[Array, Array]:
    """From values at the quadrature nodes, scaled so that no square overflows."""
    size = np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    weights = _WEIGHTS / _WEIGHTS.sum()
    mean = weights @ (values / size)
    return size * mean, size * np.sqrt(weights @ (values / size - mean) ** 2)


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


def predict(
    study: Study,
    params: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    feasibility: Feasibility | None = None,
) -> Prediction:
    """Predict how trials with the given parameters would end.

    The models are fitted afresh on each call, so pass many parameter sets at once.

    Args:
        study: Any study with a finished trial, run with any sampler.
        params: One dictionary like `trial.params`, or several. Parameters of other branches of a
            conditional space may be left out.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Raises:
        ValueError: If a parameter is missing, unknown or out of range.
    """
    view = StudyView(study, feasibility)
    view.require_trials()
    if not isinstance(params, Mapping):
        if isinstance(params, str) or not isinstance(params, Iterable):
            raise TypeError(f"params must be a dictionary or several; got {params!r}.")
        return view.predict(view.to_points(list(params)))
    one = view.predict(view.to_points([params]))
    return Prediction(
        probability=float(one.probability[0]),
        mean=one.mean[0],
        std=one.std[0],
        constraint_probability=float(one.constraint_probability[0]),
    )
