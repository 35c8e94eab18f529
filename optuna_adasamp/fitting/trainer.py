"""Fits all the models of one study."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.progress_bar import steps
from optuna_adasamp.fitting.gauge_fitting import fit_gauges
from optuna_adasamp.fitting.surrogate import FittedOutput, Surrogate
from optuna_adasamp.models.covariates import SUCCESS, Covariates, Inputs
from optuna_adasamp.models.gauge_model import GaugeModel
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.interfaces import ClassifierFactory, RegressorFactory
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.models.subset import MAX_POINTS, choose_rows
from optuna_adasamp.models.success import SuccessModel
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import Output
from optuna_adasamp.outcomes.penalties import clip_extremes
from optuna_adasamp.space.domain import Domain


class Trainer:
    """Fits surrogates to a growing history. It keeps each model by name, for the next fit."""

    def __init__(
        self, make_regressor: RegressorFactory, make_classifier: ClassifierFactory
    ) -> None:
        self._make_regressor, self._make_classifier = make_regressor, make_classifier
        self._layout: tuple[Any, ...] = ()

    def fit(
        self,
        data: Observations,
        domain: Domain,
        outputs: Iterable[Output] | None = None,
        gauges: Iterable[Output] | None = None,
        *,
        warps: bool = True,
        shows_objectives: bool = True,
        thoroughly: bool = False,
    ) -> Surrogate:
        """Return the models of `data`.

        Args:
            outputs: Those to model. By default their roles decide.
            gauges: Likewise. By default those that may have a limit.
            warps: Whether an output may be modelled on a logarithmic scale.
            shows_objectives: Whether the classifier is offered the predicted objectives.
            thoroughly: Search the hyperparameters twice, for a fit with no earlier one.
        """
        inputs = {
            name: Inputs(domain.groups, prior_means=data.prior_means.get(name, Covariates()))
            for name in [*(output.name for output in data.outputs), SUCCESS]
        }
        if data.blameless:
            hidden = np.flatnonzero(np.isin(domain.owners, data.blameless)).tolist()
            # The objectives would show those parameters after all.
            inputs[SUCCESS], shows_objectives = replace(inputs[SUCCESS], hidden=hidden), False
        layout = domain.groups.tobytes(), [(n, each.width) for n, each in inputs.items()], warps
        if layout != self._layout:
            self._layout, self._plain = layout, Inputs(domain.groups)
            self._models: dict[str, OutputModel] = {}
            self._local_models: dict[str, OutputModel] = {}
            self._gauges: dict[str, GaugeModel] = {}
            self._classifiers: dict[int, SuccessModel] = {}
            self._judge = SuccessModel(GaussianProcessClassifier, self._plain)
        modelled = _by_role(data.outputs) if outputs is None else list(outputs)
        for name in (output.name for output in modelled):
            if name not in self._models:
                self._models[name] = OutputModel(self._make_regressor, inputs[name], may_warp=warps)
            self._models[name].inputs = inputs[name]
        gauged = _limiting(data) if gauges is None else list(gauges)
        for name in (output.name for output in gauged):
            if name not in self._gauges:
                self._gauges[name] = GaugeModel(inputs[name])
            self._gauges[name].inputs = inputs[name]
        features = domain.encode(data.points)
        imputed_failures = domain.encode(data.imputed_failures[-MAX_POINTS // 4 :])
        front, failed = data.front_in_context(domain), np.flatnonzero(~data.success)

        def kept(rows: Array) -> Array:
            return choose_rows(features, rows, front, failed)

        def fit_all() -> Surrogate:
            surrogate = Surrogate(_fit_outputs(self._models, modelled, features, kept))
            rows = kept(np.flatnonzero(~data.is_censored))
            if not data.success[rows].any():
                return surrogate
            X = np.vstack([features[rows], imputed_failures])
            success = np.append(data.success[rows], np.zeros(len(imputed_failures), dtype=bool))
            extra = _predicted_objectives(surrogate, X, success) if shows_objectives else None
            model = self._classifier(replace(inputs[SUCCESS], extra_features=extra or Covariates()))
            if not data.success[rows].all() or model.classifier.has_prior_mean:
                model.fit(X, success, len(features))
                surrogate = replace(surrogate, classifier=model)
            if not gauged:
                return surrogate
            # Gauges are weighed against the classifier. A user's cannot tell its evidence.
            if data.has_crashed[rows].any() and model.classifier.log_evidence() is None:
                (model := self._judge).fit(X, success, len(features))
            censored = kept(np.flatnonzero(data.is_censored))
            fitted = fit_gauges(gauged, self._gauges, data, features, rows, censored, model)
            return replace(surrogate, gauges=fitted)

        if thoroughly:
            fit_all()
            for models in (self._models, self._gauges, self._classifiers):
                for model in models.values():
                    model.schedule.reset()
        return fit_all()

    def fit_local(self, data: Observations, features: Array, rows: Array) -> Surrogate:
        """Return regressors of a few `rows`, starting from the last such fit. It follows `fit`."""
        models, limited = self._local_models, _by_role(data.outputs.limited)
        for name in {each.name for each in (*data.outputs.objectives, *limited)} - models.keys():
            models[name] = OutputModel(self._make_regressor, self._plain, may_warp=False)
        # The detail of a basin is new each time. The constraints keep to their schedule.
        for output in data.outputs.objectives:
            models[output.name].schedule.reset()
        return Surrogate(
            _fit_outputs(models, data.outputs.objectives, features, lambda _: rows)
            | _fit_outputs(models, limited, features, lambda known: np.intersect1d(known, rows))
        )

    def _classifier(self, inputs: Inputs) -> SuccessModel:
        n_extra = len(inputs.extra_features)
        if n_extra not in self._classifiers:
            self._classifiers[n_extra] = SuccessModel(self._make_classifier, inputs)
        model = self._classifiers[n_extra]
        takes_all = model.classifier.takes_extra_features
        model.inputs = inputs if takes_all else replace(inputs, extra_features=Covariates())
        return model


def _by_role(outputs: Iterable[Output]) -> list[Output]:
    return [
        each
        for each in outputs
        if each.role.is_always_modelled or (each.role.is_limited and np.any(each.values > 0))
    ]


def _limiting(data: Observations) -> list[Output]:
    """Without a stated limit, a gauge is of no use until a trial has crashed."""
    gauges = data.outputs.gauges
    return [g for g in gauges if data.has_crashed.any() or (g.limit and g.limit.value is not None)]


def _fit_outputs(
    models: dict[str, OutputModel],
    outputs: list[Output],
    features: Array,
    kept: Callable[[Array], Array],
) -> dict[str, FittedOutput]:
    """Fit each output to the `kept` ones of the rows that have a value."""
    fitted = {}
    for output in steps(outputs, "Fitting the models"):
        model, known = models[output.name], np.flatnonzero(~np.isnan(output.values))
        if len(rows := kept(known)):
            y = output.values[rows]
            y = clip_extremes(y) if output.role.is_limited else y
            model.fit(features[rows], y, len(known), output.errors[rows])
            # With a limit of 0, trials that only just meet it would get even odds.
            is_midway = output.role.is_limited and output.hides_room(rows) and y.max() > 0
            limit = (y[y <= 0].max() + y[y > 0].min()) / 2 if is_midway else 0.0
            scaled_limit = float(model.scale.forward(np.array([limit]))[0])
            fitted[output.name] = FittedOutput(model, output.role, rows, y, scaled_limit)
    return fitted


def _predicted_objectives(surrogate: Surrogate, X: Array, success: Array) -> Covariates:
    """Return the objectives as features, each centred on the successful trials.

    Trials often fail where an objective passes some level (a model too large, a flame too cold).
    A boundary that is curved in the parameters is then flat.
    """
    means = surrogate.predict_mean(X)[success]
    low, high = means.min(axis=0), means.max(axis=0)

    def squashed(features: Array) -> Array:
        offsets = surrogate.predict_mean(features) - (low + high) / 2
        return 0.5 + np.tanh(offsets / np.maximum(high - low, 1.0))

    return Covariates((squashed,), tuple(range(len(low))))
