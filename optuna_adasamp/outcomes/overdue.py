"""How likely it is that a running trial will never end, from the trials that have passed it.

Durations are compared in trials, not in seconds, so that a seed repeats a study and a weekend
without any activity proves nothing. The yardstick is the second slowest trial that completed:
one that was told late is no reason to wait for all others.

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
_SPARE_STARTS = 2
_SURELY = 0.9


def suspicion(
    starts: Array, ends: Array, is_unwatched: Array, has_failed: Array | bool = False
) -> Array:
    """Return the probability that each trial will never end.

    Args:
        starts, ends: Times, with infinity as the end of a running trial.
        is_unwatched: Whether a trial's worker runs one trial at a time, out of our sight. A
            streak of deaths leaves many of those behind, with nothing finishing to pass them.
        has_failed: Such a trial may have been dead long before it was marked so.
    """
    is_running = np.isinf(ends)
    is_yardstick = ~(is_running | has_failed)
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
    overtaken = is_running * _excess(passed, is_yardstick, _SPARE_GENERATIONS)
    # Once a study has surely lost a trial, a run of asks is more likely a streak than a batch.
    may_be_streak = is_running & (is_unwatched | (overtaken.max(initial=0) > _SURELY))
    return np.maximum(overtaken, may_be_streak * _excess(begun, is_yardstick, _SPARE_STARTS))


def _excess(ages: Array, is_yardstick: Array, spare: int) -> Array:
    """Return 0 up to the patience. Each further half of it halves the chance of an end."""
    patience = _PATIENCE * np.sort(np.append(ages[is_yardstick], [0, 0]))[-2] + spare
    return 1 - 0.25 ** (np.maximum(ages - patience, 0) / patience)
