"""Makes learning curves comparable whose steps differ, as when they count samples or seconds."""

from collections.abc import Mapping, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array

Curve = Mapping[int, float]

_MAX_COMPARISONS = 20


def share_unmatched(curves: Sequence[Curve], is_pruned: Array, is_complete: Array) -> float:
    """Return the share of the pruned trials that ended at a step which no complete one reported."""
    steps = set().union(*_latest(curves, is_complete))
    ends = [max(curve) for curve in _latest(curves, is_pruned, len(curves))]
    return float(np.mean([end not in steps for end in ends])) if steps and ends else 0.0


def on_shared_steps(curves: Sequence[Curve], is_complete: Array) -> Sequence[Curve]:
    """Return the curves with equal steps for equal progress.

    Progress is whatever the complete trials have most nearly the same amount of: reports or steps.
    """
    complete = _latest(curves, is_complete)
    counts, ends = np.transpose([(len(curve), max(curve)) for curve in complete])
    if counts.std() * abs(ends.mean()) <= ends.std() * counts.mean():
        return [dict(enumerate(curve[step] for step in sorted(curve))) for curve in curves]
    grid = np.array(sorted(complete[counts.argmax()]))
    return [_resampled(curve, grid) if curve else curve for curve in curves]


def _latest(curves: Sequence[Curve], mask: Array, count: int = _MAX_COMPARISONS) -> list[Curve]:
    return [curves[row] for row in np.flatnonzero(mask).tolist() if curves[row]][-count:]


def _resampled(curve: Curve, grid: Array) -> Curve:
    """Interpolate up to the step of the grid that is nearest to the curve's end."""
    steps = sorted(curve)
    grid = grid[: np.abs(grid - steps[-1]).argmin() + 1]
    reports = np.interp(grid, steps, [curve[step] for step in steps])
    reports[-1] = curve[steps[-1]]
    return dict(zip(grid.tolist(), reports.tolist(), strict=True))
