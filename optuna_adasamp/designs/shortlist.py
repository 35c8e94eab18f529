"""A few points that stand for a whole front."""

from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto.front import (
    beats,
    completed,
    front_rows,
    infer_reference,
    volumes_by_direction,
)

_N_SWAP_ROUNDS, _ROUGH_STRIDE = 2, 4
# A kept row stands for an end of the front if it lies this share of the way there.
_NEARLY = 0.9


@dataclass(frozen=True)
class Preference:
    """What the user has said about the part of the front that matters."""

    reference: Array | None = None
    first: int | None = None  # an objective whose best point is listed even if it is the only one
    keeps_ends: bool = False  # whether each objective's best point is listed, if all of them fit

    def ends(self, n_objectives: int, count: int) -> list[int]:
        if self.keeps_ends and count >= n_objectives:
            return list(range(n_objectives))
        return [] if self.first is None else [self.first]


def shortlist(
    values: Array,
    count: int,
    preference: Preference,
    typical: Array,
    min_gain: float = 0.0,
    n_kept: int = 0,
    is_rough: bool = False,
) -> Array:
    """Return the indices of up to `count` non-dominated rows that keep the most hypervolume.

    Unless some row is better than the preferred reference point, it lies just beyond the front and
    `typical` values. Each row must add more than `min_gain`, as a share of the volume, or be one of
    the preferred ends. The first `n_kept` rows are chosen in any case. A rough choice is quicker.
    """
    front, reference = front_rows(values), preference.reference
    if len(front) <= 1:
        return front
    size = np.maximum(np.abs(values[front]).max(axis=0), np.finfo(float).tiny)
    Y = values[front] / size
    given = reference / size if reference is not None and beats(values, reference).any() else None
    reference = completed(given, infer_reference(np.vstack([Y, typical / size])))
    margins = ((reference - Y) / (reference - Y.min(axis=0))).clip(0)
    # The rays would miss a row that adds only a sliver.
    if min_gain == 0 and len(front) <= count:
        return front[margins.all(axis=1) | (front < n_kept)]
    volumes = volumes_by_direction(margins, _ROUGH_STRIDE if is_rough else 1)

    def gains(others: list[int]) -> Array:
        return np.maximum(volumes - volumes[others].max(axis=0, initial=0.0), 0).sum(axis=1)

    inside = np.where(margins.all(axis=1, keepdims=True), Y, np.inf)
    kept = np.flatnonzero(front < n_kept).tolist()
    for i in preference.ends(values.shape[1], count):
        best, is_covered = int(inside[:, i].argmin()), np.any(margins[kept[:n_kept], i] > _NEARLY)
        if not is_covered and len(kept) < count and best not in kept:
            kept.append(best)
    chosen = kept.copy() or [int(gains([]).argmax())]
    least_gain = min_gain * volumes.max(axis=0).sum()
    while len(chosen) < count and (gain := gains(chosen)).max() > least_gain:
        chosen.append(int(gain.argmax()))
    # Greedy choices halve the gaps, which leaves them uneven.
    for place in list(range(len(kept), len(chosen))) * (0 if is_rough else _N_SWAP_ROUNDS):
        if (gain := gains(chosen[:place] + chosen[place + 1 :])).max() > 0:
            chosen[place] = int(gain.argmax())
    return front[chosen]
