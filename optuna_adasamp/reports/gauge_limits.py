"""What a study's gauges showed, in words: where trials fail, and how near the best ones are."""

from collections.abc import Iterator

import numpy as np

from optuna_adasamp.fitting.gauge import FittedGauge
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import GAUGE, Basis, Output, Source
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import amount, limit_words, one_line

# With fewer crashes or readings than these, it is too early to say that a gauge explains nothing.
_MIN_CRASHES, _MIN_READINGS = 5, 15


def gauge_lines(view: StudyView) -> Iterator[str]:
    """Yield a line for each gauge. A constraint gets one only if it foretells crashes."""
    if not view.trials:
        return
    data = view.snapshot.training_sets.for_failures()
    fits = {each.output.name: each for each in view.gauges}
    lines = [_line(view, data, each, fits.get(each.name)) for each in data.outputs.gauges]
    if any(lines):
        yield "Gauges:"
        yield from (f"  {line}" for line in lines if line)


def explained_numbers(view: StudyView) -> set[int]:
    """Return the numbers of the trials that have crashed at some gauge's limit."""
    return {view.trials[row].number for fit in view.gauges for row in np.flatnonzero(fit.explains)}


def _line(view: StudyView, data: Observations, gauge: Output, fit: FittedGauge | None) -> str:
    assert gauge.limit is not None
    stated, source, n_crashes = gauge.limit.value, gauge.limit.source, int(data.has_crashed.sum())
    name = limit_words(gauge.key) if source == Source.CONSTRAINT else one_line(gauge.key)
    if fit is not None and (n_explained := fit.explains.sum()):
        passes = "passes" if fit.side > 0 else "falls below"
        level = f"about {amount(fit.level)}" if fit.is_learnt else f"its limit, {amount(fit.level)}"
        if fit.is_learnt and stated is not None:
            level += f" (the stated limit is {amount(stated)})"
        count = f"{n_explained} of the {n_crashes} failures" if n_crashes > 1 else "the one failure"
        use = _use(view, gauge, fit.side, "one")
        return f"Trials fail when {name} {passes} {level}{use}. That accounts for {count}."
    if source == Source.CONSTRAINT:
        return ""
    readings = gauge.values[(gauge.basis == Basis.MEASURED) & ~data.has_crashed]
    if len(readings) == 0:
        return f"No completed trial has a number for {name}."
    facts = f"It has reached {amount(readings.max())}"
    if stated is not None:
        had_more_room = np.asarray(gauge.limit.had_more_room)
        is_beyond = (gauge.values > stated) & ~data.has_crashed & ~had_more_room
        is_refuted = source == Source.USER and bool(is_beyond.any())
        facts += f"{' without a failure' * is_refuted}, and its limit is {amount(stated)}"
    facts += f"{_use(view, gauge, 1, 'trial')}."
    if n_crashes == 0 or not (source == Source.USER or data.is_claimed_by(gauge).any()):
        return f"No trial has failed at the present limit of {name}. {facts}"
    has_tried = n_crashes >= _MIN_CRASHES and len(readings) >= _MIN_READINGS
    if has_tried and fit is not None and not np.any(fit.blame > 0.5):
        return f"{name} does not explain the failures so far. {facts}"
    return f"It is not clear yet whether {name} explains the failures. {facts}"


def _use(view: StudyView, gauge: Output, side: int, noun: str) -> str:
    """Return the end of a sentence, on the readings of the best trial or of the front."""
    readings = gauge.values[view.data.front]
    if np.isnan(readings).all():
        return ""
    nearest = amount(side * np.nanmax(side * readings))
    if len(view.signs) == 1:
        verb = "uses" if side > 0 and gauge.role == GAUGE else "has"
        return f"; the best {noun} {verb} {nearest}"
    return f"; the front goes {'up' if side > 0 else 'down'} to {nearest}"
