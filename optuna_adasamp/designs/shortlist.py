"""A few points that stand for a whole front."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.pareto.front import front_rows, infer_reference

_N_DIRECTIONS = 512
_N_SWAP_ROUNDS = 2


def shortlist(
    values: Array, count: int, reference: Array | None, typical: Array, min_gain: float = 0.0
) -> Array:
    """Return the indices of up to `count` non-dominated rows that keep the most hypervolume.

    Unless some row is better than `reference`, it lies just beyond the front and `typical` values.
    Each row must add more than `min_gain`, as a share of the volume.
    """
    front = front_rows(values)
    if len(front) <= 1:
        return front
    size = np.maximum(np.abs(values[front]).max(axis=0), np.finfo(float).tiny)
    Y = values[front] / size
    if reference is not None and np.all(reference > values, axis=1).any():
        reference = reference / size
    else:
        reference = infer_reference(np.vstack([Y, typical / size]))
    margins = ((reference - Y) / (reference - Y.min(axis=0))).clip(0)
    # The rays would miss a row that adds only a sliver.
    if min_gain == 0 and len(front) <= count:
        return front[margins.all(axis=1)]
    volumes = _volumes_by_direction(margins)

    def gains(others: list[int]) -> Array:
        return np.maximum(volumes - volumes[others].max(axis=0, initial=0.0), 0).sum(axis=1)

    chosen = [int(gains([]).argmax())]
    least_gain = min_gain * volumes.max(axis=0).sum()
    while len(chosen) < count and (gain := gains(chosen)).max() > least_gain:
        chosen.append(int(gain.argmax()))
    # Greedy choices halve the gaps, which leaves them uneven.
    for place in list(range(len(chosen))) * _N_SWAP_ROUNDS:
        if (gain := gains(chosen[:place] + chosen[place + 1 :])).max() > 0:
            chosen[place] = int(gain.argmax())
    return front[chosen]


def _volumes_by_direction(margins: Array) -> Array:
    """Return each point's volume along rays from the reference, of shape (n_points, n_rays).

    A set's hypervolume is proportional to the mean over the rays of its largest entry. Unlike the
    exact volume, this costs no more with many objectives.
    """
    n_objectives = margins.shape[1]
    rays = np.abs(np.random.default_rng(0).standard_normal((_N_DIRECTIONS, n_objectives)))
    if n_objectives == 2:
        angles = (np.arange(_N_DIRECTIONS) + 0.5) / _N_DIRECTIONS * np.pi / 2
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return (margins[:, None, :] / rays).min(axis=2) ** n_objectives
