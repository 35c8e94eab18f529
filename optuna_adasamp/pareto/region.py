"""The non-dominated region, exact where that is affordable."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto.boxes import Boxes, decompose
from optuna_adasamp.pareto.front import front_below
from optuna_adasamp.pareto.sampled import SampledRegion

Region = Boxes | SampledRegion

# Near this number the boxes cost as much as the samples that replace them.
MAX_BOXES = 4000
MAX_FRONT_POINTS = 1024


def non_dominated_region(Y: Array, reference: Array) -> Region:
    """The region below `reference` that no row of `Y` dominates."""
    front = front_below(Y, reference)
    if len(front) > MAX_FRONT_POINTS:
        spaced = np.linspace(0, len(front) - 1, MAX_FRONT_POINTS - front.shape[1]).astype(int)
        front = front[np.union1d(np.argsort(front[:, 0])[spaced], front.argmin(axis=0))]
    return decompose(front, reference, MAX_BOXES) or SampledRegion(front, reference)
