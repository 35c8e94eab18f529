"""The parameters of the runs that test a design's margin.

They are a fixed sequence that starts with the design itself, and `runs.py` finds them by matching
it. Changing it would lose stored runs.
"""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.tolerance import GivenTolerance, Tolerance
from optuna_adasamp.space.domain import Domain
from optuna_adasamp.study.distributions import to_axis, to_number, to_value

# So many variations in a row form a Latin hypercube.
BLOCK = 10


@functools.lru_cache(maxsize=4096)
def _block(name: str, block: int) -> Array:
    """Return errors from -1 to 1. They come from a hash, since NumPy's streams may change."""
    digest = hashlib.shake_128(f"{block} {name}".encode(errors="replace")).digest(8 * BLOCK)
    order, within = np.frombuffer(digest, "<u4").reshape(2, BLOCK)
    return 2 * (np.argsort(order, kind="stable") + within / 2**32) / BLOCK - 1


def errors(names: list[str], indices: range) -> Array:
    """Return each parameter's error in each of these variations, as a share of its tolerance."""
    places = [divmod(index - 1, BLOCK) for index in indices]
    rows = [[_block(name, b)[i] if b >= 0 else 0.0 for name in names] for b, i in places]
    return np.reshape(rows, (len(indices), len(names)))


@dataclass(frozen=True)
class Variations:
    """What a design needs to know to give its variations, from the index `first` on."""

    space: dict[str, BaseDistribution]
    tolerance: GivenTolerance
    first: int
    pinned: Array | None = None  # as in the domain of the study's view

    def around(self, params: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
        names, axes = list(self.space), [to_axis(each) for each in self.space.values()]
        tolerance = Tolerance(self.tolerance, names, Domain(axes, self.pinned))
        numbers = [to_number(self.space[n], params[n]) if n in params else np.nan for n in names]
        point = [axis.to_unit(np.array(number)) for axis, number in zip(axes, numbers, strict=True)]
        offsets = tolerance.widths * errors(names, range(self.first, self.first + count))
        copies = tolerance.copies(np.nan_to_num([point], nan=0.5), offsets)
        variations = [dict(params) for _ in range(count)]
        for row, j in zip(*np.nonzero(offsets * np.isfinite(numbers)), strict=True):
            number = float(axes[j].from_unit(copies[row, j]))
            variations[row][names[j]] = to_value(self.space[names[j]], number)
        return variations
