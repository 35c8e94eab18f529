"""Estimates of the values that pruned trials would have ended with.

A pruner stops most trials, and their learning curves are most of what the study knows.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array

_MIN_COMPARISONS = 5
_MAX_COMPARISONS = 100


def estimate_final_values(
    curves: Sequence[Mapping[int, float]],
    is_pruned: Array,
    finals: Array,
    *,
    instances: bool = False,
) -> tuple[Array, Array]:
    """Return each pruned trial's estimate and its error, or NaN. `finals` is NaN without a value.

    A report is as many deviations from the complete trials' reports at that step as the estimate
    is from their final values. So once a few are complete, the reports' units do not matter.
    If the steps are `instances`, as with `WilcoxonPruner`, the estimate is the best trial's value
    plus the mean difference from it.
    """
    complete = np.flatnonzero(~np.isnan(finals))[-_MAX_COMPARISONS:]
    estimates, errors = np.full((2, len(curves)), np.nan)
    if len(complete) == 0:
        # With nothing to compare them to, the last reports at least show the way.
        for row in np.flatnonzero(is_pruned).tolist():
            estimates[row] = max(curves[row].items(), default=(0, np.nan))[1]
        return estimates, errors

    known = finals[complete]

    if instances:
        best = complete[known.argmin()]
        for row in np.flatnonzero(is_pruned).tolist():
            difference, errors[row] = _paired_difference(curves[row], curves[best])
            estimates[row] = finals[best] + difference
        return estimates, errors

    @functools.cache
    def line(step: int) -> Array:
        """Return the slope, the intercept and the error on the complete trials."""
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
    return estimates, errors


def limit_estimates(estimates: Array, finals: Array) -> Array:
    """Return the estimates, kept near the final values: a wild one says "bad" and no more."""
    known = finals[~np.isnan(finals)][-_MAX_COMPARISONS:]
    if len(known) == 0:
        return np.where(np.isfinite(estimates), estimates, np.nan)
    # The few trials that completed may all be good ones or, behind a limit, all poor ones.
    low, high = np.quantile(np.append(estimates[np.isfinite(estimates)], known), [0.25, 0.75])
    best, worst = min(known.min(), low), max(known.max(), high)
    return np.clip(estimates, best - (worst - best), worst + 3 * (worst - best))


def have_holes(curves: Sequence[Mapping[int, float]], is_pruned: Array, finals: Array) -> bool:
    """Whether most pruned trials skipped steps, which shuffled instances do and curves do not."""
    if len(complete := np.flatnonzero(~np.isnan(finals))) == 0:
        return False
    whole = curves[complete[-1]]
    latest = [curves[row] for row in np.flatnonzero(is_pruned)[-10:].tolist() if curves[row]]
    steps = sorted(whole)
    skipped = [c.keys() <= whole.keys() and max(c) > steps[len(c) - 1] for c in latest]
    return sum(skipped) > len(latest) / 2


def _paired_difference(own: Mapping[int, float], other: Mapping[int, float]) -> tuple[float, float]:
    """Return the mean difference on the instances that both have, and its standard error."""
    differences = np.array([own[step] - other[step] for step in own if step in other])
    if len(differences) == 0:
        return np.nan, np.nan
    unseen = 1 - len(differences) / len(other)
    return differences.mean(), differences.std() * np.sqrt(unseen / max(len(differences) - 1, 1))
