"""Finds the pruned trials that a limit seems to have stopped, and not a poor curve.

Many objectives raise `TrialPruned` when time or memory runs out. A pruner compares reports, so it
does not stop a *leader*: a trial that still improves, and beats all those that it has let go on.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array

# Workers that run side by side can make one such trial by accident.
_MIN_LEADERS = 2
_MAX_COMPARISONS = 100


def find_cut_offs(
    curves: Sequence[Mapping[int, float]], is_pruned: Array, is_at_rung: Array | bool = False
) -> Array:
    """Return a mask of the pruned trials whose last report was too good for a pruner to stop.

    It is empty until some of them were leaders. After that it has all that beat most of the earlier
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


def _still_improves(curve: Mapping[int, float]) -> bool:
    """Early stopping ends even the best trial, but only after two reports without a gain."""
    reports = [curve[step] for step in sorted(curve)]
    return all(min(reports[-2:]) < report for report in reports[:-2])
