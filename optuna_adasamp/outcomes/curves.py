"""Estimates of the values that pruned trials would have ended with.

A pruner stops most trials, and their learning curves are most of what the study knows.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.models.scaling import Scale, correlation

_MIN_COMPARISONS = 5
_MAX_COMPARISONS = 100
# Above 0, so that a poorer report always gives a poorer estimate.
_LEAST_CORRELATION = 0.05
_TINY = 1e-300


def estimate_final_values(
    curves: Sequence[Mapping[int, float]],
    is_pruned: Array,
    finals: Array,
    *,
    instances: bool = False,
    at_face_value: bool = False,
) -> tuple[Array, Array]:
    """Return each pruned trial's estimate and its error, or NaN. `finals` is NaN without a value.

    A report is as many deviations from the complete trials' reports at that step as the estimate
    is from their final values, or fewer if reports at that step say little about the end. So once
    a few are complete, the reports' units do not matter. `at_face_value`, it is always as many.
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
    def line(step: int) -> _Line | None:
        reports = np.array([curves[row].get(step, np.nan) for row in complete])
        x, y = reports[np.isfinite(reports)], known[np.isfinite(reports)]
        if len(x) == 0:
            return None
        return _Line.through(x, y, shrinks=False) if at_face_value else _likelier_line(x, y)

    for row in np.flatnonzero(is_pruned).tolist():
        step, report = max(curves[row].items(), default=(None, np.nan))
        if step is not None and (fitted := line(step)) is not None:
            estimates[row], errors[row] = fitted.at(report)
    return estimates, errors


@dataclass(frozen=True)
class _Line:
    """Gives a final value from a report at one step, or the logarithm from the logarithm."""

    slope: float
    intercept: float
    error: float
    # On the logarithmic scale, the largest final value. Beyond it, errors do not grow any more.
    largest: float | None = None

    @classmethod
    def through(cls, x: Array, y: Array, *, shrinks: bool = True) -> Self:
        slope = 1.0
        if len(x) >= _MIN_COMPARISONS and np.ptp(x) > 0:
            slope = (_highest_correlation(x, y) if shrinks else 1.0) * y.std() / x.std()
        return cls(slope, y.mean() - slope * x.mean(), float(np.std(y - slope * x)))

    def at(self, report: float) -> tuple[float, float]:
        """Return the estimate and its error."""
        if self.largest is None:
            return self.slope * report + self.intercept, self.error
        logarithm = self.slope * math.log(max(report, _TINY)) + self.intercept
        estimate = float(np.exp(logarithm))
        return estimate, min(estimate, self.largest) * float(np.expm1(self.error))


def _likelier_line(x: Array, y: Array) -> _Line:
    """Return the line between the numbers or their logarithms. Losses tend to fall by factors."""
    plain = _Line.through(x, y)
    if len(x) < 3 or min(x.min(), y.min()) <= 0:
        return plain
    logarithmic = _Line.through(np.log(x), np.log(y))
    is_likelier = logarithmic.error * np.exp(np.log(y).mean()) < plain.error
    return replace(logarithmic, largest=y.max()) if is_likelier else plain


def _highest_correlation(x: Array, y: Array) -> float:
    """Return the correlation, raised by two standard errors on Fisher's scale.

    The trials that complete are all good ones, so they understate what a report says.
    """
    measured = np.clip(correlation(Scale(x).forward(x), y) or 0.0, -1 + 1e-12, 1 - 1e-12)
    return max(math.tanh(math.atanh(measured) + 2 / math.sqrt(len(x) - 3)), _LEAST_CORRELATION)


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
