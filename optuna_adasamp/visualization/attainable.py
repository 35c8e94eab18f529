"""The front that the models think attainable, as a line with a band."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.axes import ValueAxis
from optuna_adasamp.visualization.markers import BLUE

_N_CANDIDATES = 1000
_N_LEVELS = 60
_DEVIATIONS = 2.0
# The least probability of success in the hopeful, the expected and the cautious front.
_CHANCES = (0.2, 0.5, 0.8)
# As a share of the front's range: about a pixel.
_NEGLIGIBLE = 1e-3
_BAND = "rgba(0, 114, 178, 0.18)"


def attainable_fronts(view: StudyView, shown: list[int]) -> list[Array]:
    """Return the hopeful, the expected and the cautious front of those objectives, minimised."""
    data, surrogate = view.data, view.forecaster.surrogate
    rng = np.random.default_rng(0)
    candidates = Candidates(view.domain, data.points[:0], rng)
    points = view.domain.sample(_N_CANDIDATES, rng)
    points = np.vstack([points, candidates.filled(data.points[data.front])])
    fronts = []
    with numerical_section():
        for radius in (0.1, 0.03, 0.01, None):
            features = view.domain.features(points)
            mean, std = surrogate.predict(features)
            chance = view.domain.allows(points) * np.exp(
                surrogate.log_feasibility(features) + surrogate.log_constraint_probability(features)
            )
            mean, std = mean[:, shown], std[:, shown]
            likely = np.flatnonzero(chance >= _CHANCES[1])
            if radius is None or len(likely) == 0:
                break
            centres = points[rng.choice(likely[front_rows(mean[likely])], _N_CANDIDATES)]
            points = np.vstack([points, candidates.around(centres, np.full(len(centres), radius))])
        for shift, least in zip((-_DEVIATIONS, 0, _DEVIATIONS), _CHANCES, strict=True):
            columns = (mean + shift * std)[chance >= least].T
            scales = (surrogate.objectives[i].model.scale for i in shown)
            values = [scale.inverse(column) for scale, column in zip(scales, columns, strict=True)]
            # What has been observed is attainable, whatever the models say.
            observed = data.values[data.front][:, shown]
            known = np.vstack([_level_with_ends(np.column_stack(values), observed), observed])
            fronts.append(known[front_rows(known)])
    return fronts


def _level_with_ends(predicted: Array, observed: Array) -> Array:
    """Round up the predictions that beat an end of the observed front by next to nothing.

    Where an objective has a floor, each such point would join the front, however poor otherwise.
    """
    if len(observed) == 0:
        return predicted
    best = observed.min(axis=0)
    is_level = predicted > best - _NEGLIGIBLE * np.ptp(observed, axis=0)
    return np.where(is_level, np.maximum(predicted, best), predicted)


def band(view: StudyView, shown: list[int], axes: list[ValueAxis]) -> list[common.Trace]:
    """Return the band's two edges and the line. With one objective they run over the trials."""
    fronts, signs = attainable_fronts(view, shown), view.signs[shown]
    if len(fronts[2]) == 0:
        return []
    # Some room beyond the trials, but a wild prediction must not squeeze them.
    pairs = list(zip(signs, axes, strict=True))
    ends = [np.sort(sign * np.array(axis.limits(0.2))) for sign, axis in pairs]
    if len(shown) == 1:
        x = np.array([view.numbers.min(), view.numbers.max()])
        curves = [np.full(2, front[0, 0]) for front in fronts]
    else:
        worst = [max(sign * axis.low, sign * axis.high) for sign, axis in pairs]
        low = np.clip(fronts[1][:, 0].min(), ends[0][0], worst[0])
        levels = (np.geomspace if axes[0].is_log else np.linspace)(low, worst[0], _N_LEVELS)
        corners = np.quantile(fronts[1][:, 0], np.linspace(0, 1, _N_LEVELS), method="nearest")
        levels = np.union1d(levels, corners.clip(low, worst[0]))
        curves = [
            np.where(f[:, 0] <= levels[:, None], f[:, 1], worst[1]).min(axis=1) for f in fronts
        ]
        x = signs[0] * levels
    hopeful, expected, cautious = (common.rounded(signs[-1] * c.clip(*ends[-1])) for c in curves)
    line = {"type": "scatter", "mode": "lines", "x": common.rounded(x), "hoverinfo": "skip"}
    edge = {**line, "line": {"width": 0, "shape": "hv"}, "legendgroup": "band"}
    style = {"line": {"color": BLUE, "width": 1.5, "shape": "hv"}, "legendgroup": "line"}
    return [
        {**edge, "y": cautious, "showlegend": False},
        {**edge, "y": hopeful, "fill": "tonexty", "fillcolor": _BAND, "name": "Uncertainty"},
        {**line, "y": expected, **style, "name": "Predicted attainable"},
    ]
