"""What a study's numeric constraints did, in words: how often each was violated, and which bind."""

import sys
from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import constraint_name, counted, number, returned

# A constraint is at its limit when its room is below this share of its typical size.
_AT_LIMIT = 0.02
_MIN_NEIGHBOURS = 10
# Fewer of a front's trials than this share are no sign that a constraint shapes it.
_SHARE_OF_FRONT = 0.1


def constraint_lines(view: StudyView) -> Iterator[str]:
    """Yield a line for each constraint, the most violated first. If all miss, name the nearest."""
    reports = [view.entries[trial.number].constraints for trial in view.trials]
    keys = sorted({key for report in reports for key in report})
    if not keys or not view.in_context.any():
        return
    table = np.array([[report.get(key, np.nan) for key in keys] for report in reports])
    table[~view.in_context] = np.nan
    sizes = np.array([_typical_size(column) for column in table.T])
    n_violated, front = np.sum(table > 0, axis=0), view.data.front
    binds = _binds(view, table, sizes)
    yield "Constraints, which are met at 0 or below:"
    for j in np.argsort(-n_violated, kind="stable"):
        trials = counted(np.sum(~np.isnan(table[:, j])), "trial")
        line = f"  {constraint_name(keys[j])}: violated in {n_violated[j]} of {trials}."
        yield f"{line} {_effect(view, table[:, j], binds[:, j])}" if len(front) else line
    violates = [view.entries[trial.number].violates for trial in view.trials]
    violators = np.flatnonzero(view.in_context & violates)
    if len(front) == 0 and len(violators):
        # A constraint that a trial never came to report counts as missed by the typical amount.
        misses = np.nan_to_num(table[violators] / sizes, nan=1.0).clip(0).sum(axis=1)
        row = violators[misses.argmin()]
        pairs = zip(map(constraint_name, keys), table[row], strict=True)
        lacks = [f"{name} ({_amount(value)})" for name, value in pairs if not value <= 0]
        trial = view.trials[row]
        what = f"It {returned(trial)}, and misses {', '.join(lacks)}."
        yield f"Trial {trial.number} comes nearest to meeting them all. {what}"


def _typical_size(column: Array) -> float:
    sizes = np.abs(column[np.abs(column) > 0])
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0


def _amount(value: float) -> str:
    if np.isnan(value):
        return "not reported"
    return "no finite number" if value == sys.float_info.max else f"by {number(value, 3)}"


def _binds(view: StudyView, table: Array, sizes: Array) -> Array:
    """Return whether each constraint holds each trial of the front back.

    It does if it has next to no room, or if it stopped a trial close by from improving the front.
    """
    data, features = view.data, view.snapshot.records.features
    is_better = np.zeros(len(table), dtype=bool)
    is_better[data.valued] = True
    for row in data.front:
        is_better &= ~np.all(data.values[row] <= data.values, axis=1)
    blocks = (table > 0) & is_better[:, None]
    distances = squared_distances(features[data.front], features)
    near = np.argsort(distances, axis=1)[:, : max(_MIN_NEIGHBOURS, 2 * len(view.space))]
    is_at_limit = (table[data.front] >= -_AT_LIMIT * sizes) & np.any(table < 0, axis=0)
    return blocks[near].any(axis=1) | is_at_limit


def _effect(view: StudyView, column: Array, binds: Array) -> str:
    """Return what one constraint means for the best trial, or for the front."""
    values, is_single = column[view.data.front], len(view.signs) == 1
    whose = "the best trial" if is_single else "the front"
    if np.isnan(values).all():
        return f"It was not reported for {whose}."
    # A constraint that is only ever 0 or infinite when it is met has no room to speak of.
    has_room = np.any(column < 0) and np.nanmax(values) > -sys.float_info.max
    room = number(abs(np.nanmax(values)), 3)
    if binds.mean() >= _SHARE_OF_FRONT:
        if not is_single:
            return f"It holds back {binds.sum()} of the front's {counted(len(binds), 'trial')}."
        return f"It holds the best trial back{f', with {room} to spare' * bool(has_room)}."
    if not has_room:
        return f"{whose.capitalize()} meets it."
    return f"{whose.capitalize()} has {'' if is_single else 'at least '}{room} to spare."
