"""What the figures share. They are built as dictionaries, so Plotly is needed only at the end."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate
from optuna_adasamp.pareto.front import front_rows, is_matched
from optuna_adasamp.reports.suspicions import avoided_trials
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, limit_words
from optuna_adasamp.study import constraints
from optuna_adasamp.study.history import Entry

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Figure
else:
    Figure = "Figure"  # for annotations, which must not need Plotly

Trace = dict[str, Any]

NO_TRIALS = "No trial has finished yet."
SHADE = {"fillcolor": "rgba(0, 0, 0, 0.07)", "line": {"width": 0}, "layer": "below"}
_DIGITS = 6
_MAX_VIOLATIONS = 3


def text(value: Any) -> str:
    """Plotly reads a subset of HTML, LaTeX between dollar signs, and %{...} in hover templates."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def figure(traces: list[Trace], title: str, notes: Sequence[str], **layout: Any) -> Figure:
    checks.installed("plotly", extra="plots")
    from plotly.graph_objects import Figure

    heading = title + "".join(f"<br><sup>{note}</sup>" for note in notes)
    bottom_left = {"yref": "container", "y": 0.0, "yanchor": "bottom", "x": 0}
    base = {
        # The dashboard stores a figure in small pieces, and a full template would be most of them.
        "template": {"layout": {"font": {"size": 13}, "hovermode": "closest"}},
        "title": {"text": heading, "x": 0.02, "y": 1, "yanchor": "top", "pad": {"t": 28}},
        "legend": {"orientation": "h", **bottom_left, "traceorder": "normal"},
        "margin": {"t": 75 + 20 * len(notes[1:]), "b": 110},
    }
    result = Figure(traces, {**base, **layout})
    result.update_xaxes(automargin=True, zeroline=False)
    result.update_yaxes(automargin=True, zeroline=False, ticksuffix=" ")
    return result


def message(title: str, *lines: str) -> Figure:
    centred = {"showarrow": False, "xref": "paper", "yref": "paper"}
    note, hidden = {"text": "<br>".join(lines), **centred, "font": {"size": 16}}, {"visible": False}
    return figure([], title, [], annotations=[note], xaxis=hidden, yaxis=hidden)


def objective_names(view: StudyView, target_names: Sequence[str] | None) -> list[str]:
    checks.names("target_names", target_names)
    count = len(view.signs)
    if target_names is not None and len(target_names) != count:
        raise ValueError(f"target_names must have {count} names; got {len(target_names)}.")
    default = ["Objective value"] if count == 1 else [f"Objective {i}" for i in range(count)]
    return [text(name) for name in target_names or view.study.metric_names or default]


def parameter_columns(view: StudyView, params: Sequence[str] | None) -> list[int]:
    checks.names("params", params)
    known = list(view.space)
    if params is None or not view.trials:
        return list(range(len(known)))
    for name in params:
        if name not in known:
            raise ValueError(f"params has {name!r}, but the parameters that vary are {known}.")
    if len(set(params)) != len(params) or len(params) == 0:
        raise ValueError(f"params must name at least one parameter, each once; got {params!r}.")
    return [known.index(name) for name in params]


def rounded(values: Array) -> list[float]:
    """Return coordinates without the digits that no screen shows, which a dashboard would store."""
    finite = values[np.isfinite(values)]
    spread = np.ptp(finite / np.abs(finite).max()) if finite.any() else 0.0
    digits = min(17, _DIGITS - math.floor(math.log10(spread))) if spread > 0 else 17
    return [float(f"{value:.{digits}g}") for value in values]


def unsuccessful(view: StudyView) -> list[str]:
    """Return sentences on the trials that the models do not count as successes."""
    n_failed, n_pruned = len(view.numbers_of(Fate.FAILED)), len(view.numbers_of(Fate.PRUNED))
    words = f"{n_failed} of {len(view.entries) - len(view.numbers_of(Fate.RUNNING))} trials failed"
    if n_pruned:
        words += f" and {n_pruned} {'was' if n_pruned == 1 else 'were'} pruned"
    return [f"{words}.", *suspected(view), *excused(view)]


def excused(view: StudyView) -> list[str]:
    """Return a sentence on the failures that the models leave out, if there are any."""
    if count := sum(len(view.numbers_of(each)) for each in EXCUSES):
        return [f"The parameters are not blamed for {counted(count, 'trial')}: see explain."]
    return []


def context(view: StudyView) -> list[str]:
    """Return a sentence on the fixed parameters, if some trial had other values."""
    return [text(view.context_words)] if view.context_words else []


def no_results(view: StudyView) -> list[str]:
    return suspected(view) or ["No trial has succeeded yet."]


def no_contrast(view: StudyView) -> list[str]:
    """Return the words for a study whose models see only successes, or none."""
    if not view.failure_forecaster.data.has_worked.any():
        return no_results(view)
    when = " after it got a parameter" if view.numbers_of(Fate.FAILED) else ""
    return excused(view) or [f"No trial has failed{when}."]


def suspected(view: StudyView) -> list[str]:
    return [f"Suspected: {words}." for words, _ in avoided_trials(view)]


def violations(entry: Entry) -> str:
    """Return the names of the first few limits that a trial does not meet."""
    names = [text(limit_words(key)) for key, value in entry.all_excesses.items() if not value <= 0]
    more = f" and {len(names) - _MAX_VIOLATIONS} more" * (len(names) > _MAX_VIOLATIONS)
    return ", ".join(names[:_MAX_VIOLATIONS]) + more


def false_best(view: StudyView) -> list[str]:
    """Return a warning if a violating trial looks best, and the trial to take instead."""
    data = view.data
    rows = data.valued[view.in_context[data.valued]]
    leaders = rows[front_rows(data.values[rows])]
    leaders = leaders[~is_matched(data.values[leaders], data.values[data.front])]
    entries = (view.entries[view.trials[row].number] for row in leaders)
    entry = next((entry for entry in entries if entry.violates), None)
    if entry is None:
        return []
    lines = [f"Trial {entry.trial.number} looks best, but violates {violations(entry)}."]
    if len(view.signs) == 1 and len(data.front):
        lines[0] += f" The best usable one is trial {view.trials[data.front[0]].number}."
    if not all(excess <= 0 for excess in entry.excesses.values()):
        lines.append("Optuna's best_trials and its dashboard do not know your requirements.")
    elif any(constraints.name_of(key) is not None for key in entry.constraints):
        lines.append("The Best Trial card of optuna-dashboard ignores named constraints.")
    return lines
