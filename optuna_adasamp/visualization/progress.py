"""The growth of the front, and the failure rate, over the trials."""

from collections.abc import Mapping, Sequence
from typing import Any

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
from optuna_adasamp.visualization.common import Figure
from optuna_adasamp.visualization.markers import Labels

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
        fixed, require, feasibility: As for `plot_front`.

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

    rows = _steps(progress.n_trials)
    volumes = np.array([progress.volume(row + 1) for row in rows])
    yaxis: dict[str, Any] = {"title": "Hypervolume", "domain": [0.36, 1]}
    if not progress.has_front:
        yaxis |= {"showticklabels": False, "title": yaxis["title"] if len(names) > 1 else "Best"}
        none = "None of them" if view.context_words else "No trial"
        note = f"{none} has succeeded and met its limits yet." * bool(view.in_context.any())
    elif len(names) == 1:
        values = np.where(view.data.admissible, view.data.values[:, 0], np.nan)
        note, volumes = "", view.signs[0] * np.fmin.accumulate(values)[rows]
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
    # Trials may finish out of order, and the line must not run backwards.
    growth = _line(np.maximum.accumulate(view.numbers)[rows], volumes, yaxis["title"])
    growth |= {"line": {"color": markers.BLUE, "shape": "hv"}, **labels.along_line(rows)}
    window = max(_MIN_WINDOW, len(view.trials) // 20)
    shares = {"domain": [0, 0.28], "range": [-0.05, 1.05], "tickformat": ".0%"}
    axes = {"yaxis": yaxis, "yaxis2": {"title": f"Of the last {window}", **shares}}
    traces = [growth, *_recent_shares(view, window)]
    xaxis = {"title": "Trial", "anchor": "y2"}
    return common.figure(traces, TITLE, [*filter(None, notes)], xaxis=xaxis, shapes=bands, **axes)


def _steps(count: int) -> Array:
    """Return the indices, of so many trials, that a line runs through."""
    return np.unique(np.linspace(0, count - 1, _MAX_STEPS).round().astype(int))


def _line(x: Array, y: Array, name: str) -> common.Trace:
    mode = "lines" if len(x) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "x": x.tolist(), "y": y.tolist(), "name": name}


def _enqueued_bands(view: StudyView) -> list[common.Trace]:
    """Return a band over each stretch of trials that are not the search's."""
    numbers = np.sort(view.numbers[~view.is_searched])
    stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, **common.SHADE}
    return [{**band, "x0": each[0] - 0.5, "x1": each[-1] + 0.5} for each in stretches]


def _recent_shares(view: StudyView, window: int) -> list[common.Trace]:
    """Return the failures, stacked by cause, and a line for each other kind of poor ending."""
    unsettled = view.numbers_of(Fate.RUNNING) + view.numbers_of(Fate.IGNORED)
    settled = np.setdiff1d(list(view.entries), unsettled)
    numbers = np.union1d(settled, view.numbers_of(Suspicion.OVERDUE)).astype(int)
    rows = _steps(len(numbers))
    shared = {"yaxis": "y2", "hoverinfo": "x+y+name", "hoverlabel": {"namelength": -1}}

    def trace(marker: markers.Marker, members: list[int], **style: Any) -> common.Trace:
        counts = np.convolve(np.isin(numbers, members), np.ones(window))[rows]
        shares = (counts / np.minimum(rows + 1, window)).round(3)
        return {**_line(numbers[rows], shares, marker.name), **shared, **style}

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
