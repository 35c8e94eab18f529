"""The growth of the front, and the failure rate, over the trials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.progress import Progress
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.visualization import common, markers
from optuna_adasamp.visualization.axes import value_axis
from optuna_adasamp.visualization.markers import Labels

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TITLE = "Progress"
_MIN_WINDOW = 20
_MAX_STEPS = 200


def plot_progress(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    reference_point: Sequence[float | None] | None = None,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot the hypervolume, or with one objective the best value, and the recent failures by cause.

    Args:
        study: Any study.
        params: The parameters in the hover text. By default, all.
        target_names: The objectives' names.
        reference_point: Of the hypervolume. By default the sampler's, or else inferred from the
            whole study's front.
        fixed: Parameters that are given and not chosen, as for `recommend`.
        require: As for `AdaptiveParetoSampler`. By default the limits that the study ran with.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Example:
        >>> plot_progress(study, reference_point=[2, 1000]).show()
    """
    view = StudyView(study, feasibility, fixed=fixed, require=require)
    return draw(view, Labels(view, target_names, params), reference_point)


def draw(view: StudyView, labels: Labels, reference_point: Sequence[float | None] | None) -> Figure:
    names = labels.names
    progress = Progress(view, reference_point, of_all=True)
    if not view.trials:
        return common.message(TITLE, common.NO_TRIALS)

    counts, volumes = progress.curve()
    rows = counts - 1
    yaxis: dict[str, Any] = {"title": "Hypervolume", "domain": [0.36, 1]}
    if not progress.has_front:
        yaxis |= {"showticklabels": False, "title": yaxis["title"] if len(names) > 1 else "Best"}
        none = "None of them" if view.context_words else "No trial"
        note = f"{none} has succeeded and met its limits yet." * bool(view.in_context.any())
    elif len(names) == 1:
        note, volumes = "", _best_so_far(view)[rows]
        yaxis.update(title=f"Best: {names[0]}", **value_axis(volumes[~np.isnan(volumes)]))
    else:
        pairs = zip(names, progress.reference_point, strict=True)
        note = "Reference point: " + ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
        if 1e-300 < progress.volume_unit < 1e300:
            volumes = volumes * progress.volume_unit
        else:
            yaxis["title"] = "Hypervolume (standardised objectives)"

    notes = [*common.context(view), note, *common.false_best(view)]
    notes += ["The shares below are of all trials."] * bool(view.context_words)
    bands = _enqueued_bands(view)
    notes += ["Shaded trials were enqueued, such as tests of a design: no search."] * bool(bands)
    note = "<br>".join(filter(None, notes))
    growth = {
        "type": "scatter",
        "mode": "lines" if len(rows) > 1 else "markers",
        # Trials may finish out of order, and the line must not run backwards.
        "x": np.maximum.accumulate([trial.number for trial in view.trials])[rows].tolist(),
        "y": volumes.tolist(),
        "name": yaxis["title"],
        "line": {"color": markers.BLUE, "shape": "hv"},
        **labels.along_line(rows),
    }
    window = max(_MIN_WINDOW, len(view.trials) // 20)
    shares = {"domain": [0, 0.28], "range": [-0.05, 1.05], "tickformat": ".0%"}
    axes = {"yaxis": yaxis, "yaxis2": {"title": f"Of the last {window}", **shares}}
    traces = [growth, *_recent_shares(view, window)]
    xaxis = {"title": "Trial", "anchor": "y2"}
    return common.figure(traces, TITLE, note, xaxis=xaxis, shapes=bands, **axes)


def _enqueued_bands(view: StudyView) -> list[common.Trace]:
    """Return a band over each stretch of trials that are not the search's."""
    numbers = np.sort(view.snapshot.records.numbers[~view.is_searched])
    stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, **common.SHADE}
    return [{**band, "x0": each[0] - 0.5, "x1": each[-1] + 0.5} for each in stretches]


def _recent_shares(view: StudyView, window: int) -> list[common.Trace]:
    """Return the failures, stacked by cause, and a line for each other kind of poor ending."""
    unsettled = view.numbers_of(Fate.RUNNING) + view.numbers_of(Fate.IGNORED)
    settled = np.setdiff1d(list(view.entries), unsettled)
    numbers = np.union1d(settled, view.numbers_of(Suspicion.OVERDUE)).astype(int)
    rows = np.unique(np.linspace(0, len(numbers) - 1, _MAX_STEPS).round().astype(int))

    def trace(marker: markers.Marker, members: list[int], **style: Any) -> common.Trace:
        counts = np.convolve(np.isin(numbers, members), np.ones(window))[rows]
        return {
            "type": "scatter",
            "mode": "lines" if len(rows) > 1 else "markers",
            "x": numbers[rows].tolist(),
            "y": (counts / np.minimum(rows + 1, window)).round(3).tolist(),
            "yaxis": "y2",
            "name": marker.name,
            "hoverinfo": "x+y+name",
            "hoverlabel": {"namelength": -1},
            **style,
        }

    # A layer has no outline, which would run along the others where it is empty.
    layer = {"stackgroup": "failed", "line": {"width": 0}}
    traces = [
        trace(marker, members, fillcolor=marker.translucent, **layer)
        for marker, members in markers.failure_markers(view).items()
    ] or [trace(markers.FAILED, [], line={"color": markers.FAILED.colour})]
    apart = {marker: view.numbers_of(each) for each, marker in markers.SUSPECTS.items()}
    known = {markers.violated_marker(view): view.violators()}
    known[markers.PRUNED] = view.numbers_of(Fate.PRUNED)
    for marker, members in {**known, **apart}.items():
        if members:
            traces.append(trace(marker, members, line={"color": marker.colour, "dash": "dot"}))
    return traces


def _best_so_far(view: StudyView) -> Array:
    values = np.where(view.data.admissible, view.data.values[:, 0], np.nan)
    return view.signs[0] * np.fmin.accumulate(values)
