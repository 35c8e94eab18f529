"""What the learning curves of pruned trials say: how they would have ended, and what stopped them.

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

Curve = Mapping[int, float]

_MIN_COMPARISONS = 5
_MAX_COMPARISONS = 100
# Above 0, so that a poorer report always gives a poorer estimate.
_LEAST_CORRELATION = 0.05
_TINY = 1e-300
_N_AT_EACH_END = 20
# Workers that run side by side can make one leader by accident.
_MIN_LEADERS = 2


def estimate_final_values(
    curves: Sequence[Curve],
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


def have_holes(curves: Sequence[Curve], is_pruned: Array, finals: Array) -> bool:
    """Whether most pruned trials skipped steps, which shuffled instances do and curves do not."""
    if len(complete := np.flatnonzero(~np.isnan(finals))) == 0:
        return False
    whole = curves[complete[-1]]
    latest = [curves[row] for row in np.flatnonzero(is_pruned)[-10:].tolist() if curves[row]]
    steps = sorted(whole)
    skipped = [c.keys() <= whole.keys() and max(c) > steps[len(c) - 1] for c in latest]
    return sum(skipped) > len(latest) / 2


def _paired_difference(own: Curve, other: Curve) -> tuple[float, float]:
    """Return the mean difference on the instances that both have, and its standard error."""
    differences = np.array([own[step] - other[step] for step in own if step in other])
    if len(differences) == 0:
        return np.nan, np.nan
    unseen = 1 - len(differences) / len(other)
    return differences.mean(), differences.std() * np.sqrt(unseen / max(len(differences) - 1, 1))


def steps_agree(curves: Sequence[Curve], mask: Array) -> bool:
    """Whether these trials reported at the same steps, as far as each of them got."""
    all_steps = [sorted(curve) for curve in _some(curves, mask)]
    longest = max(all_steps, key=len, default=[])
    return all(steps == longest[: len(steps)] for steps in all_steps)


def share_unmatched(curves: Sequence[Curve], is_pruned: Array, is_complete: Array) -> float:
    """Return the share of the pruned trials that ended at a step which no complete one reported."""
    steps = set().union(*_some(curves, is_complete))
    ends = [max(curves[row]) for row in np.flatnonzero(is_pruned).tolist() if curves[row]]
    return float(np.mean([end not in steps for end in ends])) if steps and ends else 0.0


def on_shared_steps(
    curves: Sequence[Curve], is_pruned: Array, is_complete: Array
) -> Sequence[Curve]:
    """Return the curves with equal steps for equal progress. Theirs may count samples or seconds.

    Progress is whatever the complete trials have most nearly the same amount of: reports or steps.
    """
    complete = _some(curves, is_complete)
    counts, ends = np.transpose([(len(curve), max(curve)) for curve in complete])
    if np.ptp(counts) or np.ptp(ends):
        reports_are_progress = counts.std() * abs(ends.mean()) <= ends.std() * counts.mean()
    else:
        # Then it is steps, unless a trial passed the last one and was still pruned.
        reports_are_progress = any(max(curve) > ends[0] for curve in _some(curves, is_pruned))
    if reports_are_progress:
        return [dict(enumerate(curve[step] for step in sorted(curve))) for curve in curves]
    grid = np.array(sorted(complete[counts.argmax()]))
    return [_resampled(curve, grid) if curve else curve for curve in curves]


def _some(curves: Sequence[Curve], mask: Array) -> list[Curve]:
    """Return the latest curves, and the first, whose parameters differ most."""
    own = [curves[row] for row in np.flatnonzero(mask).tolist() if curves[row]]
    return own[:_N_AT_EACH_END] + own[_N_AT_EACH_END:][-_N_AT_EACH_END:]


def _resampled(curve: Curve, grid: Array) -> Curve:
    """Interpolate up to the step of the grid that is nearest to the curve's end."""
    steps = sorted(curve)
    grid = grid[: np.abs(grid - steps[-1]).argmin() + 1]
    reports = np.interp(grid, steps, [curve[step] for step in steps])
    reports[-1] = curve[steps[-1]]
    return dict(zip(grid.tolist(), reports.tolist(), strict=True))


def find_cut_offs(
    curves: Sequence[Curve], is_pruned: Array, is_at_rung: Array | bool = False
) -> Array:
    """Return a mask of the pruned trials whose last report was too good for a pruner to stop.

    Many objectives raise `TrialPruned` when time or memory runs out. A pruner compares reports, so
    it does not stop a *leader*: a trial that still improves, and beats all that it has let go on.

    The mask is empty until some were leaders. After that it has all that beat most of the earlier
    trials that went on from their step. One that `is_at_rung` is no leader, since successive
    halving may stop any trial there until it has seen enough.
    """
    last = np.array([max(curve, default=-np.inf) for curve in curves])
    # For each pruned trial, how many such trials there were, and how many it did not beat.
    n_rivals, n_ahead = np.zeros((2, len(curves)))
    is_judged = is_pruned & np.isfinite(last)
    for step in np.unique(last[is_judged]).astype(int).tolist():
        rows = np.flatnonzero(is_judged & (last == step))
        went_on = np.flatnonzero(np.where(is_pruned, last > step, last >= step)[: rows[-1]])
        went_on = went_on[max(np.searchsorted(went_on, rows[0]) - _MAX_COMPARISONS, 0) :]
        theirs = np.array([curves[row].get(step, np.nan) for row in went_on.tolist()])
        own = np.array([curves[row][step] for row in rows.tolist()])
        is_rival = (went_on < rows[:, None]) & ~np.isnan(theirs)
        n_rivals[rows] = is_rival.sum(axis=1)
        n_ahead[rows] = np.sum(is_rival & (theirs <= own[:, None]), axis=1)
        is_judged[rows] &= np.isfinite(own)
    ahead = np.flatnonzero(is_judged & (n_rivals > 0) & (n_ahead == 0) & ~np.asarray(is_at_rung))
    if sum(_still_improves(curves[row]) for row in ahead.tolist()) < _MIN_LEADERS:
        return np.zeros_like(is_pruned)
    return np.asarray(is_judged & (n_ahead < np.maximum(n_rivals / 2, 1)))


def _still_improves(curve: Curve) -> bool:
    """Early stopping ends even the best trial, but only after two reports without a gain."""
    reports = [curve[step] for step in sorted(curve)]
    return all(min(reports[-2:]) < report for report in reports[:-2])
