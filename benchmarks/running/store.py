"""Finished runs: a line of JSON for each, in a file for each label.

label   the name of a method, and for ours also the digest of the code
kept    the peers' runs on the report seeds. They are slow, so the repository holds them.
"""

from __future__ import annotations

import dataclasses
import functools
import json
import lzma
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.families import FIRST_REPORT_SEED, Task, can_run, report_seeds
from benchmarks.running.curves import Curve
from benchmarks.running.versions import ROOT, digest_of

RESULTS, KEPT = ROOT / "benchmarks" / "results", ROOT / "benchmarks" / "kept"
Curves = dict[Task, Curve]


def finished(curves: Curves) -> Curves:
    """Return the runs that did not abort. One that did would seem to have saved crashes."""
    return {task: curve for task, curve in curves.items() if task.is_over(curve.volumes)}


class Store:
    def __init__(self, results: Path = RESULTS, kept: Path = KEPT) -> None:
        self.results, self._kept = results, kept

    def load(self, label: str) -> Curves:
        return self._load_kept(label) | self._load_fresh(label)

    def _load_kept(self, label: str) -> Curves:
        path = self._paths(label)[1]
        return _curves(lzma.decompress(path.read_bytes()).decode()) if path.exists() else {}

    def _load_fresh(self, label: str) -> Curves:
        path = self._paths(label)[0]
        return _curves(path.read_text()) if path.exists() else {}

    def save(self, label: str, task: Task, curve: Curve) -> None:
        self.results.mkdir(parents=True, exist_ok=True)
        with self._paths(label)[0].open("a") as file:
            file.write(_line(task, curve))

    def keep(self, label: str) -> None:
        """Add a peer's finished runs on the report seeds to the repository."""
        # To judge a run takes its problem, which may be a table that we lack.
        fresh = {t: curve for t, curve in self._load_fresh(label).items() if can_run(t.family)}
        curves = self._load_kept(label) | finished(fresh)
        lines = sorted(
            _line(t, curve) for t, curve in curves.items() if t.seed >= FIRST_REPORT_SEED
        )
        if lines:
            self._kept.mkdir(exist_ok=True)
            self._paths(label)[1].write_bytes(lzma.compress("".join(lines).encode()))

    def _paths(self, label: str) -> tuple[Path, Path]:
        return self.results / f"{label}.jsonl", self._kept / f"{label}.jsonl.xz"


def _curves(text: str) -> Curves:
    entries = map(json.loads, text.splitlines())
    return {Task(*entry["task"]): Curve.from_json(entry) for entry in entries}


def _line(task: Task, curve: Curve) -> str:
    entry = {"task": dataclasses.astuple(task), **curve.to_json()}
    return json.dumps(entry, separators=(",", ":")) + "\n"


class Memo:
    """Results of any other kind, by a key such as "conv tpe 1000", so that a measure can resume."""

    def __init__(self, name: str, results: Path = RESULTS, kept: Path = KEPT) -> None:
        self._folder, self._kept_path = results / f"{name}@{digest_of()}", kept / f"{name}.json.xz"
        self._kept: dict[str, Any] = {}
        if self._kept_path.exists():
            self._kept = json.loads(lzma.decompress(self._kept_path.read_bytes()))

    def get(self, key: str, run: Callable[[], Any]) -> Any:
        """Return the stored result, after running it if there is none."""
        path = self._folder / f"{key}.json"
        if not path.exists():
            if key in self._kept:
                return self._kept[key]
            self._folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".partial").write_text(json.dumps(run()))
            path.with_suffix(".partial").replace(path)
        return json.loads(path.read_text())

    def keep(self, keys: Iterable[str]) -> None:
        """Add finished results to the repository."""
        paths = {key: self._folder / f"{key}.json" for key in keys}
        new = {key: json.loads(path.read_text()) for key, path in paths.items() if path.exists()}
        if not new.items() <= self._kept.items():
            self._kept |= new
            text = json.dumps(self._kept, sort_keys=True)
            self._kept_path.write_bytes(lzma.compress(text.encode()))


class SeededRuns:
    """Calls a measure with each report seed, unless its result is stored."""

    N_SEEDS = 10

    def __init__(self, name: str) -> None:
        self._memo = Memo(name)

    def __call__(self, measure: Callable[..., Any], *args: Any, n_seeds: int = N_SEEDS) -> Any:
        name = " ".join(map(str, (measure.__name__, *args)))
        runs = {s: functools.partial(measure, *args, s) for s in report_seeds(n_seeds)}
        return np.array([self._memo.get(f"{name} {s}", run) for s, run in runs.items()], float)
