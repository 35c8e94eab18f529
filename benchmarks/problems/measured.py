"""Objectives that look their results up in tables of real measurements; see `benchmarks/data`."""

from __future__ import annotations

import contextlib
import csv
import functools
import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import optuna
from optuna.trial import BaseTrial

from benchmarks.problems.base import Params, Problem

_FOLDER = Path(__file__).parent.parent / "data"
_RESULTS = {"yield", "cost", "ms", "seconds", "pic50", "throughput", "latency"}
_NO_PARAMETERS = {"task", "failure", "measured", *_RESULTS}
_MAXIMISED = {"yield", "pic50", "throughput"}

# How a column of numbers is offered to the sampler: as integers that count its levels, as choices
# among the numbers, as choices among their texts, or as choices among numbers that mean nothing.
Form = Literal["integers", "choices", "names", "codes"]
Rows = dict[tuple[str, ...], dict[str, str]]


class NoResultError(Exception):
    """The measurement failed, or the table has no such row."""


@functools.cache
def _read(name: str) -> dict[str | None, Rows]:
    """Return each task's rows, by their parameters."""
    tasks: dict[str | None, Rows] = {}
    with gzip.open(_FOLDER / f"{name}.csv.gz", "rt", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            key = tuple(v for k, v in row.items() if k not in _NO_PARAMETERS)
            tasks.setdefault(row.get("task"), {})[key] = row
    return tasks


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
        """That of the first objective."""
        return "maximize" if self.objectives[0] in _MAXIMISED else "minimize"

    def values(self) -> list[float]:
        """Return the first objective in every row that has a result."""
        rows = _read(self.name)[self.task].values()
        return [float(row[self.objectives[0]]) for row in rows if not row.get("failure")]

    @functools.cached_property
    def _levels(self) -> dict[str, list[str]]:
        rows = list(_read(self.name)[self.task].values())
        names = [name for name in rows[0] if name not in _NO_PARAMETERS]
        return {name: sorted({row[name] for row in rows}) for name in names}

    def _suggest(self, trial: BaseTrial, name: str) -> str:
        levels = self._levels[name]
        is_numeric = all(re.fullmatch(r"[\d.]+(e\+\d+)?", level) for level in levels)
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
        key = tuple(self._suggest(trial, name) for name in self._levels)
        row = _read(self.name)[self.task].get(key)
        if row is None or row.get("failure"):
            raise NoResultError
        return [float(row[name]) for name in self.objectives]


_OBJECTIVES = {
    "conv": "ms",
    "gemm": "ms",
    "rollingsort": "latency",
    "arylation": "yield",
    "amination": "yield",
    "kinase": "pic50",
}
TABLES = list(_OBJECTIVES)
_WITH_FAILURES = ("conv", "gemm", "kinase")
# Those with columns of numbers.
NUMERIC_TABLES = ["conv", "gemm", "rollingsort", "arylation"]


def tasks_of(name: str) -> list[str | None]:
    return sorted(_read(name), key=str)


def table_for(name: str, seed: int, form: Form = "integers") -> MeasuredTable:
    """Return the objective of one run. Seeds take the table's tasks in turn."""
    tasks = tasks_of(name)
    return MeasuredTable(name, (_OBJECTIVES[name],), tasks[seed % len(tasks)], form, seed)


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
        crashes=name in _WITH_FAILURES,
        optimum=float(values.min()),
        is_maximised=sign < 0,
    )
