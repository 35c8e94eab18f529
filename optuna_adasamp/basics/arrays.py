"""Array types and small helpers that every layer shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Temporaries of this many numbers stay in a core's cache, and bound the memory of a large call.
_BLOCK_NUMBERS = 2**15
_MIN_BLOCK_ROWS = 16


def in_blocks(function: Callable[..., Array], *arrays: Array, row_cost: int) -> Array:
    """Apply `function` to blocks of rows, each of which needs `row_cost` temporary numbers."""
    size = max(_MIN_BLOCK_ROWS, _BLOCK_NUMBERS // max(row_cost, 1))
    if len(arrays[0]) <= size:
        return function(*arrays)
    starts = range(0, len(arrays[0]), size)
    return np.concatenate([function(*(a[i : i + size] for a in arrays)) for i in starts])


def check_finite(what: str, *arrays: Array) -> None:
    """Raise a numerical error unless all numbers are finite. `what` begins its message."""
    if not np.isfinite(sum(each.sum() for each in arrays)):
        raise FloatingPointError(f"{what} that is not finite")


def squared_distances(A: Array, B: Array) -> Array:
    """Return the squared distance between each two rows, of shape (len(A), len(B))."""
    # One product gives |a|^2 - 2 a.b + |b|^2, and saves two passes over the result.
    left, right = np.ones((len(A), A.shape[1] + 2)), np.ones((len(B), B.shape[1] + 2))
    left[:, :-2], left[:, -2] = A, np.einsum("ij,ij->i", A, A)
    right[:, :-2], right[:, -1] = -2 * B, np.einsum("ij,ij->i", B, B)
    result = left @ right.T
    return np.abs(result, out=result)


def nearest_distance(A: Array, B: Array) -> Array:
    """The distance from each row of `A` to the nearest row of `B`, or infinity if it has none."""

    def squares(rows: Array) -> Array:
        return squared_distances(rows, B).min(axis=1, initial=np.inf)

    return np.sqrt(in_blocks(squares, A, row_cost=len(B)))


def farthest_rows(
    X: Array, first: list[int], count: int, weights: Array | float = 1.0
) -> list[int]:
    """Return `first`, and add in turn the row whose weighted distance from them is greatest."""
    chosen, squares = list(first), squared_distances(X, X[first]).min(axis=1)
    while len(chosen) < count and squares.max() > 1e-12:
        chosen.append(int(np.argmax(weights**2 * squares)))
        squares = np.minimum(squares, np.sum((X - X[chosen[-1]]) ** 2, axis=1))
    return chosen


def quantile(values: Array, share: float) -> float:
    """Return NumPy's quantile of a short vector without NaN, without its overhead."""
    ordered = np.sort(values)
    index, rest = divmod(share * (len(ordered) - 1), 1)
    below = ordered[int(index)]
    return float(below + rest * (ordered[int(index) + 1] - below) if rest else below)


def label_repeats(points: Array) -> Array:
    """Return a label for each row, which it shares with its exact repeats alone."""
    labels: dict[bytes, int] = {}
    rows = np.nan_to_num(points, nan=np.inf)
    return np.array([labels.setdefault(row.tobytes(), len(labels)) for row in rows], dtype=int)


def fingerprints(points: Array) -> Array:
    """Return integers that are equal for points that agree to nine digits. NaN equals NaN."""
    # The odd factor keeps cell centres off ties.
    cells = np.rint(np.where(np.isnan(points), -9.0, points) * 1_000_000_006.37).astype(np.int64)
    return np.asarray(cells @ np.cumprod(np.full(points.shape[1], 6364136223846793005)))
