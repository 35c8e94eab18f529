"""A study in a screenful of plain sentences."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.reports.binding_constraints import constraint_lines
from optuna_adasamp.reports.endings import failure_lines, suspicion_lines
from optuna_adasamp.reports.gauge_limits import gauge_lines
from optuna_adasamp.reports.progress import STALL_SHARE, Progress
from optuna_adasamp.reports.pruning import pruner_lines
from optuna_adasamp.reports.related_weights import related_lines
from optuna_adasamp.reports.suspicions import doubts_about
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import WIDTH, counted, number, one_line, returned
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.space.domain import Axis
from optuna_adasamp.study.distributions import to_axis
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.history import number_in

_NEAR_BOUND = 0.01
_SHARE_ON_BOUND = 1 / 3
_N_BEST = 5
_MAX_BOUNDS = 6
_MAX_DOUBTS = 3
_VIOLATED = "violated a constraint"
_ENDED = {
    Fate.SUCCEEDED: "succeeded",
    Fate.FAILED: "failed",
    Fate.PRUNED: "pruned",
    Fate.IGNORED: "interrupted or ignored",
    Fate.RUNNING: "still running",
}


class Report(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def explain(
    study: Study,
    *,
    reference_point: Sequence[float] | None = None,
    feasibility: Feasibility | None = None,
) -> str:
    """Return a short report of where trials fail, which limits bind, and whether to go on.

    Args:
        study: Any study, run with any sampler.
        reference_point: Of the hypervolume, which measures whether the front still grows. By
            default the sampler's, or else just beyond the front.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Example:
        >>> print(explain(study))
    """
    view = StudyView(study, feasibility)
    progress = Progress(view, reference_point)
    if not view.entries:
        return Report("The study has no trials yet.")
    with numerical_section():
        sections = [
            _counts(view),
            failure_lines(view),
            pruner_lines(view),
            gauge_lines(view),
            suspicion_lines(view),
            related_lines(view),
            _context(view),
            constraint_lines(view),
            _bounds(view),
            _growth(view, progress),
        ]
        paragraphs = ["\n".join(map(_wrapped, lines)) for lines in sections]
    return Report("\n\n".join(filter(None, paragraphs)))


def _wrapped(line: str) -> str:
    indent = len(line) - len(line.lstrip())
    return textwrap.fill(line, WIDTH, subsequent_indent=" " * (indent + 2 * bool(indent)))


def _counts(view: StudyView) -> Iterator[str]:
    counts = Counter(_VIOLATED if e.violates else _ENDED[e.fate] for e in view.entries.values())
    succeeded, *others = _ENDED.values()
    parts = [f"{counts[end]} {end}" for end in (succeeded, _VIOLATED, *others) if counts[end]]
    none_failed = "" if view.numbers_of(Fate.FAILED) else " None failed."
    yield f"{counted(len(view.entries), 'trial')}: {', '.join(parts)}.{none_failed}"


def _context(view: StudyView) -> Iterator[str]:
    if view.context_words:
        count = int(view.in_context.sum())
        trials = counted(count, "trial")
        rest = f"What follows is about the {trials}" if count else "No trial has run"
        yield f"The sampler fixes {view.fixed.words}. {rest} with that."
    if view.unfixed_words:
        yield view.unfixed_words


def _bounds(view: StudyView) -> Iterator[str]:
    data, is_single = view.data, len(view.signs) == 1
    rows = data.front_with_ties
    if is_single:
        order = np.argsort(data.values[data.front_candidates, 0], kind="stable")
        rows = data.front_candidates[order[:_N_BEST]]
    if len(rows) == 0:
        return
    whose = f"the {len(rows)} best trials" if is_single else f"the front's {len(rows)} trials"
    found = []
    for name, distribution in view.current_space.items():
        axis = to_axis(distribution)
        # With two levels, every value is on a bound.
        has_order = axis.n_levels > 2 and (axis.ordered or axis.ranks is not None)
        if not has_order or name in view.fixed.values:
            continue
        numbers = np.array([number_in(view.trials[r], name, distribution) for r in rows])
        for side, bound, beyond in _beyond_bounds(axis, numbers):
            is_on = beyond >= -_NEAR_BOUND
            if is_on[0] if is_single else is_on.mean() >= _SHARE_ON_BOUND:
                share = f"{is_on.sum()} of {whose}" if len(rows) > 1 else "the best trial"
                at = "at or beyond" if np.any(beyond > _NEAR_BOUND) else "at"
                line = f"  {one_line(name)} is {at} its {side} bound, {bound:g}, in {share}."
                found.append((int(is_on.sum()), line))
    if not found:
        yield "No parameter's best values sit on a bound of its range."
        return
    yield "The best values sit on a bound, so a wider range may give better ones:"
    found.sort(key=lambda each: -each[0])
    yield from (line for _, line in found[:_MAX_BOUNDS])
    if len(found) > _MAX_BOUNDS:
        yield f"  And {counted(len(found) - _MAX_BOUNDS, 'more bound')}."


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


def _growth(view: StudyView, progress: Progress) -> Iterator[str]:
    if progress.has_front:
        window = progress.window
        yield (_best_value if len(view.signs) == 1 else _front)(view, progress, window)
        doubts = [doubt for row in view.data.front for doubt in doubts_about(view, row)]
        yield from doubts[:_MAX_DOUBTS]
        yield from _baselines(view)
    elif view.in_context.any():
        none = "None of them" if view.context_words else "No trial"
        yield f"{none} has both succeeded and met its constraints with a finite value yet."
    elif len(view.numbers_of(Fate.RUNNING)) == len(view.entries):
        yield "No trial has finished yet."


def _baselines(view: StudyView) -> Iterator[str]:
    """Name a trial that had no parameter to learn from, if none of the front is as good."""
    front, learnt = view.data.values[view.data.front], {trial.number for trial in view.trials}
    others = [
        entry
        for entry in view.entries.values()
        if entry.trial.number not in learnt and np.isfinite(entry.values).all()
        if not entry.violates and not np.all(front <= entry.values, axis=1).any()
    ]
    for entry in sorted(others, key=lambda entry: entry.values)[:1]:
        words = (
            f"Trial {entry.trial.number} {returned(entry.trial)} without a parameter that varies"
        )
        yield f"{words}, and no tuned trial is as good."


def _best_value(view: StudyView, progress: Progress, window: int) -> str:
    data, sign, start = view.data, view.signs[0], progress.n_trials - window
    best = data.front[0]
    value = number(view.trials[best].values[0], 6)
    tuned = "tuned " * any(_baselines(view))
    words = f"The best {tuned}value is {value}, from trial {view.trials[best].number}."
    earlier = data.values[data.front_candidates[data.front_candidates < start], 0]
    if len(earlier) == 0 or start < window:
        return f"{words} It is too early to tell whether it still improves."
    if best < start:
        return f"{words} It has not improved in the last {window} trials."
    is_improving = progress.recent_share(window) > STALL_SHARE
    verdict = "is still improving" if is_improving else "hardly improves any more"
    before = number(sign * earlier.min(), 6)
    return f"{words} It {verdict}: before the last {window} trials it was {before}."


def _front(view: StudyView, progress: Progress, window: int) -> str:
    front, start = view.data.front_with_ties, progress.n_trials - window
    size = counted(len(front), "trial")
    if progress.volume(progress.n_trials) == 0:
        return f"The front has {size}, but none is better than the reference point."
    if start < window:
        return f"The front has {size}. It is too early to tell whether it still grows."
    share = progress.recent_share(window)
    return (
        f"The front {'is still growing' if share > STALL_SHARE else 'has stopped growing'}: the "
        f"last {window} trials added {100 * share:.1f} % of its hypervolume, and "
        f"{np.sum(front >= start)} of the {size} on it are among them."
    )
