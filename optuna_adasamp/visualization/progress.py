"""The growth of the front, and the failure rate, over the trials."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.insight.progress import Progress
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.study.history import Feasibility
from optuna_adasamp.visualization import common

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TITLE = "Progress"
_MIN_WINDOW = 20


def plot_progress(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    reference_point: Sequence[float] | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot the hypervolume, or with one objective the best value, and the recent failure rate.

    Args:
        study: Any study.
        params: The parameters in the hover text. By default, all.
        target_names: The objectives' names.
        reference_point: Of the hypervolume. By default the sampler's, or else inferred from the
            whole study's front.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.
    """
    return draw(StudyView(study, feasibility), params, target_names, reference_point)


def draw(
    view: StudyView,
    params: Sequence[str] | None,
    target_names: Sequence[str] | None,
    reference_point: Sequence[float] | None = None,
) -> Figure:
    names = common.objective_names(view, target_names)
    common.parameter_columns(view, params)
    progress = Progress(view, reference_point)
    if not view.trials:
        return common.message(TITLE, common.NO_TRIALS)

    counts, volumes = progress.curve()
    rows = counts - 1
    yaxis: dict[str, Any] = {"title": "Hypervolume", "domain": [0.36, 1]}
    if not progress.has_front:
        note = "No trial has succeeded and met its constraints yet."
    elif len(names) == 1:
        note, volumes = "", _best_so_far(view)[rows]
        yaxis.update(title=f"Best: {names[0]}", **common.value_axis(volumes[~np.isnan(volumes)]))
    else:
        pairs = zip(names, progress.reference_point, strict=True)
        note = "Reference point: " + ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
        if 1e-300 < progress.volume_unit < 1e300:
            volumes = volumes * progress.volume_unit
        else:
            yaxis["title"] = "Hypervolume (standardised objectives)"

    window = max(_MIN_WINDOW, len(view.trials) // 20)
    failures = np.convolve(~view.data.success, np.ones(window))[rows] / np.minimum(counts, window)
    line = {
        "type": "scatter",
        "mode": "lines" if len(rows) > 1 else "markers",
        "x": [view.trials[row].number for row in rows],
        "hovertext": [common.hover(view, row, names, params) for row in rows],
        "hoverinfo": "y+text",
    }
    traces = [
        {
            **line,
            "y": volumes.tolist(),
            "name": yaxis["title"],
            "line": {"color": common.BLUE, "shape": "hv"},
        },
        {
            **line,
            "y": failures.round(3).tolist(),
            "yaxis": "y2",
            "name": f"Failed or pruned among the last {window}",
            "line": {"color": common.VERMILION, "dash": "dot"},
        },
    ]
    rate_axis = {
        "title": "Failure rate",
        "domain": [0, 0.28],
        "range": [-0.05, 1.05],
        "tickformat": ".0%",
    }
    return common.figure(
        traces, TITLE, note, xaxis={"title": "Trial", "anchor": "y2"}, yaxis=yaxis, yaxis2=rate_axis
    )


def _best_so_far(view: StudyView) -> Array:
    values = np.where(view.data.admissible, view.data.values[:, 0], np.nan)
    return view.signs[0] * np.fmin.accumulate(values)
