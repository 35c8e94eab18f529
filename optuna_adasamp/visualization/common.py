"""What the figures share. They are built as dictionaries, so Plotly is needed only at the end."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.trial import TrialState

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.insight.view import StudyView

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Trace = dict[str, Any]

# Okabe and Ito's colours, which stay apart under all common kinds of colour blindness.
BLUE, VERMILION, YELLOW, PURPLE, GREEN = "#0072B2", "#D55E00", "#F0E442", "#CC79A7", "#009E73"
_MARKERS = {
    "Succeeded": ("circle", BLUE, 7),
    "Violates a constraint": ("square", GREEN, 7),
    "Pruned": ("triangle-up", PURPLE, 9),
    "Failed": ("x", VERMILION, 9),
    "Pareto-optimal": ("diamond", YELLOW, 9),
}
NO_TRIALS = "No trial has finished yet."
NO_SUCCESS = "No trial has succeeded yet."
_MAX_HOVER_PARAMS = 20


def text(value: Any) -> str:
    """Plotly reads a subset of HTML, LaTeX between dollar signs, and %{...} in hover templates."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def figure(traces: list[Trace], title: str, note: str = "", **layout: Any) -> Figure:
    checks.installed("plotly", extra="plots")
    from plotly.graph_objects import Figure

    base = {
        # The dashboard stores a figure in small pieces, and a full template would be most of them.
        "template": {"layout": {"font": {"size": 13}, "hovermode": "closest"}},
        "title": {"text": f"{title}<br><sup>{note}</sup>" if note else title, "x": 0.02},
        "legend": {"orientation": "h", "yref": "container", "y": 0.0, "yanchor": "bottom", "x": 0},
        "margin": {"t": 90, "b": 110},
    }
    result = Figure(traces, {**base, **layout})
    result.update_xaxes(automargin=True, zeroline=False)
    result.update_yaxes(automargin=True, zeroline=False, ticksuffix=" ")
    return result


def message(title: str, words: str) -> Figure:
    note = {
        "text": words,
        "showarrow": False,
        "xref": "paper",
        "yref": "paper",
        "font": {"size": 16},
    }
    return figure([], title, annotations=[note], xaxis={"visible": False}, yaxis={"visible": False})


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


def outcome_groups(view: StudyView) -> dict[str, Array]:
    """The rows of the observations, by the marker that they get."""
    data = view.data
    kinds = np.where(data.success, "Succeeded", "Failed").astype(object)
    kinds[~data.success & [trial.state == TrialState.PRUNED for trial in view.trials]] = "Pruned"
    kinds[data.success & np.any(data.constraints > 0, axis=1)] = "Violates a constraint"
    best = {row.tobytes() for row in data.values[data.front]}
    kinds[[row for row in data.front_candidates if data.values[row].tobytes() in best]] = (
        "Pareto-optimal"
    )
    return {kind: np.flatnonzero(kinds == kind) for kind in _MARKERS if np.any(kinds == kind)}


def trial_markers(
    view: StudyView,
    kind: str,
    rows: Array,
    names: list[str],
    params: Sequence[str] | None = None,
    **place: Any,
) -> Trace:
    symbol, colour, size = _MARKERS[kind]
    return {
        "type": "scatter",
        "mode": "markers",
        "name": "Best" if kind == "Pareto-optimal" and len(view.signs) == 1 else kind,
        "marker": {
            "symbol": symbol,
            "color": colour,
            "size": size,
            "line": {"color": "black", "width": 0.7},
        },
        "hovertext": [hover(view, row, names, params) for row in rows],
        "hoverinfo": "text",
        "showlegend": True,
        **place,
    }


def hover(view: StudyView, row: int, names: list[str], shown: Sequence[str] | None) -> str:
    trial = view.trials[row]
    lines = [f"Trial {trial.number} ({trial.state.name.lower()})"]
    lines += [f"{n} = {short(v)}" for n, v in zip(names, trial.values or (), strict=False)]
    params = [
        f"{text(name)}: {short(value)}"
        for name, value in trial.params.items()
        if shown is None or name in shown
    ]
    if len(params) > _MAX_HOVER_PARAMS:
        params[_MAX_HOVER_PARAMS:] = [f"and {len(params) - _MAX_HOVER_PARAMS} more"]
    return "<br>".join(lines + params)


def short(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else text(value)


def value_axis(values: Array) -> dict[str, Any]:
    """Logarithmic for positive values whose bulk a linear axis would squeeze into its end."""
    if len(values) > 0 and values.min() > 0:
        low, middle, high = np.quantile(values, [0, 0.5, 1])
        if high / 100 > low and high / 10 > middle:
            return log_axis(low, high)
    return {"type": "linear"}


def log_axis(low: float, high: float) -> dict[str, Any]:
    """Plotly's own labels between the decades are bare digits, which are easily misread."""
    n_decades = math.log10(high) - math.log10(low)
    if n_decades < 1:
        return {"type": "log"}
    exponents = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    digits = (1, 2, 5) if n_decades < 3 else (1,)
    ticks = [float(f"{d}e{e}") for e in exponents[:: 1 + int(n_decades / 9)] for d in digits]
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
