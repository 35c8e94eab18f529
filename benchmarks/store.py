"""One JSON file per finished run, which is what makes a benchmark resumable."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path

from benchmarks.protocol import Run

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

    def load(self, problem: str, method: str) -> dict[int, Run]:
        paths = sorted((self.folder / problem / method).glob("*.json"))
        return {int(path.stem): Run(**json.loads(path.read_text())) for path in paths}

    def methods(self, problem: str) -> list[str]:
        return sorted(path.name for path in (self.folder / problem).glob("*"))
