"""How a trial appears in a figure: its marker, by how it ended, and its hover text."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import cause_words
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.common import Trace, text, violations

_MAX_HOVER_PARAMS = 20


@dataclass(frozen=True)
class Marker:
    name: str
    symbol: str
    colour: str
    size: int = 9

    @property
    def translucent(self) -> str:
        """The colour for an area, through which a line still shows."""
        red, green, blue = bytes.fromhex(self.colour.removeprefix("#"))
        return f"rgba({red}, {green}, {blue}, 0.5)"


# Mostly Okabe and Ito's colours, which stay apart under all common kinds of colour blindness.
BLUE, YELLOW = "#0072B2", "#F0E442"
SUCCEEDED = Marker("Succeeded", "circle", BLUE, 7)
VIOLATED = Marker("Violates a constraint", "square", "#E69F00", 7)
MISSED = replace(VIOLATED, name="Misses a limit")
REFUSED = Marker("Not allowed", "square-x", "#E69F00", 8)
PRUNED = Marker("Pruned", "triangle-up", "#CC79A7")
FAILED = Marker("Failed", "x", "#D55E00")
SUSPECTS = {
    Suspicion.PENALTY: Marker("Suspected penalty", "circle-open", "#C445FF", 14),
    Suspicion.OVERDUE: Marker("Running unusually long", "square-open", "#00B8C4", 12),
    Suspicion.CUT_OFF: Marker("Suspected cut-off", "diamond-open", "#D55E00", 16),
    Suspicion.OUTAGE: Marker("Suspected outage", "hexagon-open", "#009E73", 15),
    Suspicion.REFUSED: Marker("Repeat, perhaps refused", "pentagon-open", "#117733", 15),
    Suspicion.STOPPED: Marker("Worker perhaps stopped", "octagon-open", "#332288", 15),
}
ELSEWHERE = Marker("In another context", "circle", "#DDDDDD", 5)
OPTIMAL = Marker("Pareto-optimal", "diamond", YELLOW)
BEST = Marker("Best", "diamond", YELLOW)
_CAUSES = [
    (FAILED.symbol, FAILED.colour),
    ("cross", "#000000"),
    ("hourglass", "#882255"),
    ("bowtie", "#56B4E9"),
    ("star", "#8C510A"),
    ("hexagram", "#999999"),
]


def violated_marker(view: StudyView) -> Marker:
    return MISSED if view.requirements else VIOLATED


def failure_markers(view: StudyView) -> dict[Marker, list[int]]:
    """Return the numbers of the failed trials, by a marker that is each cause's own."""
    pairs = zip(view.failures_by_cause().items(), _CAUSES, strict=False)
    return {
        Marker(f"Failed: {text(cause)}", *look) if cause else FAILED: numbers
        for (cause, numbers), look in pairs
    }


def outcome_groups(view: StudyView) -> dict[Marker, Array]:
    """Return the rows of the observations by their marker, in the order of drawing."""
    optimal = view.data.front_with_ties

    def rows_of(members: Collection[int]) -> Array:
        return np.setdiff1d(np.flatnonzero(view.is_among(members)), optimal)

    violators, refused = view.violators(), view.refused.keys() - view.violators()
    groups = {
        SUCCEEDED: rows_of({*view.numbers_of(Fate.SUCCEEDED)} - {*violators, *refused}),
        violated_marker(view): rows_of(violators),
        REFUSED: rows_of(refused),
        PRUNED: rows_of(view.numbers_of(Fate.PRUNED)),
        # A suspicion is drawn around the marker for what is known.
        **{m: np.flatnonzero(view.snapshot.outcomes.has(each)) for each, m in SUSPECTS.items()},
        BEST if len(view.signs) == 1 else OPTIMAL: optimal,
        # On top, or a crowded front would hide the failures in its midst.
        **{marker: rows_of(members) for marker, members in failure_markers(view).items()},
    }
    groups = {marker: rows[view.in_context[rows]] for marker, rows in groups.items()}
    groups = {ELSEWHERE: np.flatnonzero(~view.in_context), **groups}
    return {marker: rows for marker, rows in groups.items() if len(rows)}


class Labels:
    """The objectives' names, and the trials' hover texts.

    Args:
        params: The parameters in the hover text. By default, all.
        brief: List parameters only for the front. They are most of a stored figure's size.
    """

    def __init__(
        self,
        view: StudyView,
        target_names: Sequence[str] | None,
        params: Sequence[str] | None = None,
        *,
        brief: bool = False,
    ) -> None:
        self.names = common.objective_names(view, target_names)
        common.parameter_columns(view, params)
        self._view, self._params, self._brief = view, params, brief

    def hover(self, row: int) -> str:
        trial = self._view.trials[row]
        entry = self._view.entries[trial.number]
        how = text(cause_words(entry.cause)) or trial.state.name.lower()
        how = f"violates {violations(entry)}" if entry.violates else how
        lines = [f"Trial {trial.number} ({how})"]
        values = zip(self.names, trial.values or (), strict=False)
        lines += [f"{name} = {_short(value)}" for name, value in values]
        if self._brief and row not in self._view.data.front:
            return ", ".join(lines)
        names = [name for name in trial.params if self._params is None or name in self._params]
        params = [f"{text(name)}: {_short(trial.params[name])}" for name in names]
        if len(params) > _MAX_HOVER_PARAMS:
            params[_MAX_HOVER_PARAMS:] = [f"and {len(params) - _MAX_HOVER_PARAMS} more"]
        return "<br>".join(lines + params)

    def along_line(self, rows: Array) -> Trace:
        """Return the hover settings of a line that runs through these trials."""
        if self._brief:
            return {"hoverinfo": "x+y"}
        return {"hovertext": [self.hover(row) for row in rows], "hoverinfo": "y+text"}

    def markers(self, marker: Marker, rows: Array, **more: Any) -> Trace:
        look = {"symbol": marker.symbol, "color": marker.colour, "size": marker.size}
        outline = {"color": "black", "width": 2 if marker in SUSPECTS.values() else 0.7}
        dots = {"type": "scatter", "mode": "markers", "marker": {**look, "line": outline}}
        legend = {"name": marker.name, "legendgroup": marker.name, "showlegend": True}
        hover = {"hovertext": [self.hover(row) for row in rows], "hoverinfo": "text"}
        return {**dots, **legend, **hover, **more}


def _short(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else text(value)
