"""The benchmark problems, by name."""

from __future__ import annotations

import functools

from benchmarks.problems import limits
from benchmarks.problems.base import Params, Problem
from benchmarks.problems.paper import PAPER, PUBLISHED
from benchmarks.problems.wide import HELD_OUT, TUNING

__all__ = ["GROUPS", "HELD_OUT", "PAPER", "PUBLISHED", "TUNING", "Params", "Problem", "get_problem"]

_WIDE = [*TUNING, *HELD_OUT]
GROUPS = {
    "paper": list(PAPER),
    "paper-2d": [name for name in PAPER if name != "OSY"],
    "tuning": list(TUNING),
    "held-out": list(HELD_OUT),
    # These two cut across the tuning and held-out groups.
    "rough": [name for name in _WIDE if name.startswith(("rastrigin", "schaffer", "griewank"))],
    "real": [name for name in _WIDE if name.startswith(("lightgbm", "mlp", "boosting"))],
}


@functools.cache
def get_problem(name: str) -> Problem:
    makers = {**TUNING, **HELD_OUT, **limits.TUNING, **limits.HELD_OUT}
    return PAPER[name] if name in PAPER else makers[name](name)
