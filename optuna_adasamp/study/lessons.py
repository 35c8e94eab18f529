"""What a history teaches the search beyond its trials' plain outcomes."""

from __future__ import annotations

import dataclasses

import numpy as np

from optuna_adasamp.arrays import Array
from optuna_adasamp.observations import Observations
from optuna_adasamp.study.distributions import Numeric, same_numbers, to_axis
from optuna_adasamp.study.history import History
from optuna_adasamp.study.pruning import estimate_final_values
from optuna_adasamp.study.snapshot import Snapshot

_MAX_DEPENDENT = 5
_MIN_FLAGS = 5
_SMALL_SPACE = 1000
_MAX_DEAD_ENDS = 100


def for_search(snapshot: Snapshot, history: History, *, estimate_pruned: bool) -> Observations:
    data = _with_flags_as_failures(snapshot.data)
    changes = {}
    # A best value that today's space cannot reach would hide all progress.
    if np.any(current := data.admissible & ~snapshot.is_outdated()):
        changes["admissible"] = current
    if estimate_pruned and len(history.signs) == 1:
        trials, finals = [record.trial for record in snapshot.records], data.values[:, 0]
        estimates, errors = estimate_final_values(trials, finals, history.signs[0])
        changes["values"] = np.where(np.isnan(finals), estimates, finals)[:, None]
        # A poor curve explains the pruning, and the regressor learns that. Counting it as a crash
        # too would pen the search in beside the few trials that were let finish.
        best = np.min(finals, initial=np.inf, where=~np.isnan(finals))
        changes["success"] = data.success | (estimates > best)
        changes["errors"] = np.nan_to_num(errors)
    bounds, beyond = [], []
    for column, low, high in _dependent_ranges(snapshot, history)[:_MAX_DEPENDENT]:
        position = snapshot.asked[:, column]
        # As constraints, the ends are learnt as functions of the other parameters.
        for sign, end in ((-1, low), (1, high)):
            if len(np.unique(end[~np.isnan(end + position)])) > 1:
                bounds.append(sign * (position - end))
        beyond += _points_beyond(snapshot, column, low, high)
    changes["constraints"] = np.column_stack([data.constraints, *bounds])
    changes["ignored"] = np.vstack([*beyond, data.ignored])
    return dataclasses.replace(data, n_bounds=len(bounds), **changes)


def _with_flags_as_failures(data: Observations) -> Observations:
    """A constraint that only says yes or no has no slope. It is the classifier's to learn."""
    success, values, constraints = data.success.copy(), data.values.copy(), data.constraints.copy()
    for column in constraints.T:
        reported = column[~np.isnan(column)]
        if len(reported) >= _MIN_FLAGS and len(np.unique(reported)) == 2 and reported.min() <= 0:
            violated = column > 0
            success &= ~violated
            # One value for all of them is the penalty that often goes with such a flag.
            if violated.sum() > 1 and len(np.unique(values[violated], axis=0)) == 1:
                values[violated] = np.nan
            column[:] = np.nan
    return dataclasses.replace(data, success=success, values=values, constraints=constraints)


def _dependent_ranges(snapshot: Snapshot, history: History) -> list[tuple[int, Array, Array]]:
    """For each range such as 1 to `a`: its column, and its two ends in each row."""
    ranges = []
    for name in history.space.dependent():
        if isinstance(widest := snapshot.space.get(name), Numeric):
            ends = np.full((2, len(snapshot.records)), np.nan)
            for row, record in enumerate(snapshot.records):
                own = record.trial.distributions.get(name)
                if isinstance(own, Numeric) and same_numbers(own, widest):
                    ends[:, row] = own.low - (own.step or 0) / 2, own.high + (own.step or 0) / 2
            low, high = to_axis(widest).to_unit(ends)
            ranges.append((list(snapshot.space).index(name), low, high))
    return ranges


def _points_beyond(snapshot: Snapshot, column: int, low: Array, high: Array) -> list[Array]:
    """The points of a small space that cannot exist. Planning one would end in a repeat."""
    domain = snapshot.domain()
    if domain.size > _SMALL_SPACE:
        return []
    levels = domain.axes[column].levels()
    rows, level = np.nonzero((levels < low[:, None]) | (levels > high[:, None]))
    points = snapshot.data.points[rows]
    points[:, column] = levels[level]
    return [np.unique(points, axis=0)]


def dead_ends(snapshot: Snapshot) -> Array:
    """Values, NaN for any, at which trials have failed twice and never been asked for more."""
    asked, data = snapshot.asked, snapshot.data
    is_cut = ~data.success & np.any(np.isnan(asked) & ~np.isnan(data.points), axis=1)
    if is_cut.sum() < 2:
        return asked[:0]
    _, first, counts = np.unique(
        np.nan_to_num(asked[is_cut], nan=-9), axis=0, return_index=True, return_counts=True
    )
    repeated = asked[is_cut][first[counts > 1]][:_MAX_DEAD_ENDS]
    others = asked[~is_cut]
    is_dead = [not np.all(np.isnan(end) | (others == end), axis=1).any() for end in repeated]
    return repeated[np.array(is_dead, dtype=bool)]
