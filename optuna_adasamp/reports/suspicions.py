"""The sentences in which the reports and the figures name a suspicion."""

from collections.abc import Iterator

import numpy as np
from optuna.trial import TrialState

from optuna_adasamp.outcomes.excuses import describe_outage
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, number, returned

_MAX_OUTAGES = 2


def _avoids(view: StudyView) -> str:
    return "the search avoids" if view.has_our_search else "AdaptiveParetoSampler would avoid"


def how_to_overrule(view: StudyView) -> str:
    """Return advice on suspected penalties. Under a user's rule, only absurd ones are left."""
    advice = "If such values are real, pass a feasibility= function that returns True for them."
    return "" if view.snapshot.records.trusts_values else advice


def avoided_trials(view: StudyView) -> Iterator[tuple[str, list[int]]]:
    """Yield the words for each group that the search avoids like failures, and its numbers."""
    suspects = view.numbers_of(Suspicion.PENALTY)
    pruned = [n for n in suspects if view.entries[n].fate == Fate.PRUNED]
    if completed := sorted(set(suspects) - set(pruned)):
        values = np.array([view.entries[n].trial.values for n in completed])
        ends = zip(values.min(axis=0), values.max(axis=0), strict=True)
        spans = [" to ".join(dict.fromkeys(map(number, pair))) for pair in ends]
        shown = spans[0] if len(spans) == 1 else f"({', '.join(spans)})"
        what = f"{counted(len(completed), 'trial')} returned {shown}"
        yield f"{what}, which {_avoids(view)} like a failure", completed
    if pruned:
        what = f"{counted(len(pruned), 'pruned trial')} reported far worse values than the others"
        yield f"{what}, which {_avoids(view)} like a failure", pruned
    if cut_off := view.numbers_of(Suspicion.CUT_OFF):
        what = f"{counted(len(cut_off), 'pruned trial')} had good reports, as if cut off by a limit"
        yield f"{what}, so {_avoids(view)} such parameters", cut_off
    if overdue := view.numbers_of(Suspicion.OVERDUE):
        what = f"{counted(len(overdue), 'trial')} {'has' if len(overdue) == 1 else 'have'} been"
        has_params = any(view.entries[each].trial.params for each in overdue)
        avoided = f", so {_avoids(view)} such parameters" * has_params
        yield f"{what} running unusually long{avoided}", overdue


def excused_trials(view: StudyView) -> Iterator[str]:
    """Yield a sentence for each group of failures that is not held against its parameters."""
    outages = [run for run in view.snapshot.outcomes.runs if run.is_outage]
    yield from (describe_outage(run) for run in outages[-_MAX_OUTAGES:])
    if len(outages) > _MAX_OUTAGES:
        yield f"So did {counted(len(outages) - _MAX_OUTAGES, 'earlier run')} of failures."
    if refused := view.numbers_of(Suspicion.REFUSED):
        yield (
            f"{counted(len(refused), 'trial')} repeated a successful one and gave no result, as if "
            "the objective refuses repeats."
        )
    if stopped := view.numbers_of(Suspicion.STOPPED):
        yield (
            f"{counted(len(stopped), 'trial')} lost {'its' if len(stopped) == 1 else 'their'} "
            "worker in the midst of successes, as if that was stopped from outside."
        )


def doubts_about(view: StudyView, row: int) -> Iterator[str]:
    """Yield what is doubtful about a good trial of the observations, and how to settle it."""
    trial = view.trials[row]
    suspicion, what = view.entries[trial.number].suspicion, returned(trial)
    repeats = _results_of_repeats(view, row)
    if other := next((f"trial {n} {how}" for n, how in repeats.items() if how != what), None):
        yield f"Trial {trial.number} {what}, but with the same parameters {other}."
    elif suspicion == Suspicion.FLAT_BEST:
        yield (
            f"{counted(len(view.numbers_of(suspicion)), 'trial')} {what}. That counts as the best "
            "result. If it is an error code, reject it with a feasibility= function."
        )
    elif suspicion == Suspicion.PENALTY:
        words = f"Trial {trial.number} {what}, which {_avoids(view)} like a failure."
        yield f"{words} {how_to_overrule(view)}".strip()
    elif suspicion != Suspicion.NONE and not repeats:
        yield (
            f"Trial {trial.number} is far better than its neighbours, which may be a mistake. "
            "Run its parameters again to confirm it."
        )


def _results_of_repeats(view: StudyView, row: int) -> dict[int, str]:
    """Return the words for each other trial that ran to its end with this row's parameters."""
    results = {}
    for other in np.flatnonzero(view.data.places == view.data.places[row]):
        trial = view.trials[other]
        if (entry := view.entries[trial.number]).fate == Fate.FAILED:
            if entry.suspicion != Suspicion.OUTAGE:
                results[trial.number] = "failed"
        elif other != row and trial.state == TrialState.COMPLETE:
            results[trial.number] = returned(trial)
    return results
