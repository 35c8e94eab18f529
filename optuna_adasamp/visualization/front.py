"""The figure of the observed and the attainable front, and of the region that was asked for."""

import itertools
import math
import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.design import Design
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.reports.progress import STALL_SHARE, Progress
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import exact, limit_words
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.attainable import band
from optuna_adasamp.visualization.axes import ValueAxis
from optuna_adasamp.visualization.common import Figure
from optuna_adasamp.visualization.markers import OPTIMAL, Labels, Marker, outcome_groups

TITLE = "Observed and predicted front"
_OPTIMAL_ELSEWHERE = Marker("Pareto-optimal through another objective", "diamond", "white", 7)
_OFF_AXIS = "Beyond the axis, and drawn at its edge"
_MAX_FOR_ALL_PAIRS = 4
_PANELS_PER_ROW = 3
_ROW_HEIGHT = 340
_GREEN = "#009E73"
_FILL = {"fillcolor": "rgba(0, 158, 115, 0.12)", "line": {"width": 0}, "layer": "below"}
# A limit further from the trials than this share of the axis would squeeze them, and is not drawn.
_REACH = 1.0
_STRIP = 0.15
_LIMITS_PER_LINE = 3


def plot_front(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    objectives: Sequence[int] | None = None,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot the trials' values, and the front that the models predict, with their uncertainty.

    Better designs often lie beyond that band. With one objective it plots the values over the
    trials. With three or more it has a panel for each of several pairs. The region that meets
    the limits on the objectives is green.

    Args:
        study: Any study.
        params: The parameters in the hover text. By default, all.
        target_names: The names of all the objectives.
        objectives: The indices of two objectives, to show that pair alone.
        fixed: Parameters that are given and not chosen, as for `recommend`.
        require: As for `AdaptiveParetoSampler`. By default the limits that the study ran with.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.

    Example:
        >>> plot_front(study, target_names=["cost", "weight"]).show()
    """
    view = StudyView(study, feasibility, fixed=fixed, require=require)
    return draw(view, Labels(view, target_names, params), objectives)


def draw(
    view: StudyView,
    labels: Labels,
    objectives: Sequence[int] | None = None,
    reference_point: Sequence[float | None] | None = None,
    designs: Sequence[Design] = (),
) -> Figure:
    reference = view.minimised_reference(reference_point)
    panels, data = _panels(len(view.signs), objectives), view.data
    if len(data.valued) == 0:
        why = common.no_results(view) if view.trials else [common.NO_TRIALS]
        return common.message(TITLE, *why)
    values = data.values * view.signs
    axes = [ValueAxis(column[data.valued], column[data.front]) for column in values.T]

    traces: list[common.Trace] = []
    layout: dict[str, Any] = {"shapes": []}
    for k, shown in enumerate(panels):
        suffix, own = str(k + 1) if k else "", [axes[i] for i in shown]
        drawn = [*band(view, shown, own), *_trials(view, labels, shown, own)]
        for trace in (*drawn, *_rings(designs, shown)):
            # Each kind of trace has one entry in the legend, which switches it in all panels.
            is_first = all(trace.get("name") != other.get("name") for other in traces)
            trace["showlegend"] = trace.get("showlegend", True) and is_first
            traces.append({**trace, "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
        layout["shapes"] += _region(view, reference, {i: axes[i] for i in shown}, suffix)
        across, up = [{"title": "Trial", "type": "linear"}] * (len(shown) == 1) + [
            {"title": labels.names[i], **axes[i].layout()} for i in shown
        ]
        layout[f"xaxis{suffix}"], layout[f"yaxis{suffix}"] = across, up
    if len(panels) > 1:
        n_rows = math.ceil(len(panels) / _PANELS_PER_ROW)
        grid = {"rows": n_rows, "columns": min(len(panels), _PANELS_PER_ROW), "xgap": 0.25}
        layout.update(grid={**grid, "pattern": "independent"}, height=220 + _ROW_HEIGHT * n_rows)
    return common.figure(traces, TITLE, _notes(view, reference_point), **layout)


def _panels(count: int, objectives: Sequence[int] | None) -> list[list[int]]:
    """Return the objectives of each panel: all pairs of a few, and of many each at least once."""
    if objectives is None:
        if count <= _MAX_FOR_ALL_PAIRS:
            return [list(pair) for pair in itertools.combinations(range(count), min(2, count))]
        return [[i, (i + 1) % count] for i in range(0, count, 2)]
    shown = list(objectives) if isinstance(objectives, Collection) else [objectives]
    are_indices = all(isinstance(i, numbers.Integral) and 0 <= i < count for i in shown)
    if not are_indices or not len(shown) == len(set(shown)) == min(2, count):
        raise ValueError(f"objectives must be two different indices below {count}; got {shown}.")
    return [shown]


def _trials(
    view: StudyView, labels: Labels, shown: list[int], axes: list[ValueAxis]
) -> list[common.Trace]:
    values = (view.data.values * view.signs)[:, shown]
    places = np.column_stack([axis.place(c) for axis, c in zip(axes, values.T, strict=True)])
    is_off = np.any(np.abs(places - values) > 0, axis=1)
    if len(shown) == 1:
        places = np.column_stack([view.numbers, places])

    def trace(marker: Marker, rows: Array) -> common.Trace:
        x, y = (common.rounded(column) for column in places[rows].T)
        return labels.markers(marker, rows, x=x, y=y)

    groups = _groups(view, shown)
    traces = [trace(marker, rows) for marker, rows in groups.items()]
    if is_off.any():
        ring = trace(Marker(_OFF_AXIS, "circle-open", "#444", 16), np.flatnonzero(is_off))
        traces.insert(0, {**ring, "hovertext": None, "hoverinfo": "skip"})
    return traces


def _rings(designs: Sequence[Design], shown: list[int]) -> list[common.Trace]:
    """Return a ring around each design. With one objective, only a trial has a place."""
    places = [[d.trial_number, *d.mean[shown]][-2:] for d in designs]
    if not (places := [place for place in places if None not in place]):
        return []
    x, y = ([float(each) for each in column] for column in zip(*places, strict=True))
    look = {"symbol": "circle-open", "size": 20, "color": "black", "line": {"width": 2}}
    ring = {"type": "scatter", "mode": "markers", "marker": look, "hoverinfo": "skip"}
    return [{**ring, "x": x, "y": y, "name": "Design", "legendgroup": "Design"}]


def _groups(view: StudyView, shown: list[int]) -> dict[Marker, Array]:
    """Return the trials with values by marker. Those that only look dominated get their own."""
    groups = {m: np.intersect1d(rows, view.data.valued) for m, rows in outcome_groups(view).items()}
    if OPTIMAL in groups:
        rows = groups.pop(OPTIMAL)
        pairs = view.data.values[rows][:, shown]
        leads = np.all(pairs[:, None] == pairs[front_rows(pairs)], axis=2).any(axis=1)
        groups.update({_OPTIMAL_ELSEWHERE: rows[~leads], OPTIMAL: rows[leads]})
    return {marker: rows for marker, rows in groups.items() if len(rows)}


def _notes(view: StudyView, reference_point: Sequence[float | None] | None) -> list[str]:
    what = "best value" if len(view.signs) == 1 else "front"
    lines = [
        f"The line is the {what} that the models predict, and the band is their own uncertainty.",
        "It is no limit: better designs often lie beyond it.",
    ]
    progress = Progress(view, reference_point)
    can_tell = progress.has_front and progress.is_long_enough
    if can_tell and progress.recent_share(progress.window) > STALL_SHARE:
        lines[1] += " This study is still improving."
    if len(view.signs) > 2:
        lines.append("Each line and band is for two objectives alone, whatever the others become.")
    if suspected := common.suspected(view):
        lines += [*suspected, "Of these, only results on the front are drawn."]
    lines += _region_notes(view, progress.given_reference)
    return common.context(view) + lines + common.false_best(view)


def _region(
    view: StudyView, reference: Array | None, axes: dict[int, ValueAxis], suffix: str
) -> Iterator[common.Trace]:
    """Yield the shapes of the limits and the reference point. `axes` are by their objectives."""
    whole: common.Trace = {"x0": 0, "x1": 1, "y0": 0, "y1": 1}
    whole |= {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain"}
    area: common.Trace = {}
    is_drawn = True

    def along(letter: str, start: float, end: float) -> common.Trace:
        return {f"{letter}ref": letter + suffix, f"{letter}0": start, f"{letter}1": end}

    for letter, (i, axis) in zip("xy"[-len(axes) :], axes.items(), strict=True):
        near, far = axis.limits(_REACH)
        ends = {each.side: each.limit for each in view.requirements if each.objective == i}
        lines = [(limit, {"color": _GREEN, "dash": "dash"}) for limit in ends.values()]
        if reference is not None and not np.isnan(reference[i]):
            lines.append((view.signs[i] * reference[i], {"color": "#666", "dash": "dot"}))
        for place, look in lines:
            if near <= place <= far or near == far:
                line = {"type": "line", "line": {**look, "width": 1.5}}
                yield {**line, **whole, **along(letter, place, place)}
        if ends:
            low, high = ends.get(-1, -math.inf), ends.get(1, math.inf)
            start, end = axis.limits()
            # A region that lies beside the trials is shown as a strip.
            start = axis.beyond(high, -_STRIP) if near <= high < axis.low else start
            end = axis.beyond(low, _STRIP) if axis.high < low <= far else end
            is_drawn &= low <= far and high >= near
            area |= along(letter, max(low, start), min(high, end))
    if area and is_drawn:
        yield {"type": "rect", **_FILL, **whole, **area}


def _region_notes(view: StudyView, reference: Array | None) -> list[str]:
    """Return the lines that name the limits, also those that no axis shows."""
    words = [common.text(limit_words(each)) for each in view.requirements]
    starts = range(0, len(words), _LIMITS_PER_LINE)
    lines = ["; ".join(words[i : i + _LIMITS_PER_LINE]) for i in starts]
    if lines:
        has_area = any(each.objective is not None for each in view.requirements)
        lines[0] = f"Required{' (green)' * has_area}: {lines[0]}"
        if len(view.data.front) == 0:
            lines.append("No trial meets all the limits.")
    if reference is not None:
        point = ("open" if np.isnan(each) else exact(each) for each in view.signs * reference)
        lines.append(f"The reference point (dotted) is ({', '.join(point)}).")
    return lines
