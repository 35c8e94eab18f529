"""All the models of one study, fitted together."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.interfaces import ClassifierFactory, RegressorFactory
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.models.subset import MAX_POINTS, choose_rows
from optuna_adasamp.models.success import SuccessModel
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.penalties import clip_extremes
from optuna_adasamp.space.domain import Domain

# An objective counts as noisy if its fitted noise is more than this share of its variance.
_NOISY = 1e-3
# A running trial with a lower probability of success is taken for a failure. Otherwise each next
# trial would go a little further than the last, and all of them would crash together.
_SAFE = 0.8


@dataclasses.dataclass(frozen=True)
class Surrogate:
    """The fitted models. Methods take features, and give objectives in standardised units."""

    objectives: list[OutputModel]
    constraints: list[tuple[OutputModel, float]]  # each with its limit in its model's units
    # None until there is a success, and either a failure or a related study's guide.
    classifier: SuccessModel | None
    rows: Array  # the observations that the objectives' models were fitted to

    def predict(self, features: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation, each of shape (n_points, n_objectives)."""
        return _predict(self.objectives, features)

    def standardise(self, values: Array) -> Array:
        pairs = zip(self.objectives, values.T, strict=True)
        return np.column_stack([model.scale.forward(column) for model, column in pairs])

    def log_feasibility(self, features: Array, mean: Array | None = None) -> Array:
        """Return the log probability that each point succeeds, chance failures aside.

        Without `mean`, the objectives are predicted only if the classifier takes them.
        """
        if self.classifier is None:
            return np.zeros(len(features))
        if mean is None:
            mean = _means_for_classifier(self.objectives, self.classifier, features)
        return self.classifier.log_feasibility(features, mean)

    def predict_room(self, features: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of how far each constraint is below its limit."""
        mean, std = _predict([model for model, _ in self.constraints], features)
        return [limit for _, limit in self.constraints] - mean, std

    def log_constraint_probability(self, features: Array) -> Array:
        """The log probability that all numeric constraints are satisfied."""
        room, std = self.predict_room(features)
        return special.log_ndtr(room / np.maximum(std, 1e-12)).sum(axis=1)

    @property
    def chance_failure_rate(self) -> float:
        return self.classifier.classifier.chance_failure_rate if self.classifier else 0.0

    @property
    def noise_variances(self) -> Array:
        return np.array([model.regressor.noise_variance for model in self.objectives])

    @property
    def is_noisy(self) -> bool:
        """Whether a model leaves scatter unexplained, which may be noise or roughness."""
        return bool(self.noise_variances.max() > _NOISY)

    def denoise(self, values: Array) -> Array:
        """Return all trials' standardised values, less what the models put down to noise."""
        denoised = self.standardise(values)
        for column, model in zip(denoised.T, self.objectives, strict=True):
            column[self.rows] -= model.regressor.residuals()
        return denoised

    def assuming_chance(self) -> Surrogate | None:
        """Return a copy in which some trials fail by chance, if that is plausible."""
        classifier = self.classifier.assuming_chance() if self.classifier else None
        return dataclasses.replace(self, classifier=classifier) if classifier else None

    def with_pending(self, features: Array) -> Surrogate:
        """Return a copy, fitted as if trials at `features` had ended as predicted, or failed."""
        classifier, mean = self.classifier, self.predict(features)[0]
        is_risky = self.log_feasibility(features, mean) < np.log(_SAFE)
        # The classifier hears of no predicted success, which would move the boundary without data.
        if classifier is not None and is_risky.any():
            classifier = classifier.with_failures_at(features[is_risky], mean[is_risky])
        return Surrogate(
            [model.with_predictions_at(features) for model in self.objectives],
            [(model.with_predictions_at(features), limit) for model, limit in self.constraints],
            classifier,
            self.rows,
        )


class Trainer:
    """Fits surrogates to a growing history, each time starting from the last fit."""

    def __init__(
        self, make_regressor: RegressorFactory, make_classifier: ClassifierFactory
    ) -> None:
        self._make_regressor, self._make_classifier = make_regressor, make_classifier
        self._layout: tuple[Any, ...] = ()

    def fit(
        self,
        data: Observations,
        domain: Domain,
        *,
        warps: bool = True,
        shows_objectives: bool = True,
        thoroughly: bool = False,
    ) -> Surrogate:
        """Return the models of `data`.

        Args:
            warps: Whether an output may be modelled on a logarithmic scale.
            shows_objectives: Whether the classifier is offered the predicted objectives.
            thoroughly: Search the hyperparameters twice, for a fit with no earlier one.
        """
        features = domain.encode(data.points)
        imputed_failures = domain.encode(data.imputed_failures[-MAX_POINTS // 4 :])
        n_objectives, n_constraints = data.values.shape[1], data.constraints.shape[1]
        guides = [data.guidance.of_output(i) for i in range(n_objectives + n_constraints)]
        n_guides = [*map(len, guides), len(data.guidance.success)]
        layout = (domain.groups.tobytes(), n_objectives, n_guides, warps)
        if layout != self._layout:
            self._layout = layout
            self._outputs = [
                OutputModel(self._make_regressor(g.groups_after(domain.groups)), may_warp=warps)
                for g in guides
            ]
            self._local_outputs = [
                OutputModel(self._make_regressor(domain.groups), may_warp=False)
                for _ in range(n_objectives + n_constraints)
            ]
            self._classifiers: dict[int, SuccessModel] = {}
        n_hints = n_objectives if shows_objectives and len(data.valued) else 0
        if n_hints not in self._classifiers:
            groups = data.guidance.success.groups_after(domain.groups)
            self._classifiers[n_hints] = SuccessModel(self._make_classifier(groups, n_hints))
        self._success = self._classifiers[n_hints]
        self._success.guides = data.guidance.success
        for model, own in zip(self._outputs, guides, strict=True):
            model.guides = own
        if thoroughly:
            self._fit(data, features, imputed_failures)
            for schedule in (self._success.schedule, *(each.schedule for each in self._outputs)):
                schedule.reset()
        return self._fit(data, features, imputed_failures)

    def fit_local(self, data: Observations, features: Array, rows: Array) -> Surrogate:
        """Return regressors of a few `rows`, starting from the last such fit. It follows `fit`."""
        for model in self._local_outputs:
            model.schedule.reset()
        objective, *others = self._local_outputs
        objective.fit(features[rows], data.values[rows, 0], len(rows), data.errors[rows])
        constraints = _fit_constraints(others, data, features, lambda r: np.intersect1d(r, rows))
        return Surrogate([objective], constraints, None, rows)

    def _fit(self, data: Observations, features: Array, imputed_failures: Array) -> Surrogate:
        def kept(rows: Array) -> Array:
            return choose_rows(features, rows, data.front, np.flatnonzero(~data.success))

        n_objectives = data.values.shape[1]
        objective_rows = kept(data.valued)
        objectives = self._outputs[:n_objectives] if len(objective_rows) else []
        for model, column in zip(objectives, data.values.T, strict=False):
            rows = objective_rows
            model.fit(features[rows], column[rows], len(data.valued), data.errors[rows])

        constraints = _fit_constraints(self._outputs[n_objectives:], data, features, kept)

        classifier = None
        rows = kept(np.arange(len(features)))
        has_contrast = self._success.classifier.follows_guides or not data.success[rows].all()
        if data.success[rows].any() and has_contrast:
            classifier = self._success
            X = np.vstack([features[rows], imputed_failures])
            success = np.append(data.success[rows], np.zeros(len(imputed_failures), dtype=bool))
            classifier.fit(
                X, _means_for_classifier(objectives, classifier, X), success, len(features)
            )
        return Surrogate(objectives, constraints, classifier, objective_rows)


def _fit_constraints(
    models: list[OutputModel], data: Observations, features: Array, kept: Callable[[Array], Array]
) -> list[tuple[OutputModel, float]]:
    """Fit each constraint to the `kept` ones of the rows that report it."""
    fitted, first_bound = [], len(models) - data.n_bounds
    for i, (model, column) in enumerate(zip(models, data.constraints.T, strict=True)):
        reported = np.flatnonzero(~np.isnan(column))
        # A constraint that has never been violated is no reason to stay away from anywhere.
        if (i >= first_bound or np.any(column[reported] > 0)) and len(rows := kept(reported)):
            values = clip_extremes(column[rows])
            model.fit(features[rows], values, len(reported))
            fitted.append((model, float(model.scale.forward(_limit(values))[0])))
    return fitted


def _predict(models: list[OutputModel], features: Array) -> tuple[Array, Array]:
    mean, std = np.empty((2, len(features), len(models)))
    for i, model in enumerate(models):
        mean[:, i], std[:, i] = model.predict(features)
    return mean, std


def _means_for_classifier(
    objectives: list[OutputModel], success: SuccessModel, features: Array
) -> Array:
    """Return the predicted objectives that the classifier takes, which may be none."""
    return _predict(objectives[: success.classifier.n_hints], features)[0]


def _limit(values: Array) -> Array:
    """Return the constraint's limit: 0, or half the least violation if all satisfied values are 0.

    With a limit of 0, those satisfied trials would get only even odds.
    """
    satisfied, violated = values[values <= 0], values[values > 0]
    is_flag = len(satisfied) > 0 and len(violated) > 0 and not satisfied.any()
    return np.array([violated.min() / 2 if is_flag else 0.0])
