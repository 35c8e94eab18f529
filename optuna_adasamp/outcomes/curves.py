"""Estimates of the values that pruned trials would have ended with.

A pruner stops most trials, and their learning curves are most of what the study knows.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array

_MIN_COMPARISONS = 5
_MAX_COMPARISONS = 100


def estimate_final_values(
    curves: Sequence[Mapping[int, float]], is_pruned: Array, finals: Array
) -> tuple[Array, Array]:
    """Return each pruned trial's estimate and its error, or NaN. `finals` is NaN without a value.

    A report is as many deviations from the complete trials' reports at that step as the estimate
    is from their final values. So once a few are complete, the reports' units do not matter.
    """
    complete = np.flatnonzero(~np.isnan(finals))[-_MAX_COMPARISONS:]
    estimates, errors = np.full((2, len(curves)), np.nan)
    if len(complete) == 0:
        return estimates, errors

    known = finals[complete]

    @functools.cache
    def line(step: int) -> Array:
        """The slope, the intercept and the error on the complete trials."""
        reports = np.array([curves[row].get(step, np.nan) for row in complete])
        x, y = reports[np.isfinite(reports)], known[np.isfinite(reports)]
        if len(x) == 0:
            return np.full(3, np.nan)
        slope = y.std() / x.std() if len(x) >= _MIN_COMPARISONS and np.ptp(x) > 0 else 1.0
        return np.array([slope, y.mean() - slope * x.mean(), np.std(y - slope * x)])

    for row in np.flatnonzero(is_pruned).tolist():
        if curves[row]:
            step, report = max(curves[row].items())
            slope, intercept, errors[row] = line(step)
            estimates[row] = slope * report + intercept
    # A diverging curve says "bad", and its size says no more.
    typical = np.quantile(np.append(estimates[np.isfinite(estimates)], known), 0.75)
    best, worst = known.min(), max(known.max(), typical)
    return np.clip(estimates, best - (worst - best), worst + 3 * (worst - best)), errors
