"""How likely it is that a running trial will never end, from the trials that have passed it.

Durations are compared in trials, not in seconds, so that a seed repeats a study and a weekend
without any activity proves nothing. The yardstick is the slowest trial that did finish.

generation   one more than the latest generation that had finished when the trial began. A batch
             is one generation, in whatever order its results come back.
"""

from __future__ import annotations

import bisect

import numpy as np

from optuna_adasamp.basics.arrays import Array

# A trial is overdue at this many times the yardstick, plus a margin.
_PATIENCE = 2
_SPARE_GENERATIONS = 1
_SPARE_STARTS = 4


def suspicion(starts: Array, ends: Array, is_unwatched: Array) -> Array:
    """Return the probability that each trial will never end.

    Args:
        starts, ends: Times, with infinity as the end of a running trial.
        is_unwatched: Whether a trial's worker runs one trial at a time, out of our sight. A
            streak of deaths leaves many of those behind, with nothing finishing to pass them.
    """
    is_running = np.isinf(ends)
    times, generations = [-np.inf], [0]
    for row in np.argsort(ends, kind="stable")[: np.sum(~is_running)]:
        own = generations[bisect.bisect_right(times, starts[row]) - 1] + 1
        times.append(ends[row])
        generations.append(max(own, generations[-1]))
    reached = np.array(generations)
    passed = (
        reached[np.searchsorted(times, ends) - 1]
        - reached[np.searchsorted(times, starts, side="right") - 1]
    )
    ordered = np.sort(starts)
    begun = np.searchsorted(ordered, ends) - np.searchsorted(ordered, starts, side="right")
    return is_running * np.maximum(
        _excess(passed, is_running, _SPARE_GENERATIONS),
        _excess(begun, is_running, _SPARE_STARTS) * is_unwatched,
    )


def _excess(ages: Array, is_running: Array, spare: int) -> Array:
    """Return 0 up to the patience. Each further half of it halves the chance of an end."""
    patience = _PATIENCE * ages[~is_running].max(initial=0) + spare
    return 1 - 0.25 ** (np.maximum(ages - patience, 0) / patience)
