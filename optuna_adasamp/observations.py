"""What is known of a study, as arrays."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.arrays import Array
from optuna_adasamp.models.scaling import clip_extremes, find_penalties
from optuna_adasamp.pareto.front import front_rows


@dataclass(frozen=True)
class Observations:
    """Finished trials, oldest first, and running ones. Points are masked; values are minimised."""

    points: Array  # (n_trials, n_parameters)
    success: Array  # (n_trials,)
    values: Array  # (n_trials, n_objectives): finite, or a row of NaN
    constraints: Array  # (n_trials, n_constraints): at most 0 is satisfied; NaN is not reported
    admissible: Array  # (n_trials,): may be part of the front, if it has values
    pending: Array  # (n_pending, n_parameters)
    ignored: Array  # (n_ignored, n_parameters): teach nothing, but are not tried again
    also_failing: Array  # (n, n_parameters): untried, but equal to a failure as far as it got
    errors: Array  # (n_trials,): the standard error of an estimated value, and otherwise 0
    n_bounds: int = 0  # the last constraints are ends of ranges, which no trial can violate

    @functools.cached_property
    def valued(self) -> Array:
        """The indices of the trials that have values."""
        return np.flatnonzero(~np.isnan(self.values[:, 0]))

    @property
    def has_blind_spots(self) -> bool:
        """Whether some trials have no values, so that the regressors never learn of them."""
        return len(self.valued) < len(self.points)

    @functools.cached_property
    def contenders(self) -> Array:
        """The indices of the trials that may be part of the front."""
        return self.valued[self.admissible[self.valued]]

    @functools.cached_property
    def front(self) -> Array:
        return self.contenders[front_rows(self.values[self.contenders])]

    @functools.cached_property
    def known(self) -> Array:
        return np.vstack([self.ignored, self.points, self.pending])


def without_penalties(values: Array, success: Array, *, trust: bool) -> tuple[Array, Array]:
    """Turn trials that returned a penalty into the failures that they are.

    With `trust` in the labels, only values that cannot be real are penalties.
    """
    values = np.where(success[:, None], values, np.nan)
    success = np.where(np.isposinf(values).all(axis=1), False, success)
    for column in values.T:
        # An objective that has never been finite must not silence the others.
        if np.isfinite(column).any():
            rows = find_penalties(column)
            # An `except` clause returns constants. If other objectives vary, the value is real.
            if rows.any() and (
                trust or len(np.unique(values[rows], axis=0)) != len(np.unique(column[rows]))
            ):
                rows = find_penalties(column, recurring=False)
            success &= ~rows
    values[~success] = np.nan
    whole = ~np.isnan(values).any(axis=1)
    values[~whole] = np.nan
    for column in values.T:
        if np.isinf(column).any():
            column[whole] = clip_extremes(column[whole])
    return values, success
