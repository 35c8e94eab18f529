"""One JSON file per finished run, which is what makes a benchmark resumable."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path

from benchmarks.protocol import Run

# Problem, then method, then one run per seed.
Results = dict[str, dict[str, list[Run]]]

DEFAULT_FOLDER = Path(__file__).parent / "results"
# Defaults are tuned on seeds below this one and reported on seeds from it on.
FIRST_REPORT_SEED = 1000


class Store:
    def __init__(self, folder: Path = DEFAULT_FOLDER) -> None:
        self.folder = folder

    def path(self, problem: str, method: str, seed: int) -> Path:
        return self.folder / problem / method / f"{seed}.json"

    def save(self, problem: str, method: str, seed: int, run: Run) -> None:
        path = self.path(problem, method, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(dataclasses.asdict(run)))
        partial.replace(path)

    def collect(self, jobs: Iterable[tuple[int, str, str]]) -> Results:
        """The stored runs among these seeds, problems and methods."""
        results: Results = {}
        for seed, problem, method in jobs:
            if (path := self.path(problem, method, seed)).exists():
                run = Run(**json.loads(path.read_text()))
                results.setdefault(problem, {}).setdefault(method, []).append(run)
        return results
