"""The part of a front's figure that the user has asked for: the limits and the reference point."""

import math
from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import exact, limit_words
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.axes import ValueAxis

_GREEN = "#009E73"
_FILL = {"fillcolor": "rgba(0, 158, 115, 0.12)", "line": {"width": 0}, "layer": "below"}
# A limit further from the trials than this share of the axis would squeeze them, and is not drawn.
_REACH = 1.0
_STRIP = 0.15
_LIMITS_PER_LINE = 3


def shapes(
    view: StudyView, reference: Array | None, axes: dict[int, ValueAxis], suffix: str
) -> Iterator[common.Trace]:
    """Yield the lines and the area of one panel, whose `axes` are by their objectives."""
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


def note(view: StudyView, reference: Array | None) -> list[str]:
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
