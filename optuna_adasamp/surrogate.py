"""All the models of one study, fitted together."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from optuna_adasamp.arrays import Array
from optuna_adasamp.domain import Domain
from optuna_adasamp.models import EPClassifier, GPRegressor
from optuna_adasamp.models.adapters import OutputModel, SuccessModel
from optuna_adasamp.models.scaling import clip_extremes
from optuna_adasamp.models.subset import MAX_POINTS, choose_rows
from optuna_adasamp.observations import Observations

# Whether the classifier also sees the predicted objectives; see `SuccessModel`.
GIVE_HINTS = True


@dataclasses.dataclass(frozen=True)
class Surrogate:
    """Its methods take features, and give objectives in the models' standardised units."""

    objectives: list[OutputModel]
    constraints: list[tuple[OutputModel, float]]  # each with its limit in its model's units
    classifier: SuccessModel | None  # None while all trials have ended alike
    rows: Array  # the observations that the objectives' models were fitted to

    def predict(self, features: Array) -> tuple[Array, Array]:
        """Mean and deviation, each of shape (n_points, n_objectives)."""
        return _predict(self.objectives, features)

    def standardise(self, values: Array) -> Array:
        pairs = zip(self.objectives, values.T, strict=True)
        return np.column_stack([model.scale.forward(column) for model, column in pairs])

    def log_soundness(self, features: Array, mean: Array) -> Array:
        """`mean` is from `predict`."""
        if self.classifier is None:
            return np.zeros(len(features))
        return self.classifier.log_soundness(features, mean)

    def log_compliance(self, features: Array) -> Array:
        """The log probability that all numeric constraints are satisfied."""
        total = np.zeros(len(features))
        for model, limit in self.constraints:
            mean, std = model.predict(features)
            total += special.log_ndtr((limit - mean) / np.maximum(std, 1e-12))
        return total

    def believing(self, features: Array, mean: Array) -> Surrogate:
        """As it would be if the trials at `features` ended as predicted, at `mean`."""
        classifier = self.classifier
        doomed = self.log_soundness(features, mean) < np.log(0.5)
        # A believed success is not passed on: each would push the boundary further out on no data.
        if classifier is not None and doomed.any():
            classifier = classifier.believing_failures(features[doomed], mean[doomed])
        return Surrogate(
            [model.believing(features) for model in self.objectives],
            [(model.believing(features), limit) for model, limit in self.constraints],
            classifier,
            self.rows,
        )


class Trainer:
    """Fits surrogates to a growing history, each time starting from the last fit."""

    def __init__(
        self, regressor: Any = None, classifier: Any = None, *, seed: int = 0, refine: bool = True
    ) -> None:
        self._regressor = GPRegressor() if regressor is None else regressor
        self._classifier = EPClassifier() if classifier is None else classifier
        self._seed, self._refine = seed, refine
        self.forget()

    def forget(self) -> None:
        self._layout: tuple[Any, ...] = ()

    def fit(self, data: Observations, domain: Domain, *, thoroughly: bool = False) -> Surrogate:
        """`thoroughly` searches the hyperparameters twice, for a fit with no earlier one."""
        features = domain.encode(data.points)
        also_failing = domain.encode(data.also_failing[-MAX_POINTS // 4 :])
        n_objectives, n_constraints = data.values.shape[1], data.constraints.shape[1]
        n_hints = n_objectives if GIVE_HINTS and self._refine and len(data.valued) else 0
        layout = (domain.groups.tobytes(), n_objectives, n_constraints, n_hints)
        if layout != self._layout:
            self._layout = layout
            self._outputs = [
                OutputModel(self._regressor, domain.groups, self._seed, may_warp=self._refine)
                for _ in range(n_objectives + n_constraints)
            ]
            self._classifiers = [
                SuccessModel(self._classifier, domain.groups, self._seed, n_hints=n)
                for n in sorted({n_hints, 0}, reverse=True)
            ]
        # Hints also mislead: "nothing better than this succeeds" hides a better island. So a
        # classifier without them takes every other turn.
        turn = 0 if thoroughly else (len(data.known) + 1) % len(self._classifiers)
        self._success = self._classifiers[turn]
        if thoroughly:
            self._fit(data, features, also_failing)
            for model in (*self._outputs, self._success):
                model.retune_next_time()
        return self._fit(data, features, also_failing)

    def _fit(self, data: Observations, features: Array, also_failing: Array) -> Surrogate:
        def kept(rows: Array) -> Array:
            return choose_rows(features, rows, data.front, np.flatnonzero(~data.success))

        n_objectives = data.values.shape[1]
        objective_rows = kept(data.valued)
        objectives = self._outputs[:n_objectives] if len(objective_rows) else []
        for model, column in zip(objectives, data.values.T, strict=False):
            rows = objective_rows
            model.fit(features[rows], column[rows], len(data.valued), data.errors[rows])

        constraints = []
        first_bound = data.constraints.shape[1] - data.n_bounds
        for i, column in enumerate(data.constraints.T):
            model = self._outputs[n_objectives + i]
            reported = np.flatnonzero(~np.isnan(column))
            # A constraint that has never been violated is no reason to stay away from anywhere.
            if i >= first_bound or np.any(column[reported] > 0):
                rows = kept(reported)
                values = clip_extremes(column[rows])
                model.fit(features[rows], values, len(reported))
                constraints.append((model, float(model.scale.forward(_limit(values))[0])))

        classifier = None
        rows = kept(np.arange(len(features)))
        if data.success[rows].any() and not data.success[rows].all():
            classifier = self._success
            X = np.vstack([features[rows], also_failing])
            success = np.append(data.success[rows], np.zeros(len(also_failing), dtype=bool))
            classifier.fit(X, _predict(objectives, X)[0], success, len(features))
        return Surrogate(objectives, constraints, classifier, objective_rows)


def _predict(models: list[OutputModel], features: Array) -> tuple[Array, Array]:
    mean, std = np.empty((2, len(features), len(models)))
    for i, model in enumerate(models):
        mean[:, i], std[:, i] = model.predict(features)
    return mean, std


def _limit(values: Array) -> Array:
    """Zero, unless satisfied trials sit exactly on it, as with a 0/1 flag or `max(0, excess)`."""
    satisfied, violated = values[values <= 0], values[values > 0]
    is_flag = len(satisfied) > 0 and len(violated) > 0 and not satisfied.any()
    return np.array([violated.min() / 2 if is_flag else 0.0])
