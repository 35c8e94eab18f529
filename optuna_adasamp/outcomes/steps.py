"""Makes learning curves comparable whose steps differ, as when they count samples or seconds."""

from collections.abc import Mapping, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array

Curve = Mapping[int, float]

_N_AT_EACH_END = 20


def steps_agree(curves: Sequence[Curve], mask: Array) -> bool:
    """Whether these trials reported at the same steps, as far as each of them got."""
    all_steps = [sorted(curve) for curve in _some(curves, mask)]
    longest = max(all_steps, key=len, default=[])
    return all(steps == longest[: len(steps)] for steps in all_steps)


def share_unmatched(curves: Sequence[Curve], is_pruned: Array, is_complete: Array) -> float:
    """Return the share of the pruned trials that ended at a step which no complete one reported."""
    steps = set().union(*_some(curves, is_complete))
    ends = [max(curves[row]) for row in np.flatnonzero(is_pruned).tolist() if curves[row]]
    return float(np.mean([end not in steps for end in ends])) if steps and ends else 0.0


def on_shared_steps(
    curves: Sequence[Curve], is_pruned: Array, is_complete: Array
) -> Sequence[Curve]:
    """Return the curves with equal steps for equal progress.

    Progress is whatever the complete trials have most nearly the same amount of: reports or steps.
    """
    complete = _some(curves, is_complete)
    counts, ends = np.transpose([(len(curve), max(curve)) for curve in complete])
    if np.ptp(counts) or np.ptp(ends):
        reports_are_progress = counts.std() * abs(ends.mean()) <= ends.std() * counts.mean()
    else:
        # Then it is steps, unless a trial passed the last one and was still pruned.
        reports_are_progress = any(max(curve) > ends[0] for curve in _some(curves, is_pruned))
    if reports_are_progress:
        return [dict(enumerate(curve[step] for step in sorted(curve))) for curve in curves]
    grid = np.array(sorted(complete[counts.argmax()]))
    return [_resampled(curve, grid) if curve else curve for curve in curves]


def _some(curves: Sequence[Curve], mask: Array) -> list[Curve]:
    """Return the latest curves, and the first, whose parameters differ most."""
    own = [curves[row] for row in np.flatnonzero(mask).tolist() if curves[row]]
    return own[:_N_AT_EACH_END] + own[_N_AT_EACH_END:][-_N_AT_EACH_END:]


def _resampled(curve: Curve, grid: Array) -> Curve:
    """Interpolate up to the step of the grid that is nearest to the curve's end."""
    steps = sorted(curve)
    grid = grid[: np.abs(grid - steps[-1]).argmin() + 1]
    reports = np.interp(grid, steps, [curve[step] for step in steps])
    reports[-1] = curve[steps[-1]]
    return dict(zip(grid.tolist(), reports.tolist(), strict=True))
