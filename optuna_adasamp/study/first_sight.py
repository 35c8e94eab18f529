"""Values for a parameter that no trial has had yet, as in the first trial of each worker."""

import math
import zlib
from collections import Counter
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_adasamp.study.distributions import to_axis, to_number, to_value

_MAX_LEVELS = 1024


def draw(
    seed: int,
    trial: FrozenTrial,
    name: str,
    distribution: BaseDistribution,
    others: list[FrozenTrial],
) -> Any:
    """Return a uniform value, which in a small discrete space differs from the `others`'."""
    axis = to_axis(distribution)
    name_key = zlib.crc32(name.encode(errors="replace"))
    if axis.n_levels > _MAX_LEVELS or (axis.log and axis.n_levels > 16):
        unit = np.random.default_rng([seed, name_key, trial.number]).random(1)
        return to_value(distribution, float(axis.from_unit(unit)[0]))

    # Workers that cannot see each other yet count through the space by their trial numbers.
    stride = math.prod(to_axis(d).n_levels for d in trial.distributions.values())
    place = sum(divmod(trial.number, int(stride))) if stride < 2**53 else trial.number
    levels = np.random.default_rng([seed, name_key]).permutation(axis.from_unit(axis.levels()))
    alike = (t for t in others if all(t.params.get(k) == v for k, v in trial.params.items()))
    used = Counter(to_number(distribution, t.params[name]) for t in alike if name in t.params)
    return to_value(distribution, min(np.roll(levels, -place).tolist(), key=used.__getitem__))
