"""The sentences below a table of designs, and those that say why there is none."""

from collections.abc import Iterator

import numpy as np
from optuna.trial import TrialState

from optuna_adasamp.designs.design import Design
from optuna_adasamp.designs.finder import Finder, Found
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.pareto.front import beats
from optuna_adasamp.reports.range_ends import is_natural_end
from optuna_adasamp.reports.shortfall import (
    reference_shortfall_lines,
    shortfall_lines,
    unread_lines,
)
from optuna_adasamp.reports.suspicions import doubts_about, how_to_overrule
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import (
    cause_words,
    counted,
    limit_words,
    one_line,
    percent,
    returned,
)
from optuna_adasamp.study.history import Entry

_MAX_TESTS, _MAX_NAMED = 6, 5


def notes_on(finder: Finder, found: Found, designs: list[Design]) -> Iterator[str]:
    view = finder.view
    yield from filter(None, [view.context_words])
    yield from filter(None, [view.unfixed_words * (finder.question.fixed is None)])
    yield from requirement_notes(view)
    yield from _counted_runs(finder, found)
    yield from _doubts(finder, found, designs)
    yield from _on_tolerance(finder, found)
    yield from _on_reference(finder, designs)
    if found.drops_suspicions and designs:
        yield from (f"{words}. No design is safe from that." for words in finder.suspects)
    yield from _passed_over(finder, found, designs)


def requirement_notes(view: StudyView) -> Iterator[str]:
    if view.requirements:
        yield f"Required: {'; '.join(map(limit_words, view.requirements))}."
        yield from unread_lines(view)


def _counted_runs(finder: Finder, found: Found) -> Iterator[str]:
    """Yield a sentence for each tested design. Of a trial and its repeats, one is named."""
    view, runs, repeats = finder.view, finder.runs, found.search.repeats
    named: dict[int, int] = {}
    for row in sorted(runs, key=lambda row: row not in found.rows):
        # Of the candidates that were repeated, the reader needs only those in the table.
        if runs[row].rows and (row in found.rows or not finder.tolerance.is_zero):
            named.setdefault(view.data.places[row], row)
    rows = list(named.values())
    n_shown = max(_MAX_TESTS, len(found.rows))
    for row in rows[:n_shown]:
        words = f"Trial {view.trials[row].number} {runs[row].words}"
        if not finder.tolerance.is_zero:
            yield f"{words} within the tolerance."
        elif row in repeats.samples and repeats.has_noisy_values:
            yield f"{words}. The table has their mean, and the deviation of a single run."
        else:
            is_same = repeats.are_exact and runs[row].n_held > 0
            yield f"{words}, and gave the same values." if is_same else f"{words}."
    if len(rows) > n_shown:
        yield f"{counted(len(rows) - n_shown, 'more design')} had a test."


def _doubts(finder: Finder, found: Found, designs: list[Design]) -> Iterator[str]:
    view, repeats = finder.view, found.search.repeats
    if any(design.extrapolates for design in designs):
        yield 'A design marked "far off" lies outside the region of the successful trials.'
    if designs and len(view.data.valued) == 0:
        yield "No trial has completed, so all of this is estimated from pruned trials' reports."
    for row in found.rows:
        yield from doubts_about(view, row) if row >= 0 and row not in repeats.samples else ()
    if repeats.may_be_noisy.any() and np.any(found.rows >= 0):
        yield (
            "No trial has been repeated, but the values scatter. If "
            "your objective is noisy, the best was probably lucky. confirm(study, objective) "
            "repeats the leading trials, and gives a fair value."
        )
    if any(design.probability < finder.question.min_probability for design in designs):
        yield (
            f"About {100 * repeats.chance_rate:.0f} % of the trials seem to fail by chance. "
            "The probability allows for that, and so is below min_probability. If the same "
            "parameters always end alike, a trial that has succeeded is safe."
        )


def _on_tolerance(finder: Finder, found: Found) -> Iterator[str]:
    """Say where the tolerance does less than it was asked to."""
    domain, tolerance, points = finder.view.domain, finder.tolerance, found.search.points
    if tolerance.is_idle:
        yield "The tolerance has no effect, since no numeric parameter is free to vary."
    if tolerance.is_zero or len(found.chosen) == 0:
        return
    points, names = points[found.chosen], np.array([*map(one_line, finder.view.space)])
    ends = tolerance.copies(points, np.array([tolerance.widths, -tolerance.widths]))
    is_present = ~np.isnan(domain.mask(points))
    is_stuck = np.all(ends[::2] == ends[1::2], axis=0, where=is_present) & is_present.any(axis=0)
    if (is_stuck := is_stuck & np.isfinite(domain.n_levels) & (tolerance.widths > 0)).any():
        yield f"The tolerance is less than half a step of {', '.join(names[is_stuck])}: no effect."
    is_open = [[not is_natural_end(a, end) for end in (a.low, a.high)] for a in domain.axes]
    overhangs = np.array([tolerance.overhangs(point) & is_open for point in points]).any(axis=2)
    if (is_cut := np.any(overhangs & is_present, axis=0)).any():
        yield (
            f"The tolerance reaches past the range of {', '.join(names[is_cut])}. Errors are cut "
            "off there, so values beyond it are neither judged nor tested."
        )


def _on_reference(finder: Finder, designs: list[Design]) -> Iterator[str]:
    view, reference = finder.view, finder.reference
    if reference is None or not designs:
        return
    if not beats(view.signs * [design.mean for design in designs], reference).any():
        yield "No safe design beats the reference point, so the table ignores it."
        yield from reference_shortfall_lines(view, reference)
    elif not beats(view.signs * [design.worst for design in designs], reference).all():
        yield (
            "The margin does not cover the reference point, which a design may miss within the "
            "tolerance. Pass limits that must hold as require=."
        )


def _passed_over(finder: Finder, found: Found, designs: list[Design]) -> Iterator[str]:
    """Name the trials that look better than the designs, in a sentence for each reason."""
    view, runs, search, is_exact = finder.view, finder.runs, found.search, finder.tolerance.is_zero
    shown = [
        d.mean if d.trial_number is None else view.entries[d.trial_number].trial.values
        for d in designs
    ]
    values = view.signs * np.reshape(shown, (-1, len(view.signs)))
    rows = {trial.number: row for row, trial in enumerate(view.trials)}
    candidates = set(search.repeats.rows.tolist())
    unsafe = candidates - search.beaten_rows - set(search.safe_rows().tolist())
    counts_suspects = bool(finder.suspects) and not found.drops_suspicions
    counts_suspects |= bool(view.numbers_of(Suspicion.CUT_OFF))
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
        if row in unsafe and search.repeats.has_failed[row]:
            return "another trial with the same parameters failed."
        if row in unsafe and row in runs and runs[row].n_failed:
            return "too few of its runs held."
        if row in unsafe:
            return f"a run of it is too likely to fail or to {missing}{suspects}."
        if has_confirmed and is_exact:
            return "it may have been lucky, and the design has been repeated more often."
        if has_confirmed and row not in search.standing.confirmed:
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


def why_none(finder: Finder, found: Found, advice: str = "") -> str:
    """Return why no design qualifies. `advice` follows if it is only that none is safe enough."""
    search, least = found.search, finder.question.min_probability
    if missed := " ".join(shortfall_lines(finder.view)):
        return f"No trial meets all the limits. {missed}"
    if len(search.points) == 0:
        return "allowed refused every design that it was shown."
    words = (
        f"The safest one found succeeds with a probability of "
        f"{percent(search.highest_probability())}, and min_probability asks for {percent(least)}. "
    )
    rate = search.forecaster.chance_failure_rate
    if rate > 1 - least:
        share = f"{100 * rate:.0f} %"
        return f"{words}About {share} of the trials seem to fail whatever their parameters."
    remedy = "More trials" if finder.tolerance.is_zero else "More trials or a smaller tolerance"
    return f"{words}{remedy} may help. {advice}".rstrip()
