"""Names the trials that look better than the recommended designs, and why they were left out."""

from collections.abc import Iterator

import numpy as np
from optuna.trial import TrialState

from optuna_adasamp.designs.design import Design
from optuna_adasamp.designs.margin import MarginSearch
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.suspicions import how_to_overrule
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import cause_words, one_line, returned
from optuna_adasamp.study.history import Entry

_MAX_NAMED = 5


def passed_over(
    view: StudyView,
    search: MarginSearch,
    designs: list[Design],
    runs: dict[int, Runs],
    *,
    counts_suspects: bool,
    is_exact: bool,
) -> Iterator[str]:
    """Yield a sentence for each reason. `is_exact` says that there is no tolerance."""
    shown = [
        d.mean if d.trial_number is None else view.entries[d.trial_number].trial.values
        for d in designs
    ]
    values = view.signs * np.reshape(shown, (-1, len(view.signs)))
    rows = {trial.number: row for row, trial in enumerate(view.trials)}
    candidates, safe = set(search.repeats.rows.tolist()), set(search.safe_rows().tolist())
    suspects = ", if suspected failures count too" * counts_suspects
    missing = "miss a limit" if view.requirements else "violate a constraint"
    has_confirmed = any(design.n_runs for design in designs)
    # A run that tested a design is no rival to it, and neither is a repeat of such a run.
    places = view.data.places
    tested = places[[row for each in runs.values() for row in each.rows]]
    chosen = places[[rows[d.trial_number] for d in designs if d.n_runs and d.trial_number in rows]]
    is_test = np.isin(places, np.union1d(np.setdiff1d(tested, places[list(runs)]), chosen))
    is_test |= search.repeats.is_test & (is_exact | ~np.isin(places, places[list(runs)]))

    def reason(entry: Entry, row: int) -> str:
        if entry.fate == Fate.FAILED:
            return f"it failed ({cause_words(entry.cause)})."
        if entry.fate == Fate.IGNORED:
            return "your feasibility function ignores it."
        if row < 0 or not view.fits_today[row]:
            return "its parameters do not fit today's search space."
        if why := view.refused.get(entry.trial.number):
            return f"your allowed rule {one_line(why)}."
        if entry.suspicion == Suspicion.PENALTY and row not in candidates:
            return f"that looks like a penalty. {how_to_overrule(view)}".strip()
        if not view.data.admissible[row]:
            return "it reported no constraints."
        if row not in candidates:
            return "your allowed rule refuses it."
        if row not in safe and search.repeats.has_failed[row]:
            return "another trial with the same parameters failed."
        if row not in safe and row in runs and runs[row].n_held < len(runs[row].rows):
            return "too few of its runs held."
        if row not in safe:
            return f"a run of it is too likely to fail or to {missing}{suspects}."
        if has_confirmed and (is_exact or row not in search.standing.confirmed):
            if is_exact:
                return "it may have been lucky, and the design has been repeated more often."
            return "its margin is only an estimate, and the design's has been tested."
        return "repeated trials differ, and the models put its lead down to luck."

    groups: dict[str, list[Entry]] = {}
    completed = [e for e in view.entries.values() if e.trial.state == TrialState.COMPLETE]
    for entry in sorted(completed, key=lambda each: view.signs[0] * each.trial.values[0]):
        own, row = view.signs * entry.trial.values, rows.get(entry.trial.number, -1)
        is_no_better = np.all(values <= own, axis=1)
        # A candidate that only extends the front is left out to keep the list short.
        beats_one = not designs or np.any(np.all(own <= values, axis=1) & ~is_no_better)
        is_missed = beats_one or not (is_no_better.any() or row in candidates)
        is_aside = row >= 0 and is_test[row]
        is_aside |= bool(entry.trial.params) and entry.trial.number not in view.numbers_in_context
        if is_missed and not entry.violates and not is_aside:
            groups.setdefault(reason(entry, row), []).append(entry)
    for why, (first, *others) in groups.items():
        named = ", ".join(str(each.trial.number) for each in others[:_MAX_NAMED])
        more = f" and {len(others) - _MAX_NAMED} more" * (len(others) > _MAX_NAMED)
        likewise = f" Likewise trial{'s' * (len(others) > 1)} {named}{more}." * bool(others)
        what = f"Trial {first.trial.number} {returned(first.trial)}"
        yield f"{what}, but is passed over: {why}{likewise}"
