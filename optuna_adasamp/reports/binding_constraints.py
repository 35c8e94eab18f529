"""What a study's limits did, in words: how often each was missed, and which bind."""

import sys
from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.reports import shortfall
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, limit_words, number

# A constraint is at its limit when its room is below this share of its typical size.
_AT_LIMIT = 0.02
_MIN_NEIGHBOURS = 10
# Fewer of a front's trials than this share are no sign that a constraint shapes it.
_SHARE_OF_FRONT = 0.1


def constraint_lines(view: StudyView) -> Iterator[str]:
    """Yield a line for each limit, the most missed first. If all trials miss, name the nearest."""
    limits, table = shortfall.excess_table(view)
    if not limits or not view.in_context.any():
        return
    n_violated, binds = np.sum(table > 0, axis=0), _binds(view, table)
    order, n_required = np.argsort(-n_violated, kind="stable"), len(view.requirements)
    for heading, verb, columns in (
        ("Requirements:", "missed", order[order < n_required]),
        ("Constraints, which are met at 0 or below:", "violated", order[order >= n_required]),
    ):
        yield from [heading] * bool(len(columns))
        for j in columns:
            trials = counted(np.sum(~np.isnan(table[:, j])), "trial")
            line = f"  {limit_words(limits[j])}: {verb} in {n_violated[j]} of {trials}."
            if np.isnan(table[:, j]).all():
                line = f"  {limit_words(limits[j])}: no trial has a number for it."
            effect = _effect(view, table[:, j], binds[:, j]) if len(view.data.front) else ""
            yield f"{line} {effect}".rstrip()
    yield from shortfall.unread_lines(view)
    yield from shortfall.shortfall_lines(view)


def _binds(view: StudyView, table: Array) -> Array:
    """Return whether each constraint holds each trial of the front back.

    It does if it has next to no room, or if it stopped a trial close by from improving the front.
    """
    data, features = view.data, view.snapshot.records.features
    is_better = np.zeros(len(table), dtype=bool)
    is_better[data.valued] = True
    for row in data.front:
        is_better &= ~np.all(data.values[row] <= data.values, axis=1)
    blocks = (table > 0) & is_better[:, None]
    distances = squared_distances(features[data.front_with_ties], features)
    near = np.argsort(distances, axis=1)[:, : max(_MIN_NEIGHBOURS, 2 * len(view.space))]
    is_at_limit = table[data.front_with_ties] >= -_AT_LIMIT * shortfall.typical_sizes(table)
    return blocks[near].any(axis=1) | (is_at_limit & np.any(table < 0, axis=0))


def _effect(view: StudyView, column: Array, binds: Array) -> str:
    """Return what one constraint means for the best trial, or for the front."""
    rows, is_single = view.data.front_with_ties, len(view.signs) == 1
    if is_single:
        rows, binds = view.data.front, binds[rows == view.data.front[0]]
    values = column[rows]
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
