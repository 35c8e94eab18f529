"""What a related study teaches: a cheap function for each output, and trials worth repeating."""

from dataclasses import dataclass

import moocore
import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array, farthest_rows
from optuna_adasamp.models.covariates import SUCCESS, Inputs, MeanFunctions
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.outcomes.outputs import OBJECTIVE

# Prior means are evaluated at every point that the search scores. So the studies share a number
# of trials to be fitted to, and each gets between these limits.
_N_POINTS, _MIN_POINTS, _MAX_POINTS = 600, 60, 200
MAX_STARTUP_TRIALS = 8
# The share of the usable trials that count as good.
_GOOD = 0.2


@dataclass(frozen=True)
class RelatedFit:
    """A function of the related study's features for each output that varied, by its name.

    That of `SUCCESS` runs from -1 where trials failed to 1 where they succeeded.
    """

    means: dict[str, MeanFunctions]
    best_first: Array  # the rows of the usable trials


def learn(
    features: Array,
    groups: Array,
    outputs: dict[str, Array],
    success: Array,
    usable: Array,
    n_objectives: int,
    n_studies: int,
) -> RelatedFit:
    """Return the fit of one of `n_studies`. `outputs` are minimised, and NaN where unknown."""
    # Normal scores, which no scale, offset or outlier changes.
    scores = {name: special.ndtri(ranks(values)) for name, values in outputs.items()}
    objectives = np.column_stack([scores[OBJECTIVE.name_of(i)] for i in range(n_objectives)])
    best_first = np.flatnonzero(usable)[_best_first(objectives[usable])]
    n_points = min(max(_N_POINTS // n_studies, _MIN_POINTS), _MAX_POINTS)
    targets = {**scores, SUCCESS: np.where(success, 1.0, -1.0)}
    fits = {name: _fit(features, groups, y, best_first, n_points) for name, y in targets.items()}
    return RelatedFit({name: fit for name, fit in fits.items() if fit is not None}, best_first)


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
        rows = rows[farthest_rows(features[rows], best.tolist() or [0], n_points)]
    model = GaussianProcess(Inputs(groups))
    model.fit(features[rows], y[rows], tune=True)
    return model.mean_function()


def choose_startup_rows(features: Array, best_first: Array) -> Array:
    """Return the rows of good trials that lie far apart, the best first."""
    good = best_first[: max(round(_GOOD * len(best_first)), min(3, len(best_first) // 2), 1)]
    if len(good) == 0:
        return good
    merit = 1 - np.arange(len(good)) / len(good)
    return good[farthest_rows(features[good], [0], MAX_STARTUP_TRIALS, merit)]
