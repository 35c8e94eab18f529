"""What a related study teaches: a cheap function for each output, and trials worth repeating."""

from __future__ import annotations

from dataclasses import dataclass

import moocore
import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.models.covariates import MeanFunctions
from optuna_adasamp.models.gp_regressor import GaussianProcess

# Guides are evaluated at every point that the search scores. So the studies share a number of
# trials to be fitted to, and each gets between these limits.
_N_POINTS, _MIN_POINTS, _MAX_POINTS = 600, 60, 200
MAX_STARTUP_TRIALS = 8
# The share of the usable trials that count as good.
_GOOD = 0.2


@dataclass(frozen=True)
class RelatedFit:
    """Functions take the related study's features. One is None where its output never varied."""

    outputs: list[MeanFunctions | None]  # of the objectives, and then of the constraints
    success: MeanFunctions | None  # from -1 where trials failed to 1 where they succeeded
    best_first: Array  # the rows of the usable trials


def learn(
    features: Array,
    groups: Array,
    outputs: Array,
    success: Array,
    usable: Array,
    *,
    n_objectives: int,
    n_studies: int,
) -> RelatedFit:
    """Return the lessons of one of `n_studies`. `outputs` are minimised, and NaN where unknown."""
    # Normal scores, which no scale, offset or outlier changes.
    scores = special.ndtri(np.column_stack([ranks(column) for column in outputs.T]))
    rows = np.flatnonzero(usable)
    best_first = rows[_best_first(scores[rows, :n_objectives])]
    n_points = min(max(_N_POINTS // n_studies, _MIN_POINTS), _MAX_POINTS)
    targets = [*scores.T, np.where(success, 1.0, -1.0)]
    *fitted, last = (_fit(features, groups, y, best_first, n_points) for y in targets)
    return RelatedFit(fitted, last, best_first)


def ranks(y: Array) -> Array:
    """Return the share of the values below each, with half of the equal ones. NaN stays NaN."""
    ordered = np.sort(y[~np.isnan(y)])
    counts = (np.searchsorted(ordered, y, "left") + np.searchsorted(ordered, y, "right")) / 2
    return np.where(np.isnan(y), np.nan, counts / max(len(ordered), 1))


def _best_first(scores: Array) -> Array:
    """Return the order of the rows: by their front, and within a front by their total."""
    has_fronts = len(scores) > 0 and scores.shape[1] > 1
    fronts = moocore.pareto_rank(scores) if has_fronts else np.zeros(len(scores))
    return np.lexsort((scores.sum(axis=1), fronts))


def _fit(
    features: Array, groups: Array, y: Array, best_first: Array, n_points: int
) -> MeanFunctions | None:
    rows = np.flatnonzero(~np.isnan(y))
    if len(np.unique(y[rows])) < 2:
        return None
    if len(rows) > n_points:
        # The best show where the optimum is, and the rest must cover the space.
        best = np.flatnonzero(np.isin(rows, best_first[: n_points // 4]))
        rows = rows[_spread(features[rows], best.tolist() or [0], n_points, np.ones(len(rows)))]
    model = GaussianProcess(groups)
    model.fit(features[rows], y[rows], tune=True)
    return model.mean_function()


def choose_startup_rows(features: Array, best_first: Array) -> Array:
    """Return the rows of good trials that lie far apart, the best first."""
    good = best_first[: max(round(_GOOD * len(best_first)), min(3, len(best_first) // 2), 1)]
    if len(good) == 0:
        return good
    merit = 1 - np.arange(len(good)) / len(good)
    return good[_spread(features[good], [0], MAX_STARTUP_TRIALS, merit)]


def _spread(features: Array, first: list[int], count: int, weights: Array) -> list[int]:
    """Return `first`, and add in turn the row whose weighted distance from them is greatest."""
    chosen, squares = list(first), squared_distances(features, features[first]).min(axis=1)
    while len(chosen) < count and squares.max() > 1e-12:
        chosen.append(int(np.argmax(weights**2 * squares)))
        squares = np.minimum(squares, np.sum((features - features[chosen[-1]]) ** 2, axis=1))
    return chosen
