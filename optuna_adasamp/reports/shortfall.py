"""What to say when no trial meets all the limits: which comes nearest, and what has to give."""

import decimal
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.pareto.front import beats
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, limit_words, number, returned
from optuna_adasamp.study import requirements
from optuna_adasamp.study.requirements import Requirement

_MAX_WAYS_OUT = 4
# A constraint's key, or a requirement.
Limit = str | Requirement


def excess_table(view: StudyView) -> tuple[list[Limit], Array]:
    """Return the limits, and each trial's excess over each. NaN outside the context."""
    entries = [view.entries[trial.number] for trial in view.trials]
    keys = sorted({key for entry in entries for key in entry.constraints})
    limits: list[Limit] = [*view.requirements, *keys]
    table = np.full((len(entries), len(limits)), np.nan)
    for row in np.flatnonzero(view.in_context):
        table[row] = [entries[row].all_excesses.get(limit, np.nan) for limit in limits]
    return limits, table


def typical_sizes(table: Array) -> Array:
    """Return a unit for each limit, in which excesses over different limits can be compared."""
    columns = (np.abs(column[np.abs(column) > 0]) for column in table.T)
    return np.array([np.quantile(c, 0.5, method="lower") if len(c) else 1.0 for c in columns])


def unread_lines(view: StudyView) -> Iterator[str]:
    """Yield a sentence for each required attribute that successful trials have no number for."""
    succeeded = [view.entries[n].trial for n in view.numbers_of(Fate.SUCCEEDED)]
    for each in {each.name: each for each in view.requirements if each.objective is None}.values():
        lacking = [trial for trial in succeeded if np.isnan(each.reading(trial))]
        if lacking:
            ((_, why),) = requirements.unread([each], lacking[-1], view.study)
            share = f"{len(lacking)} of {counted(len(succeeded), 'successful trial')}"
            yield f"Without a number for {each.name!r}, {share} cannot meet its limit. {why}"


def shortfall_lines(view: StudyView) -> Iterator[str]:
    """Yield the sentences for a study in which each successful trial misses a limit."""
    rows = np.flatnonzero(view.in_context & view.is_among(view.violators()))
    if len(view.data.front) == 0 and len(rows):
        yield from _nearest(view, *excess_table(view), rows, "them all")


def reference_shortfall_lines(view: StudyView, reference: Array | None) -> Iterator[str]:
    """Yield the same for a reference point that no trial on the front beats."""
    front = view.data.front
    if reference is None or len(front) == 0 or beats(view.data.values[front], reference).any():
        return
    limits = [
        Requirement(view.objective_names[i], i, view.signs[i], view.signs[i] * reference[i])
        for i in np.flatnonzero(~np.isnan(reference)).tolist()
    ]
    table = np.array([[each.excess(trial) for each in limits] for trial in view.trials])
    if np.all(np.any(table[front] > 0, axis=1)):
        yield from _nearest(view, limits, table, front, "the reference point")


def _nearest(
    view: StudyView, limits: Sequence[Limit], table: Array, rows: Array, goal: str
) -> Iterator[str]:
    # A limit that a trial never came to report counts as missed by the typical amount.
    misses = np.nan_to_num(table[rows] / typical_sizes(table), nan=1.0).clip(0)
    row = rows[misses.sum(axis=1).argmin()]
    pairs = zip(map(limit_words, limits), table[row], strict=True)
    lacks = [f"{name} ({_amount(value)})" for name, value in pairs if not value <= 0]
    what = f"It {returned(view.trials[row])}, and misses {', '.join(lacks)}."
    yield f"Trial {view.trials[row].number} comes nearest to meeting {goal}. {what}"

    ways = []
    for j, limit in enumerate(limits):
        alone = ~np.delete(misses, j, axis=1).any(axis=1) & (table[rows, j] < sys.float_info.max)
        if alone.any():
            best = np.flatnonzero(alone)[misses[alone, j].argmin()]
            ways.append((misses[best, j], _way_out(view, limit, rows[best], table[rows[best], j])))
    ways.sort()
    if ways:
        either = "; or ".join(words for _, words in ways[:_MAX_WAYS_OUT])
        yield f"Going by the trials, {either}."
    elif np.all(np.sum(misses > 0, axis=1) > 1):
        yield "Every trial misses more than one limit, so more than one would have to give."


def _way_out(view: StudyView, limit: Limit, row: int, excess: float) -> str:
    trial, level = view.trials[row], ""
    if isinstance(limit, Requirement):
        # Rounded outwards, so that the trial does meet the limit that is printed.
        rounding = decimal.ROUND_CEILING if limit.side > 0 else decimal.ROUND_FLOOR
        reading = limit.reading(trial)
        digits = 3 + max(0, int(np.log10(max(abs(reading), excess) / excess)))
        context = decimal.Context(prec=digits, rounding=rounding)
        level = f", and so become {float(context.create_decimal(repr(float(reading)))):.15g}"
    change = f"would have to give by {number(excess, 3)}{level}"
    return f"{limit_words(limit)} {change} (trial {trial.number})"


def _amount(value: float) -> str:
    if np.isnan(value):
        return "not reported"
    return "no finite number" if value == sys.float_info.max else f"by {number(value, 3)}"
