"""The probability of a usable result over one or two parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution
from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.reports.patterns import unjudged
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.axes import log_axis
from optuna_adasamp.visualization.common import Figure
from optuna_adasamp.visualization.importances import failure_importances
from optuna_adasamp.visualization.markers import Labels, outcome_groups

TITLE = "Probability of success"
_TITLE_WITH_CONSTRAINTS = "Probability of a usable design"
_RESOLUTION = 40
_N_BACKGROUNDS = 24
_MOST = 2 / 3
_MARGIN = 0.08
# Pale, so that the markers stay legible; and dark to light, so that it reads without colour.
_COLOURS = [[0.0, "#6f6f6f"], [0.5, "#c3c9cf"], [1.0, "#eaf5ff"]]


class _PlotAxis:
    """One parameter along one axis. Choices stand at 0, 1, 2 and so on, numbers by their size."""

    def __init__(self, view: StudyView, column: int) -> None:
        self.column, self._view = column, view
        self._axis = axis = view.domain.axes[column]
        self.name, self._distribution = list(view.space.items())[column]
        self.is_listed = not axis.ordered or axis.n_levels <= _RESOLUTION
        self.grid = axis.levels() if self.is_listed else np.linspace(0, 1, _RESOLUTION)
        # Names keep their order, after the numbers.
        self._order = np.argsort(np.array(axis.amounts, dtype=float), kind="stable")
        if not axis.ordered:
            self.grid = self.grid[self._order]
        if not self.is_listed:
            self.grid = np.unique(axis.to_unit(axis.from_unit(self.grid)))

    def places(self, unit: Array) -> list[float]:
        places = self._axis.from_unit(unit)
        if not self._axis.ordered:
            places = 1.0 * np.argsort(self._order)[places.astype(int)]
        return common.rounded(places)

    def trial_places(self, rows: Array) -> list[float]:
        unit = np.nan_to_num(self._view.data.points[rows, self.column], nan=0.5)
        places = np.where(_is_asked(self._view, self.name)[rows], self.places(unit), self.margin)
        if not self._axis.ordered:
            places += 0.5 * ((rows * 0.618034 * (self.column + 1)) % 1 - 0.5)
        return common.rounded(places)

    @property
    def margin(self) -> float:
        """The place, before the axis starts, of a trial that ended before it had this parameter."""
        if not self._axis.ordered:
            return -1.0
        low, high = (np.log if self._axis.log else np.array)([self._axis.low, self._axis.high])
        place = low - (high - low) * max(_MARGIN, 1 / (len(self.grid) - 1))
        return float(np.exp(place) if self._axis.log else place)

    def margin_label(self, along: str) -> dict[str, Any]:
        """Return the annotation that names the margin. `along` is "x" or "y"."""
        place = math.log10(self.margin) if self._axis.log else self.margin
        label = {"text": "not asked", "showarrow": False, along: place, f"{along}shift": -13}
        if along == "x":
            return {**label, "y": 0.5, "yref": "paper", "textangle": -90}
        return {**label, "x": 0, "xref": "paper"}

    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = {"title": common.text(self.name), "showgrid": False}
        if isinstance(self._distribution, CategoricalDistribution):
            labels = [common.text(self._distribution.choices[i]) for i in self._order]
            return {**layout, "tickvals": list(range(len(labels))), "ticktext": labels}
        if self.is_listed and len(self.grid) <= 12:
            layout["tickvals"] = self.places(self.grid)
        elif self._axis.log:
            layout.update(log_axis(self._axis.low, self._axis.high))
        return {**layout, "type": "log" if self._axis.log else "linear"}


def plot_feasibility(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot the probability of success, averaged over the other parameters, and the trials.

    It is that of a trial which no pruner stops. With numeric constraints it is the probability of
    succeeding and meeting them all.

    Args:
        study: Any study.
        params: One or two parameters. By default, of those that most trials have, the two that
            decide the failures.
        target_names: The objectives' names, for the hover text.
        fixed, require, feasibility: As for `plot_front`.

    Example:
        >>> plot_feasibility(study, ["x", "y"]).show()
    """
    checks.names("params", params)
    view = StudyView(study, feasibility, fixed=fixed, kept_free=params or (), require=require)
    return draw(view, Labels(view, target_names), params)


def draw(view: StudyView, labels: Labels, params: Sequence[str] | None) -> Figure:
    columns = common.parameter_columns(view, params)
    if params is not None and len(params) > 2:
        raise ValueError(f"params must name one or two parameters; got {len(params)}.")
    if not view.trials:
        return common.message(TITLE, common.NO_TRIALS)
    if params is None:
        columns = _most_important(view)
    axes = [_PlotAxis(view, column) for column in columns]
    whole, shown = _rows(view, columns)
    if len(whole) == 0:
        return common.message(TITLE, "No trial has all of these parameters.")

    probability = _averaged_probability(view, axes, whole)
    title = _TITLE_WITH_CONSTRAINTS if view.has_constraints else TITLE
    word = "usable" if view.has_constraints else "success"
    traces = [_map(axes, probability, word) if len(axes) == 2 else _curve(axes[0], probability)]
    is_usable = _is_usable(view)
    for marker, all_rows in outcome_groups(view).items():
        rows = np.intersect1d(all_rows, shown)
        y = axes[1].trial_places(rows) if len(axes) == 2 else (1.0 * is_usable[rows]).tolist()
        if len(rows):
            traces.append(labels.markers(marker, rows, x=axes[0].trial_places(rows), y=y))
    yaxis = axes[1].layout() if len(axes) == 2 else {"title": title, "range": [-0.06, 1.06]}
    pairs = zip(axes, "xy", strict=False)
    margins = [a.margin_label(xy) for a, xy in pairs if not _is_asked(view, a.name)[shown].all()]
    layout = {"xaxis": axes[0].layout(), "yaxis": yaxis, "annotations": margins}
    return common.figure(traces, title, _notes(view, columns, shown), **layout)


def _is_usable(view: StudyView) -> Array:
    return ~_has_failed(view) & ~view.is_among(view.violators())


def _has_failed(view: StudyView) -> Array:
    """Return whether each trial is known or suspected to have failed, even if it is excused."""
    is_known = view.snapshot.records.fates == Fate.FAILED
    return np.asarray(is_known | ~view.failure_forecaster.data.success)


def _is_asked(view: StudyView, name: str) -> Array:
    return np.array([name in trial.params for trial in view.trials], dtype=bool)


def _rows(view: StudyView, columns: list[int]) -> tuple[Array, Array]:
    """Return the trials that have these parameters, and those to show.

    Failed trials are shown too, unless their branch is one without these parameters.
    """
    names = {list(view.space)[column] for column in columns}
    may_have = ~np.isnan(view.data.points[:, columns]).any(axis=1)
    is_asked = np.array([names <= trial.params.keys() for trial in view.trials])
    whole = np.flatnonzero(may_have & is_asked)
    cut_short = np.flatnonzero(may_have & _has_failed(view)) if len(whole) else whole
    return whole, np.union1d(whole, cut_short)


def _most_important(view: StudyView) -> list[int]:
    """Return the two most important parameters that keep most trials in view, or only one."""

    def share(columns: list[int]) -> float:
        return len(_rows(view, columns)[1]) / len(view.trials)

    shares = np.array([share([j]) for j in range(len(view.space))])
    shares *= view.domain.free | (not view.domain.free.any())
    # A parameter of one branch must matter all the more, since it hides the other branches.
    importances = failure_importances(view, with_violations=True)
    is_blameless = np.isin(range(len(shares)), view.failure_forecaster.data.blameless)
    if (relevant := shares * (~is_blameless | (importances > 0))).any():
        shares = relevant
    ranked = np.lexsort((-shares, -importances * shares)).tolist()
    columns: list[int] = []
    for column in ranked:
        has_room = shares[column] and len(columns) < 2
        if has_room and share([*columns, column]) > _MOST:
            columns.append(column)
    return columns or [int(shares.argmax())]


def _averaged_probability(view: StudyView, axes: list[_PlotAxis], shown: Array) -> Array:
    """Return the probability on the grid, averaged over the other parameters of shown trials."""
    grids = np.meshgrid(*(axis.grid for axis in axes))
    count = min(_N_BACKGROUNDS, len(shown)) if len(view.space) > len(axes) else 1
    backgrounds = view.data.points[shown[np.linspace(0, len(shown) - 1, count).astype(int)]]
    total = np.zeros(grids[0].size)
    backgrounds = np.where(view.domain.free, backgrounds, view.domain.pinned)
    for background in np.nan_to_num(backgrounds, nan=0.5):
        points = np.tile(background, (len(total), 1))
        for axis, grid in zip(axes, grids, strict=True):
            points[:, axis.column] = grid.ravel()
        with numerical_section():
            features, forecaster = view.domain.features(points), view.failure_forecaster
            met = forecaster.constraint_probability(features)
            total += met * forecaster.success_probability(features)
    return (total / count).reshape(grids[0].shape).round(2)


def _map(axes: list[_PlotAxis], probability: Array, word: str) -> common.Trace:
    trace = {
        "x": axes[0].places(axes[0].grid),
        "y": axes[1].places(axes[1].grid),
        "z": probability.tolist(),
        "zmin": 0,
        "zmax": 1,
        "colorscale": _COLOURS,
        "colorbar": {"title": {"text": f"P({word})"}, "tickformat": ".0%", "thickness": 15},
        "hovertemplate": f"P({word}) = %{{z:.0%}}<extra></extra>",
    }
    if any(axis.is_listed for axis in axes):
        return {"type": "heatmap", **trace}
    levels = {"start": 0.1, "end": 0.9, "size": 0.2, "coloring": "heatmap"}
    return {"type": "contour", "contours": levels, "line": {"width": 0.5, "color": "#555"}, **trace}


def _curve(axis: _PlotAxis, probability: Array) -> common.Trace:
    trace = {"x": axis.places(axis.grid), "y": probability.tolist(), "name": "Predicted"}
    if axis.is_listed and axis.layout().get("type") != "log":
        return {"type": "bar", "marker": {"color": "#c3c9cf"}, **trace}
    return {"type": "scatter", "mode": "lines", "line": {"color": "#444"}, **trace}


def _notes(view: StudyView, columns: list[int], shown: Array) -> list[str]:
    notes, success = common.context(view), view.failure_forecaster.data.success
    is_pruned = view.snapshot.records.fates == Fate.PRUNED
    if view.has_constraints:
        count = f"{np.sum(_is_usable(view) & ~is_pruned)} of {len(view.trials)}"
        meets = "meets every limit" if view.requirements else "violates no constraint"
        notes.append(f"A usable design succeeds and {meets}, like {count} trials.")
    if view.numbers_of(Fate.PRUNED) or common.suspected(view) or common.excused(view):
        notes += common.unsuccessful(view)
        if np.any(is_pruned & success):
            notes.append("The probability is that of a trial which no pruner stops.")
        if n_unjudged := len(unjudged(view)):
            notes.append(f"Pruned with no curve to go by, and taken for failures: {n_unjudged}.")
        notes += ["Suspected failures lower the probability shown."] * bool(common.suspected(view))
    elif (success.all() and not view.has_constraints) or not success.any():
        notes += common.no_contrast(view)
    if view.domain.free.sum() > len(columns):
        notes.append("Averaged over the values that the other parameters had in these trials.")
    if count_left := len(view.trials) - len(shown):
        verbs = "lacks a parameter and is" if count_left == 1 else "lack a parameter and are"
        notes.append(f"{counted(count_left, 'trial')} {verbs} left out.")
    return notes
