"""Which parameters' best values sit on an end of their range."""

from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, one_line
from optuna_adasamp.space.domain import Axis
from optuna_adasamp.study.distributions import to_axis
from optuna_adasamp.study.history import number_in

_NEAR_BOUND = 0.01
_SHARE_ON_BOUND = 1 / 3
_N_BEST = 5
_MAX_BOUNDS = 6
_OPEN = "The best values sit on a bound, so a wider range may give better ones:"
_NATURAL = "The best values sit on a bound of 0 or 1, which may be as far as the parameter can go:"


def bound_lines(view: StudyView) -> Iterator[str]:
    data, is_single = view.data, len(view.signs) == 1
    rows = data.front_with_ties
    if is_single:
        order = np.argsort(data.values[data.front_candidates, 0], kind="stable")
        rows = data.front_candidates[order[:_N_BEST]]
    if len(rows) == 0:
        return
    whose = f"the {len(rows)} best trials" if is_single else f"the front's {len(rows)} trials"
    found: dict[str, list[tuple[int, str]]] = {_OPEN: [], _NATURAL: []}
    for name, distribution in view.current_space.items():
        axis = to_axis(distribution)
        # With two levels, every value is on a bound.
        has_order = axis.n_levels > 2 and (axis.ordered or axis.ranks is not None)
        if not has_order or distribution.single() or name in view.fixed.values:
            continue
        numbers = np.array([number_in(view.trials[r], name, distribution) for r in rows])
        for side, bound, beyond in _beyond_bounds(axis, numbers):
            is_on = beyond >= -_NEAR_BOUND
            if is_on[0] if is_single else is_on.mean() >= _SHARE_ON_BOUND:
                share = f"{is_on.sum()} of {whose}" if len(rows) > 1 else "the best trial"
                is_passed = np.any(beyond > _NEAR_BOUND)
                at = "at or beyond" if is_passed else "at"
                line = f"  {one_line(name)} is {at} its {side} bound, {bound:g}, in {share}."
                heading = _NATURAL if is_natural_end(axis, bound) and not is_passed else _OPEN
                found[heading].append((int(is_on.sum()), line))
    if not any(found.values()):
        yield "No parameter's best values sit on a bound of its range."
    for heading, lines in found.items():
        yield from [heading] * bool(lines)
        lines.sort(key=lambda each: -each[0])
        yield from (line for _, line in lines[:_MAX_BOUNDS])
        if len(lines) > _MAX_BOUNDS:
            yield f"  And {counted(len(lines) - _MAX_BOUNDS, 'more bound')}."


def is_natural_end(axis: Axis, bound: float) -> bool:
    """Whether the bound looks like that of an amount (0), a count (1), or a share (0 to 1)."""
    amounts = [each for each in axis.amounts if each is not None] or [axis.low, axis.high]
    low, high = min(amounts), max(amounts)
    is_count = axis.step == 1 and all(each % 1 == 0 for each in amounts)
    if bound == low:
        return low == 0 or (low == 1 and is_count)
    return high == 1 and low >= 0 and not axis.log


def _beyond_bounds(axis: Axis, numbers: Array) -> Iterator[tuple[str, float, Array]]:
    """Yield each side, its bound, and how far each number lies beyond it, as a share."""
    if axis.ordered:
        unit, (low, high) = axis.to_unit(numbers), axis.to_unit(np.array([axis.low, axis.high]))
        yield from (("lower", axis.low, low - unit), ("upper", axis.high, unit - high))
        return
    amounts = np.array(axis.amounts, dtype=float)
    for side, bound in (("lower", np.nanmin(amounts)), ("upper", np.nanmax(amounts))):
        # Nothing lies beyond an infinite choice, whose amount is the largest float.
        if abs(bound) < np.finfo(float).max:
            yield side, bound, np.where(axis.amounts_of(numbers) == bound, 0.0, -1.0)
