"""What is optimised. `families.py` groups the problems, and gives them budgets and goals."""

from __future__ import annotations

import functools
from collections.abc import Callable

from benchmarks.problems import (
    constrained,
    disguised,
    edges,
    limits,
    measured,
    real,
    rough,
    smooth,
    wide,
)
from benchmarks.problems.base import Params, Problem
from benchmarks.problems.paper import PAPER

__all__ = ["Params", "Problem", "get_problem"]

_MAKERS: dict[str, Callable[[str], Problem]] = {
    **dict.fromkeys(PAPER, PAPER.__getitem__),
    **constrained.PROBLEMS,
    **disguised.PROBLEMS,
    **edges.PROBLEMS,
    **limits.PROBLEMS,
    **real.PROBLEMS,
    **rough.PROBLEMS,
    **smooth.PROBLEMS,
    **wide.PROBLEMS,
}


def get_problem(name: str, seed: int = 0) -> Problem:
    """Return the problem of that name. A table has several tasks, which the seeds take in turn."""
    if name in measured.TABLES:
        return _make_table(name, seed % len(measured.tasks_of(name)))
    return _make(name)


_make_table = functools.cache(measured.problem)


@functools.cache
def _make(name: str) -> Problem:
    return _MAKERS[name](name)
