"""Which parameters move a model's prediction, and so what drives each objective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.held_out import held_out, refit_mean
from optuna_adasamp.fitting.surrogate import FittedOutput
from optuna_adasamp.reports.view import StudyView

_N_POINTS = 512
_N_FOLDS, _MIN_TRIALS = 8, 10
# The share of the values' variance that held-out predictions must explain.
_MIN_EXPLAINED = 0.4
# A parameter has a direction if this share of its effect goes one way.
_ONE_WAY = 0.9


@dataclass(frozen=True)
class Driver:
    name: str
    share: float
    direction: int  # 1 if more of it raises the objective, -1 if that lowers it, and else 0


def changes(view: StudyView, function: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return the steps and the function's changes when one parameter at a time is drawn anew.

    Both have the shape (n_parameters, n_points). The mean square of a parameter's changes is
    proportional to its total effect after Sobol (Jansen's estimator).
    """
    rng = np.random.default_rng(0)
    points, others = view.domain.sample(_N_POINTS, rng), view.domain.sample(_N_POINTS, rng)
    base, swaps = function(points), np.eye(len(view.space), dtype=bool)
    moved = [function(np.where(swap, others, points)) - base for swap in swaps]
    return (others - points).T, np.array(moved)


def drivers(view: StudyView, objective: int) -> list[Driver]:
    """Return the parameters, most important first, or none if the model cannot foretell values.

    It needs a `numerical_section`.
    """
    forecaster = view.forecaster
    if len(forecaster.data.valued) < _MIN_TRIALS:
        return []
    fitted = forecaster.surrogate.objectives[objective]
    if not _foretells(fitted, view.domain.encode(forecaster.data.points[fitted.rows])):
        return []

    def predicted(points: Array) -> Array:
        features = view.domain.features(points)
        # Where trials fail the objective has no value, and its model only extrapolates.
        works = view.failure_forecaster.feasibility(features) >= 0.5
        return np.where(works, fitted.model.predict_mean(features), np.nan)

    steps, moved = changes(view, predicted)
    counts, moved = np.sum(~np.isnan(moved), axis=1), np.nan_to_num(moved)
    squares = np.sum(moved**2, axis=1)
    effects = squares / np.maximum(counts, 1)
    if not effects.any():
        return []
    rising = np.sum(moved**2 * (steps * moved * view.signs[objective] > 0), axis=1) / squares
    directions = (1 * (rising > _ONE_WAY) - (rising < 1 - _ONE_WAY)) * view.domain.ordered
    names, shares = list(view.space), effects / effects.sum()
    order = [j for j in np.argsort(-shares, kind="stable") if view.domain.free[j]]
    return [Driver(names[j], float(shares[j]), int(directions[j])) for j in order]


def _foretells(fitted: FittedOutput, features: Array) -> bool:
    y, X = fitted.model.scale.forward(fitted.values), fitted.model.inputs.at(features)
    # Repeats share a fold, or they would give each other away.
    folds = np.unique(features, axis=0, return_inverse=True)[1].ravel() % _N_FOLDS
    errors = y - y.mean()
    for is_held, means in held_out(refit_mean(fitted.model.regressor), X, y, folds):
        errors[is_held] = (means - y)[is_held]
    return bool(np.mean(errors**2) < (1 - _MIN_EXPLAINED) * y.var())
