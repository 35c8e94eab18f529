"""A study in a screenful of plain sentences."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics import causes
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.pareto.front import beats
from optuna_adasamp.reports.binding_constraints import constraint_lines
from optuna_adasamp.reports.endings import failure_lines, suspicion_lines
from optuna_adasamp.reports.gauge_limits import gauge_lines
from optuna_adasamp.reports.progress import STALL_SHARE, Progress
from optuna_adasamp.reports.pruning import pruner_lines
from optuna_adasamp.reports.range_ends import bound_lines
from optuna_adasamp.reports.related_weights import related_lines
from optuna_adasamp.reports.shortfall import reference_shortfall_lines
from optuna_adasamp.reports.suspicions import doubts_about
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import WIDTH, counted, number, returned
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.history import Entry
from optuna_adasamp.study.requirements import Require

_MAX_DOUBTS = 3
_ENDED = {
    Fate.SUCCEEDED: "succeeded",
    Fate.FAILED: "failed",
    Fate.PRUNED: "pruned",
    Fate.IGNORED: "interrupted or ignored",
    Fate.RUNNING: "still running",
}
_LOST = f"lost to an {causes.ISOLATION}"


class Report(str):
    """Text that a notebook or a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def explain(
    study: Study,
    *,
    require: Require | None = None,
    reference_point: Sequence[float | None] | None = None,
    feasibility: Feasibility | None = None,
) -> str:
    """Return a short report of where trials fail, which limits bind, and whether to go on.

    Args:
        study: Any study, run with any sampler.
        require: As for `AdaptiveParetoSampler`. By default the limits that the study ran with.
        reference_point: Of the hypervolume, which measures whether the front still grows. By
            default the sampler's, or else just beyond the front.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Example:
        >>> print(explain(study))
    """
    view = StudyView(study, feasibility, require=require)
    progress = Progress(view, reference_point)
    if not view.entries:
        return Report("The study has no trials yet.")
    paragraphs = ("\n".join(map(_wrapped, lines)) for lines in sections(view, progress).values())
    return Report("\n\n".join(filter(None, paragraphs)))


def sections(view: StudyView, progress: Progress) -> dict[str, list[str]]:
    """Return each paragraph's lines, by its topic. An indented line is an item of a list."""
    with numerical_section():
        return {
            "counts": [*_counts(view)],
            "failures": [*failure_lines(view)],
            "pruner": [*pruner_lines(view)],
            "gauges": [*gauge_lines(view)],
            "suspicions": [*suspicion_lines(view)],
            "related": [*related_lines(view)],
            "context": [*_context(view)],
            "limits": [*constraint_lines(view)],
            "bounds": [*bound_lines(view)],
            "growth": [*_growth(view, progress)],
        }


def _wrapped(line: str) -> str:
    indent = len(line) - len(line.lstrip())
    return textwrap.fill(line, WIDTH, subsequent_indent=" " * (indent + 2 * bool(indent)))


def _counts(view: StudyView) -> Iterator[str]:
    violated = "missed a limit" if view.requirements else "violated a constraint"

    def ending(entry: Entry) -> str:
        if entry.fate == Fate.IGNORED and entry.cause == causes.ISOLATION:
            return _LOST
        return violated if entry.violates else _ENDED[entry.fate]

    counts = Counter(map(ending, view.entries.values()))
    succeeded, *others = *_ENDED.values(), _LOST
    parts = [f"{counts[end]} {end}" for end in (succeeded, violated, *others) if counts[end]]
    none_failed = "" if view.numbers_of(Fate.FAILED) else " None failed."
    yield f"{counted(len(view.entries), 'trial')}: {', '.join(parts)}.{none_failed}"


def _context(view: StudyView) -> Iterator[str]:
    if view.context_words:
        count = int(view.in_context.sum())
        trials = counted(count, "trial")
        rest = f"What follows is about the {trials}" if count else "No trial has run"
        who = "The sampler" if view.fixed.are_pins else "This report"
        yield f"{who} fixes {view.fixed.words}. {rest} with that."
    if view.unfixed_words:
        yield view.unfixed_words


def _growth(view: StudyView, progress: Progress) -> Iterator[str]:
    if refused := sorted(view.refused.keys() & view.numbers_in_context):
        first = f"trial {refused[0]}, which {returned(view.entries[refused[0]].trial)}"
        which = f"{len(refused)} trials, such as {first}" if len(refused) > 1 else first
        yield f"Your rule does not allow {which}. That does not count as a result."
    if len(view.data.front):
        yield (_best_value if len(view.signs) == 1 else _front)(view, progress)
        if n_others := len(view.trials) - progress.n_trials:
            others = counted(n_others, "enqueued trial")
            yield f"That verdict leaves out {others}, such as the tests of a design."
        yield from reference_shortfall_lines(view, progress.given_reference)
        doubts = [doubt for row in view.data.front for doubt in doubts_about(view, row)]
        yield from doubts[:_MAX_DOUBTS]
        yield from _baselines(view)
    elif view.in_context.any():
        none = "None of them" if view.context_words else "No trial"
        none = "No other trial" if refused else none
        limits = "requirements" if view.requirements else "constraints"
        yield f"{none} has both succeeded and met its {limits} with a finite value yet."
    elif len(view.numbers_of(Fate.RUNNING)) == len(view.entries):
        yield "No trial has finished yet."


def _baselines(view: StudyView) -> Iterator[str]:
    """Name a trial that had no parameter to learn from, if none of the front is as good."""
    front, learnt = view.data.values[view.data.front], set(view.numbers)
    others = [
        entry
        for entry in view.entries.values()
        if entry.trial.number not in learnt and np.isfinite(entry.values).all()
        if not entry.violates and not np.all(front <= entry.values, axis=1).any()
    ]
    for entry in sorted(others, key=lambda entry: entry.values)[:1]:
        words = f"Trial {entry.trial.number} {returned(entry.trial)}"
        yield f"{words} without a parameter that varies, and no tuned trial is as good."


def _best_value(view: StudyView, progress: Progress) -> str:
    data, window, best = view.data, progress.window, view.trials[view.data.front[0]]
    tuned = "tuned " * any(_baselines(view))
    words = f"The best {tuned}value is {number(best.values[0], 6)}, from trial {best.number}."
    values = np.where(data.admissible, data.values[:, 0], np.nan)[progress.rows]
    before = np.fmin.reduce(values[:-window], initial=np.nan)
    if np.isnan(before) or not progress.is_long_enough:
        return f"{words} It is too early to tell whether it still improves."
    subject = "It" if view.is_searched[data.front[0]] else "The search's own best"
    if not np.any(values < before):
        return f"{words} {subject} has not improved in the last {window} trials."
    is_improving = progress.recent_share(window) > STALL_SHARE
    verdict = "is still improving" if is_improving else "hardly improves any more"
    was = number(view.signs[0] * before, 6)
    return f"{words} {subject} {verdict}: before the last {window} trials it was {was}."


def _front(view: StudyView, progress: Progress) -> str:
    front, window = view.data.front_with_ties, progress.window
    size, reference = counted(len(front), "trial"), progress.given_reference
    if reference is not None and not beats(view.data.values[front], reference).any():
        return f"The front has {size}, but none is better than the reference point."
    if not progress.is_long_enough or progress.volume(progress.n_trials) == 0:
        return f"The front has {size}. It is too early to tell whether it still grows."
    share = progress.recent_share(window)
    return (
        f"The front {'is still growing' if share > STALL_SHARE else 'has stopped growing'}: the "
        f"last {window} trials added {100 * share:.1f} % of its hypervolume, and "
        f"{np.isin(front, progress.rows[-window:]).sum()} of the {size} on it are among them."
    )
