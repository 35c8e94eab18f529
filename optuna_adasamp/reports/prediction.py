"""How trials with given parameters would end."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_adasamp import released
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.calibration import CalibratedOutputs
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.reports.risks import risks_by_cause
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """How a trial would end. For several parameter sets, each field has one more, leading axis.

    Attributes:
        probability: That a trial with these parameters succeeds. A pruned one does not.
        mean: Of each objective if it does, in the study's own units. NaN before any success.
        std: The deviation of that value, noise included.
        constraint_probability: That it meets all constraints and requirements; 1 without any.
        extrapolates: Whether the parameters lie outside the region of the successful trials. The
            other fields are then more cautious, and can still be far off.
        gauges: Each gauge's likeliest reading, by its name. NaN where it has no readings to go by.
        risks: For each cause that a trial has failed of, the probability that this one does if no
            pruner stops it. The key None is for failures without a cause.
    """

    probability: Any
    mean: Array
    std: Array
    constraint_probability: Any
    extrapolates: Any = False
    gauges: dict[str, Any] = field(default_factory=dict)
    risks: dict[str | None, Any] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.prediction_state(state))


def predict_points(forecaster: Forecaster, points: Array, signs: Array) -> Prediction:
    """Return the prediction for points of the unit cube."""
    mean, std = np.full((2, len(points), len(signs)), np.nan)
    with numerical_section():
        features = forecaster.domain.features(points)
        if len(forecaster.data.valued):
            mean, std = _moments(forecaster.objectives, features)
        return Prediction(
            probability=forecaster.success_probability(features),
            mean=mean * signs,
            std=std,
            constraint_probability=forecaster.constraint_probability(features),
            extrapolates=forecaster.extrapolates(features),
            gauges=forecaster.readings(features),
        )


def _moments(outputs: CalibratedOutputs, features: Array) -> tuple[Array, Array]:
    """Return the mean and the deviation in the outputs' own units, by quadrature."""
    centre, own, calibrated = outputs.predict(features)
    spreads = (np.sqrt(std**2 + outputs.noise_variances) for std in (own, calibrated))
    narrow, wide = (outputs.in_own_units(centre + s * _NODES[:, None, None]) for s in spreads)
    weights = _WEIGHTS / _WEIGHTS.sum()
    # On a log scale a wider spread has a larger mean, but doubt is no reason to expect more.
    mean = np.tensordot(weights, narrow, 1)
    size = np.maximum(np.abs(wide).max(axis=0), np.finfo(float).tiny)
    return mean, size * np.sqrt(np.tensordot(weights, (wide / size - mean / size) ** 2, 1))


def predict(
    study: Study,
    params: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    require: Require | None = None,
    feasibility: Feasibility | None = None,
) -> Prediction:
    """Predict how trials with the given parameters would end.

    The models are fitted afresh on each call, so pass many parameter sets at once.

    Args:
        study: Any study with a finished trial, run with any sampler.
        params: One dictionary like `trial.params`, or several. Parameters of other branches of a
            conditional space may be left out.
        require: As for `AdaptiveParetoSampler`. By default the limits that the study ran with.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Raises:
        ValueError: If a parameter is missing, unknown or out of range.

    Example:
        >>> prediction = predict(study, {"x": 0.6, "y": 0.6})
        >>> is_safe = prediction.probability > 0.95 and not prediction.extrapolates
    """
    view = StudyView(study, feasibility, fixed={}, require=require)
    view.require_trials()
    if isinstance(params, Iterable) and not isinstance(params, Mapping | str):
        return _with_risks(view, view.to_points(list(params)))
    one = _with_risks(view, view.to_points([params]))
    return Prediction(**{name: _first(each) for name, each in vars(one).items()})


def _with_risks(view: StudyView, points: Array) -> Prediction:
    prediction = predict_points(view.forecaster, points, view.signs)
    with numerical_section():
        features = view.domain.features(points)
        risks = risks_by_cause(view, features)
        gauges = view.failure_forecaster.readings(features) if prediction.gauges else {}
    # Among many pruned trials, the model of completion may overlook a few crashes.
    probability = np.minimum(prediction.probability, np.maximum(1 - sum(risks.values()), 0))
    return replace(prediction, probability=probability, risks=risks, gauges=gauges)


def _first(field: Array | dict[Any, Array]) -> Any:
    if isinstance(field, dict):
        return {key: _first(each) for key, each in field.items()}
    return field[0] if field.ndim > 1 else field[0].item()
