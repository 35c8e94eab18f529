"""What is optimised. `families.py` groups the problems, and gives them budgets and goals."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

from benchmarks.problems import (
    constrained,
    disguised,
    edges,
    limits,
    measured,
    networks,
    real,
    rough,
    smooth,
    table_files,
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
    **networks.PROBLEMS,
    **real.PROBLEMS,
    **rough.PROBLEMS,
    **smooth.PROBLEMS,
    **wide.PROBLEMS,
}


def get_problem(name: str, seed: int = 0) -> Problem:
    """Return the problem of that name. A table has several tasks, which the seeds take in turn."""
    if name in measured.TABLES:
        return _make_table(name, seed % len(measured.tasks_of(name)), table_files.folder())
    return _make(name)


@functools.cache
def _make_table(name: str, seed: int, folder: Path | None) -> Problem:
    """Return a table's problem. `folder` only keys the cache."""
    return measured.problem(name, seed)


@functools.cache
def _make(name: str) -> Problem:
    return _MAKERS[name](name)
