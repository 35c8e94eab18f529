"""Objectives that look their results up in tables of real measurements; see `benchmarks/data`."""

from __future__ import annotations

import csv
import functools
import gzip
from dataclasses import dataclass
from pathlib import Path

import optuna

_FOLDER = Path(__file__).parent.parent / "data"
_RESULTS = {"yield", "cost", "ms", "seconds", "pic50", "throughput", "latency"}
_NO_PARAMETERS = {"task", "failure", "measured", *_RESULTS}


class NoResultError(Exception):
    """The measurement failed, or the table has no such row."""


@dataclass(frozen=True)
class MeasuredTable:
    """An objective. Columns of numbers are integers by rank if `ordered`, and otherwise choices."""

    name: str
    objectives: tuple[str, ...]
    task: str | None = None
    ordered: bool = True

    @functools.cached_property
    def _rows(self) -> dict[tuple[str, ...], dict[str, str]]:
        with gzip.open(_FOLDER / f"{self.name}.csv.gz", "rt", encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row.get("task") == self.task]
        return {tuple(v for k, v in row.items() if k not in _NO_PARAMETERS): row for row in rows}

    @functools.cached_property
    def _levels(self) -> dict[str, list[str]]:
        rows = list(self._rows.values())
        names = [name for name in rows[0] if name not in _NO_PARAMETERS]
        return {name: sorted({row[name] for row in rows}) for name in names}

    def _suggest(self, trial: optuna.Trial, name: str) -> str:
        levels = self._levels[name]
        if self.ordered and all(level.replace(".", "").isdigit() for level in levels):
            return sorted(levels, key=float)[trial.suggest_int(name, 0, len(levels) - 1)]
        return trial.suggest_categorical(name, levels)

    def __call__(self, trial: optuna.Trial) -> list[float]:
        row = self._rows.get(tuple(self._suggest(trial, name) for name in self._levels))
        if row is None or row.get("failure"):
            raise NoResultError
        return [float(row[name]) for name in self.objectives]
