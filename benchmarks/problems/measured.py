"""Objectives that look their results up in tables of real measurements."""

from __future__ import annotations

import contextlib
import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
import optuna
from optuna.trial import BaseTrial

from benchmarks.problems.base import Params, Problem
from benchmarks.problems.table_files import LAYOUTS, Grid, grids

# How a column of numbers is offered to the sampler: as integers that count its levels, as choices
# among the numbers, as choices among their texts, or as choices among numbers that mean nothing.
Form = Literal["integers", "choices", "names", "codes"]


class NoResultError(Exception):
    """The measurement failed, or the table has no such row."""


@dataclass(frozen=True)
class MeasuredTable:
    """An objective. `seed` shuffles the order in which choices are listed, and deals the codes."""

    name: str
    objectives: tuple[str, ...]
    task: str | None = None
    form: Form = "integers"
    seed: int | None = None

    @property
    def direction(self) -> Literal["minimize", "maximize"]:
        """That of the table's first result."""
        return "maximize" if LAYOUTS[self.name].is_maximised else "minimize"

    def values(self) -> list[float]:
        """Return the first objective in every row that has a result."""
        return [row[self.objectives[0]] for row in self._grid.rows.values() if row]

    @property
    def _grid(self) -> Grid:
        return grids(self.name)[self.task]

    def _suggest(self, trial: BaseTrial, name: str) -> str:
        levels, is_numeric = self._grid.levels[name], name in LAYOUTS[self.name].numbers
        if is_numeric and self.form == "integers":
            return sorted(levels, key=float)[trial.suggest_int(name, 0, len(levels) - 1)]
        if self.seed is not None and is_numeric:
            rng = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
            levels = rng.permutation(levels).tolist()
        if not is_numeric or self.form == "names":
            return trial.suggest_categorical(name, levels)
        numbers = [float(level) if self.form == "choices" else i for i, level in enumerate(levels)]
        return levels[numbers.index(trial.suggest_categorical(name, numbers))]

    def __call__(self, trial: BaseTrial) -> list[float]:
        key = tuple(self._suggest(trial, name) for name in self._grid.levels)
        if (row := self._grid.rows.get(key)) is None:
            raise NoResultError
        return [row[name] for name in self.objectives]


TABLES = list(LAYOUTS)
# Those with columns of numbers.
NUMERIC_TABLES = [name for name, layout in LAYOUTS.items() if layout.numbers]


def tasks_of(name: str) -> list[str | None]:
    return [*sorted(LAYOUTS[name].tasks)] or [None]


def table_for(name: str, seed: int, form: Form = "integers") -> MeasuredTable:
    """Return the objective of one run. Seeds take the table's tasks in turn."""
    tasks = tasks_of(name)
    return MeasuredTable(name, LAYOUTS[name].results[:1], tasks[seed % len(tasks)], form, seed)


def problem(name: str, seed: int) -> Problem:
    """Return the table as a problem. Its reference is the median value."""
    table = table_for(name, seed)
    sign = -1 if table.direction == "maximize" else 1

    def evaluate(params: Params) -> list[float] | None:
        try:
            return [sign * value for value in table(optuna.trial.FixedTrial(params))]
        except NoResultError:
            return None

    with contextlib.suppress(NoResultError):
        table(trial := optuna.create_study().ask())
    values = sign * np.array(table.values())
    return Problem(
        name,
        trial.distributions,
        evaluate,
        (float(np.median(values)),),
        n_start=0,
        crashes=LAYOUTS[name].crashes,
        optimum=float(values.min()),
        is_maximised=sign < 0,
    )
