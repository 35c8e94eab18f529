"""A study in a screenful of plain sentences."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.binding_constraints import constraint_lines
from optuna_adasamp.reports.failure_rules import find_rules
from optuna_adasamp.reports.gauge_limits import explained_numbers, gauge_lines
from optuna_adasamp.reports.predictability import MIN_COUNT, RISK_OF_RULE, are_predictable
from optuna_adasamp.reports.progress import STALL_SHARE, Progress
from optuna_adasamp.reports.related_weights import related_lines
from optuna_adasamp.reports.suspicions import avoided_trials, doubts_about, how_to_overrule
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import WIDTH, counted, number, one_line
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
            _failures(view),
            gauge_lines(view),
            _suspicions(view),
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


def _failures(view: StudyView) -> Iterator[str]:
    """Yield each cause with its rules. Other causes are left out: they could hide its failures."""
    groups = [
        (f"failed ({cause})" if cause else "failed", "failed", numbers)
        for cause, numbers in view.failures_by_cause().items()
    ]
    if pruned := view.numbers_of(Fate.PRUNED):
        groups.append((f"{'was' if len(pruned) == 1 else 'were'} pruned", "pruned", pruned))
    completed = view.numbers_of(Fate.SUCCEEDED)
    for title, verb, numbers in groups:
        verdict, *details = _pattern(view, numbers, completed, verb, len(groups))
        yield f"{counted(len(numbers), 'trial')} {title}{verdict}"
        yield from (f"  {line}" for line in details)
    if len(groups) > 1 and completed:
        yield f"Each group is compared with the {counted(len(completed), 'trial')} that completed."


def _suspicions(view: StudyView) -> Iterator[str]:
    groups, penalties = list(avoided_trials(view)), set(view.numbers_of(Suspicion.PENALTY))
    ordinary = [n for n in view.numbers_of(Fate.SUCCEEDED) if n not in penalties]
    if groups:
        yield "Only suspected, and not counted as failed:"
    for words, numbers in groups:
        verdict, *details = _pattern(view, numbers, ordinary, "did so", len(groups))
        yield f"  {words}{verdict}"
        yield from (f"    {line}" for line in details)
        if view.entries[numbers[0]].fate == Fate.SUCCEEDED and (advice := how_to_overrule(view)):
            yield f"    {advice}"


def _pattern(
    view: StudyView, numbers: list[int], completed: list[int], verb: str, n_groups: int
) -> list[str]:
    """Return the end of a group's first line, and its further lines."""
    if not completed:
        return ["."]
    trials = [view.entries[each].trial for each in (*numbers, *completed)]
    failed = np.arange(len(trials)) < len(numbers)
    if rules := find_rules(trials, failed, view.space, RISK_OF_RULE / n_groups):
        lines = [
            f"{'otherwise, ' if i else ''}{rule.words}: {rule.n_failed} of {rule.n_trials} {verb}"
            for i, rule in enumerate(rules)
        ]
        n_failed = len(numbers) - sum(rule.n_failed for rule in rules)
        n_trials = len(trials) - sum(rule.n_trials for rule in rules)
        return [":", *lines[:-1], f"{lines[-1]}; elsewhere {n_failed} of {n_trials}."]
    if not any(trial.params for trial in trials[: len(numbers)]):
        return [", before any parameter was chosen."]
    if 2 * len(explained_numbers(view).intersection(numbers)) >= len(numbers):
        return [". The gauges below say why."]
    if min(len(numbers), len(completed)) < MIN_COUNT:
        return [". There are too few trials to find a rule."]
    learnt = [trial.number for trial in view.trials]
    rows = np.isin(learnt, [*numbers, *completed])
    features, is_member = view.snapshot.records.features[rows], np.isin(learnt, numbers)[rows]
    if are_predictable(features, view.domain.groups, is_member):
        return [". That depends on the parameters, but by no simple rule: see plot_feasibility."]
    return [". That looks random so far: no pattern stands out from chance."]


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
    elif view.in_context.any():
        none = "None of them" if view.context_words else "No trial"
        yield f"{none} has both succeeded and met its constraints with a finite value yet."
    elif len(view.numbers_of(Fate.RUNNING)) == len(view.entries):
        yield "No trial has finished yet."


def _best_value(view: StudyView, progress: Progress, window: int) -> str:
    data, sign, start = view.data, view.signs[0], progress.n_trials - window
    best = data.front[0]
    value = number(view.trials[best].values[0], 6)
    words = f"The best value is {value}, from trial {view.trials[best].number}."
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
