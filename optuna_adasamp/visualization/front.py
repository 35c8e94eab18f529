"""The observed front, and the one that the models think attainable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.runtime import numerical_section
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.study.history import Feasibility
from optuna_adasamp.visualization import common

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

TITLE = "Observed and attainable front"
_N_CANDIDATES = 1000
_N_LEVELS = 120
_DEVIATIONS = 2.0
# The least probability of success in the hopeful, the expected and the cautious front.
_CHANCES = (0.2, 0.5, 0.8)
_BAND = "rgba(0, 114, 178, 0.18)"


def plot_front(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    objectives: Sequence[int] | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot the trials' values, and the predicted attainable front with its uncertainty.

    With one objective it plots the values over the trials, and the predicted attainable best.

    Args:
        study: Any study.
        params: The parameters in the hover text. By default, all.
        target_names: The names of all the objectives.
        objectives: The indices of the two objectives to show. By default, the first two.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.
    """
    return draw(StudyView(study, feasibility), params, target_names, objectives)


def draw(
    view: StudyView,
    params: Sequence[str] | None,
    target_names: Sequence[str] | None,
    objectives: Sequence[int] | None = None,
) -> Figure:
    names = common.objective_names(view, target_names)
    common.parameter_columns(view, params)
    shown = list(range(min(2, len(names))) if objectives is None else objectives)
    if (
        len(set(shown)) != min(2, len(names))
        or len(shown) > 2
        or not set(shown) <= set(range(len(names)))
    ):
        raise ValueError(
            f"objectives must be two different indices below {len(names)}; got {shown}."
        )
    data = view.data
    if len(data.valued) == 0:
        return common.message(TITLE, common.NO_SUCCESS if view.trials else common.NO_TRIALS)

    values = (data.values * view.signs)[:, shown]
    axes = [
        {"title": names[i], **common.value_axis(c[data.valued])}
        for i, c in zip(shown, values.T, strict=True)
    ]
    if len(shown) == 1:
        values = np.column_stack([[trial.number for trial in view.trials], values])
        axes.insert(0, {"title": "Trial", "type": "linear"})
    traces = _prediction(view, shown, [axis["type"] == "log" for axis in axes])
    for kind, all_rows in common.outcome_groups(view).items():
        rows = np.intersect1d(all_rows, data.valued)
        if len(rows):
            x, y = values[rows].T.tolist()
            traces.append(common.trial_markers(view, kind, rows, names, params, x=x, y=y))
    note = "The band spans two deviations each way, and chances of success from 80 % down to 20 %."
    if len(names) > 2:
        note += "<br>The prediction leaves the other objectives free."
    return common.figure(traces, TITLE, note, xaxis=axes[0], yaxis=axes[1])


def attainable_fronts(view: StudyView, shown: list[int]) -> list[Array]:
    """The hopeful, the expected and the cautious front of those objectives, minimised."""
    data, surrogate = view.data, view.surrogate
    rng = np.random.default_rng(0)
    candidates = Candidates(view.domain, data.points[:0], rng)
    points = np.vstack(
        [candidates.uniform(_N_CANDIDATES), candidates.filled(data.points[data.front])]
    )
    fronts = []
    with numerical_section():
        for radius in (0.1, 0.03, 0.01, None):
            features = view.domain.features(points)
            mean, std = surrogate.predict(features)
            chance = np.exp(
                surrogate.log_feasibility(features, mean)
                + surrogate.log_constraint_probability(features)
            )
            mean, std = mean[:, shown], std[:, shown]
            likely = np.flatnonzero(chance >= _CHANCES[1])
            if radius is None or len(likely) == 0:
                break
            centres = points[rng.choice(likely[front_rows(mean[likely])], _N_CANDIDATES)]
            points = np.vstack([points, candidates.around(centres, np.full(len(centres), radius))])
        for shift, least in zip((-_DEVIATIONS, 0, _DEVIATIONS), _CHANCES, strict=True):
            columns = (mean + shift * std)[chance >= least].T
            values = [
                surrogate.objectives[i].scale.inverse(c)
                for i, c in zip(shown, columns, strict=True)
            ]
            # What has been observed is attainable, whatever the models say.
            known = np.vstack([np.column_stack(values), data.values[data.front][:, shown]])
            fronts.append(known[front_rows(known)])
    return fronts


def _prediction(view: StudyView, shown: list[int], is_log: list[bool]) -> list[common.Trace]:
    fronts = attainable_fronts(view, shown)
    if len(fronts[2]) == 0:
        return []
    signs, observed = view.signs[shown], view.data.values[view.data.valued][:, shown]
    if len(shown) == 1:
        x = np.array([min(t.number for t in view.trials), max(t.number for t in view.trials)])
        curves = [np.full(2, front[0, 0]) for front in fronts]
    else:
        low, high = fronts[1][:, 0].min(), max(fronts[1][:, 0].max(), observed[:, 0].max())
        if is_log[0]:
            low, high = (
                np.clip(signs[0] * np.array([low, high]), np.abs(observed[:, 0]).min() / 2, None)
                * signs[0]
            )
        levels = (np.geomspace if is_log[0] else np.linspace)(low, high, _N_LEVELS)
        corners = np.quantile(fronts[1][:, 0], np.linspace(0, 1, _N_LEVELS), method="nearest")
        levels = np.union1d(levels, corners.clip(low, high))
        worst = max(observed[:, 1].max(), fronts[1][:, 1].max())
        curves = [np.where(f[:, 0] <= levels[:, None], f[:, 1], worst).min(axis=1) for f in fronts]
        x = signs[0] * levels
    hopeful, expected, cautious = (signs[-1] * curve for curve in curves)
    if is_log[1]:
        floor = np.abs(observed[:, -1]).min() / 3
        hopeful, expected, cautious = (np.maximum(c, floor) for c in (hopeful, expected, cautious))
    line = {"type": "scatter", "mode": "lines", "x": x.tolist(), "hoverinfo": "skip"}
    edge = {**line, "line": {"width": 0, "shape": "hv"}}
    return [
        {**edge, "y": cautious.tolist(), "showlegend": False},
        {
            **edge,
            "y": hopeful.tolist(),
            "fill": "tonexty",
            "fillcolor": _BAND,
            "name": "Uncertainty",
        },
        {
            **line,
            "y": expected.tolist(),
            "line": {"color": common.BLUE, "width": 1.5, "shape": "hv"},
            "name": "Predicted attainable",
        },
    ]
