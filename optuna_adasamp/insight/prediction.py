"""How trials with given parameters would end."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.runtime import numerical_section
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.study.history import Feasibility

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


def predict_points(view: StudyView, points: Array) -> Prediction:
    """Return the prediction for points of the unit cube."""
    features = view.domain.features(points)
    mean, std = np.full((2, len(points), len(view.signs)), np.nan)
    with numerical_section():
        for i, model in enumerate(view.surrogate.objectives):
            centre, spread = model.predict(features)
            spread = np.sqrt(spread**2 + model.regressor.noise_variance)
            mean[:, i], std[:, i] = _moments(model.scale.inverse(centre + spread * _NODES[:, None]))
        satisfied = np.exp(view.surrogate.log_constraint_probability(features))
    return Prediction(
        probability=view.success_probability(points),
        mean=mean * view.signs,
        std=std,
        constraint_probability=satisfied,
    )


def _moments(values: Array) -> tuple[Array, Array]:
    """Return the mean and deviation from values at the quadrature nodes, without overflow."""
    size = np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    weights = _WEIGHTS / _WEIGHTS.sum()
    mean = weights @ (values / size)
    return size * mean, size * np.sqrt(weights @ (values / size - mean) ** 2)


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
        return predict_points(view, view.to_points(list(params)))
    one = predict_points(view, view.to_points([params]))
    return Prediction(
        probability=float(one.probability[0]),
        mean=one.mean[0],
        std=one.std[0],
        constraint_probability=float(one.constraint_probability[0]),
    )
