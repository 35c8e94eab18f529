"""The fitted models of one study."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.gauge import FittedGauge
from optuna_adasamp.models import noise
from optuna_adasamp.models.gauge_model import GaugeModel
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.models.scaling import N_EARLY
from optuna_adasamp.models.stack import Stack
from optuna_adasamp.models.success import SuccessModel
from optuna_adasamp.outcomes.outputs import OBJECTIVE, Role
from optuna_adasamp.pareto.taper import Taper

# A running trial with a lower probability of success is taken for a failure. Otherwise each next
# trial would go a little further than the last, and all of them would crash together.
_SAFE = 0.8

# A mean and a deviation, each with a row for each point and a column for each model.
Moments = tuple[Array, Array]
Predictor = Callable[[Array], Moments]


@dataclass(frozen=True)
class FittedOutput:
    model: OutputModel
    role: Role
    rows: Array  # the observations that it was fitted to
    values: Array  # theirs
    limit: float  # in the model's units, if the role has one


@dataclass(frozen=True)
class Surrogate:
    """The models by their outputs' names. Methods take features, and give standardised values."""

    outputs: dict[str, FittedOutput]
    # None until there is a success, and either a failure or a prior mean.
    classifier: SuccessModel | None = None
    gauges: tuple[FittedGauge, ...] = ()

    @functools.cached_property
    def objectives(self) -> list[FittedOutput]:
        return [each for each in self.outputs.values() if each.role == OBJECTIVE]

    @functools.cached_property
    def constraints(self) -> list[FittedOutput]:
        """All outputs that have a limit."""
        return [each for each in self.outputs.values() if each.role.is_limited]

    @functools.cached_property
    def limiting_gauges(self) -> list[FittedGauge]:
        """The gauges that have a level to keep to."""
        return [each for each in self.gauges if np.isfinite(each.height)]

    @property
    def has_limits(self) -> bool:
        """Whether a regressor says where the usable region ends."""
        return bool(self.constraints or self.limiting_gauges)

    def predict(self, features: Array) -> Moments:
        """Return the mean and the deviation, each of shape (n_points, n_objectives)."""
        return _predict([each.model for each in self.objectives], features)

    def predict_mean(self, features: Array) -> Array:
        """Return the first of those alone."""
        mean = np.empty((len(features), len(self.objectives)))
        for i, each in enumerate(self.objectives):
            mean[:, i] = each.model.predict_mean(features)
        return mean

    def standardise(self, values: Array) -> Array:
        pairs = zip(self.objectives, values.T, strict=True)
        return np.column_stack([each.model.scale.forward(column) for each, column in pairs])

    def taper(self) -> Taper | None:
        """Return what discounts values far below the typical ones, where objectives are traded."""
        rates = np.maximum([each.model.scale.log_ratio for each in self.objectives], 0.0)
        if len(rates) == 1 or not rates.any():
            return None
        early = (each.model.scale.forward(each.values[:N_EARLY]) for each in self.objectives)
        return Taper(rates, np.array([np.median(each) for each in early]))

    def log_classified(self, features: Array) -> Array:
        """Return the classifier's log probability of success, chance failures aside."""
        if self.classifier is None:
            return np.zeros(len(features))
        return self.classifier.log_feasibility(features)

    def predict_gauge_room(self, features: Array) -> Moments:
        """Return the mean and the deviation of how far each limiting gauge is from its level."""
        return self._gauge_room(features, *self._predict_gauges(features))

    def _gauge_room(self, features: Array, mean: Array, std: Array) -> Moments:
        for i, each in enumerate(self.limiting_gauges):
            mean[:, i], std[:, i] = each.room(features, mean[:, i], std[:, i])
        return mean, std

    def log_within_gauges(self, features: Array) -> Array:
        """Return the log probability that no gauge passes its level."""
        return log_all_positive(*self.predict_gauge_room(features))

    def log_feasibility(self, features: Array) -> Array:
        """Return the log probability that each point succeeds, chance failures aside."""
        return self.log_classified(features) + self.log_within_gauges(features)

    def predict_room(self, features: Array) -> Moments:
        """Return the mean and the deviation of how far each constraint is below its limit."""
        mean, std = self._predict_constraints(features)
        return [each.limit for each in self.constraints] - mean, std

    def predict_all(self, features: Array) -> tuple[Moments, Moments, Moments]:
        """Return the answers of `predict`, `predict_room` and `predict_gauge_room`, in one pass."""
        mean, std = self._predict_all(features)
        a, b = len(self.objectives), len(self.objectives) + len(self.constraints)
        rooms = [each.limit for each in self.constraints] - mean[:, a:b], std[:, a:b]
        return (mean[:, :a], std[:, :a]), rooms, self._gauge_room(features, mean[:, b:], std[:, b:])

    def log_constraint_probability(self, features: Array) -> Array:
        """The log probability that all numeric constraints are satisfied."""
        return log_all_positive(*self.predict_room(features))

    @functools.cached_property
    def _predict_gauges(self) -> Predictor:
        return _together([each.model for each in self.limiting_gauges])

    @functools.cached_property
    def _predict_constraints(self) -> Predictor:
        return _together([each.model for each in self.constraints])

    @functools.cached_property
    def _predict_all(self) -> Predictor:
        models = [each.model for each in (*self.objectives, *self.constraints)]
        return _together([*models, *(each.model for each in self.limiting_gauges)])

    @property
    def chance_failure_rate(self) -> float:
        return self.classifier.classifier.chance_failure_rate if self.classifier else 0.0

    @property
    def noise_variances(self) -> Array:
        return np.array([each.model.regressor.noise_variance for each in self.objectives])

    @property
    def is_noisy(self) -> bool:
        """Whether a model leaves scatter unexplained, which may be noise or roughness."""
        return noise.matters(self.noise_variances.max())

    def denoise(self, values: Array) -> Array:
        """Return all trials' standardised values, less what the models put down to noise."""
        denoised = self.standardise(values)
        for column, each in zip(denoised.T, self.objectives, strict=True):
            column[each.rows] -= each.model.regressor.residuals()
        return denoised

    def assuming_chance(self) -> Self | None:
        """Return a copy in which some trials fail by chance, if that is plausible."""
        classifier = self.classifier.assuming_chance() if self.classifier else None
        return replace(self, classifier=classifier) if classifier else None

    def with_pending(self, features: Array, n_averaged: int = 1) -> Self:
        """Return a copy, fitted as if trials at `features` had ended as predicted, or failed."""
        classifier, is_risky = self.classifier, self.log_feasibility(features) < np.log(_SAFE)
        # The classifier hears of no predicted success, which would move the boundary without data.
        if classifier is not None and is_risky.any():
            classifier = classifier.with_failures_at(features[is_risky])
        outputs = {
            name: replace(each, model=each.model.with_predictions_at(features, n_averaged))
            for name, each in self.outputs.items()
        }
        return replace(self, outputs=outputs, classifier=classifier)


def log_all_positive(mean: Array, std: Array) -> Array:
    """Return the log probability that all normal variables along the last axis are above 0."""
    return special.log_ndtr(mean / np.maximum(std, 1e-12)).sum(axis=-1)


def _together(models: Sequence[OutputModel | GaugeModel]) -> Predictor:
    """Return what predicts with all the models, as a stack if they can form one."""
    layers = [each.regressor.as_layer() for each in models]
    if layers and all(layers):
        return Stack([*filter(None, layers)]).predict
    return functools.partial(_predict, models)


def _predict(models: Sequence[OutputModel | GaugeModel], features: Array) -> Moments:
    mean, std = np.empty((2, len(features), len(models)))
    for i, model in enumerate(models):
        mean[:, i], std[:, i] = model.predict(features)
    return mean, std
