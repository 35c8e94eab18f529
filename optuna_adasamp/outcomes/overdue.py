"""Finds the running trials that are unusually old, and so may never end.

A trial's age is counted in rounds: the number of later trials that were started and finished one
after another while it ran. Unlike seconds, rounds let a seed repeat a study, and an idle weekend
adds none.
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array

# With fewer completed trials, there is no usual age to compare with.
_MIN_COMPLETED = 10


def find_overdue(starts: Array, ends: Array, has_completed: Array) -> Array:
    """Return a mask of the running trials that are older than twice the usual age plus one.

    Args:
        starts, ends: Times, in the order of the trials' numbers. A running trial ends at infinity.
        has_completed: Only such a trial shows a usual age. A failed one may have been long dead.
    """
    if has_completed.sum() < _MIN_COMPLETED:
        return np.zeros(len(starts), dtype=bool)
    ages = count_rounds(starts, ends)
    # The second oldest, since one result that was told late is no reason to wait for all others.
    usual = np.sort(ages[has_completed])[-2]
    return np.isinf(ends) & (ages > 2 * usual + 1)


def count_rounds(starts: Array, ends: Array) -> Array:
    """Return each trial's age in rounds. Numbers say what is later, since clocks may disagree."""
    rows = np.arange(len(starts))
    # The longest chain always goes on with the trial that ends first. Row -1 ends every chain.
    links = np.append(-1, rows[np.isfinite(ends)])
    link_ends = np.append(np.inf, ends[links[1:]])
    link = np.where(links > rows[:, None], link_ends, np.inf).argmin(axis=1)
    follows = (links > links[:, None]) & (starts[links] >= link_ends[:, None])
    following = np.where(follows, link_ends, np.inf).argmin(axis=1)
    ages = np.zeros(len(rows), dtype=int)
    while (is_within := link_ends[link] < ends).any():
        ages, link = ages + is_within, following[link]
    return ages
