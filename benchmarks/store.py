"""Finished runs: a JSON file for each in the results folder, and the repository's kept curves."""

from __future__ import annotations

import contextlib
import dataclasses
import fcntl
import json
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from benchmarks import curves
from benchmarks.curves import Curve, Curves
from benchmarks.problems import get_problem
from benchmarks.protocol import Run

# By problem, then method.
Results = dict[str, dict[str, Curves]]

DEFAULT_FOLDER = Path(__file__).parent / "results"
KEPT_FOLDER = Path(__file__).parent / "kept"
# Defaults are tuned on seeds below this one and reported on seeds from it on.
FIRST_REPORT_SEED = 1000


class Store:
    """Where a run is in both folders, the one in the results folder counts."""

    def __init__(self, folder: Path = DEFAULT_FOLDER, kept_folder: Path = KEPT_FOLDER) -> None:
        self.folder, self.kept_folder = folder, kept_folder
        self._kept: Results = {}

    def _path(self, problem: str, method: str, seed: int) -> Path:
        return self.folder / problem / method / f"{seed}.json"

    def _kept_path(self, problem: str) -> Path:
        return self.kept_folder / f"{problem}.json.xz"

    def _kept_curves(self, problem: str) -> dict[str, Curves]:
        if problem not in self._kept:
            path = self._kept_path(problem)
            self._kept[problem] = curves.read(path) if path.exists() else {}
        return self._kept[problem]

    def _fresh_curves(self, problem: str) -> Iterator[tuple[str, int, Curve]]:
        for path in (self.folder / problem).glob("*/*.json"):
            run = Run(**json.loads(path.read_text()))
            yield path.parent.name, int(path.stem), Curve.of(get_problem(problem), run)

    def has(self, problem: str, method: str, seed: int) -> bool:
        kept = self._kept_curves(problem).get(method, {})
        return seed in kept or self._path(problem, method, seed).exists()

    @contextlib.contextmanager
    def claim(self, problem: str, method: str, seed: int, *, wait: bool) -> Iterator[bool]:
        """Hold a run against other processes, and say whether that worked.

        The claim is a file lock, so it ends with a process that is killed.
        """
        path = self._path(problem, method, seed).with_suffix(".lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                claimed = True
            except BlockingIOError:
                claimed = False
            yield claimed

    def save(self, problem: str, method: str, seed: int, run: Run) -> None:
        path = self._path(problem, method, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(dataclasses.asdict(run)))
        partial.replace(path)

    def collect(self, problems: Iterable[str], seeds: Iterable[int]) -> Results:
        """Every method's curves on these problems and seeds."""
        results: Results = {}
        wanted = set(seeds)
        for problem in problems:
            kept = self._kept_curves(problem)
            found = {(m, seed): curve for m in kept for seed, curve in kept[m].items()}
            found |= {(m, seed): curve for m, seed, curve in self._fresh_curves(problem)}
            for method, seed in sorted(found):
                if seed in wanted:
                    by_seed = results.setdefault(problem, {}).setdefault(method, {})
                    by_seed[seed] = found[method, seed]
        return results

    def keep(self, problems: Iterable[str], methods: Container[str]) -> None:
        """Add these methods' runs on the reported seeds to the kept curves."""
        for problem in problems:
            kept = self._kept_curves(problem)
            for method, seed, curve in self._fresh_curves(problem):
                if method in methods and seed >= FIRST_REPORT_SEED:
                    kept.setdefault(method, {})[seed] = curve
            if kept:
                self.kept_folder.mkdir(exist_ok=True)
                curves.write(self._kept_path(problem), kept)
