"""What the reports need of a run, small enough to keep in the repository."""

from __future__ import annotations

import json
import lzma
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import Problem
from benchmarks.protocol import Run

_VERSION = 1


@dataclass(frozen=True)
class Curve:
    """The volume after each evaluation, which ones crashed, and a suggestion's mean time."""

    volumes: np.ndarray
    failed: np.ndarray
    seconds: float
    gave_up: bool = False

    @classmethod
    def of(cls, problem: Problem, run: Run) -> Curve:
        failed = np.array([values is None for values in run.values])
        failed[run.pruned] = False
        # With one objective the last digits tell near-optimal results apart.
        digits = 10 if len(problem.reference) == 1 else 6
        volumes = np.array([float(f"{volume:.{digits}g}") for volume in run.volumes(problem)])
        seconds = np.mean(run.seconds[problem.n_start :] or 0.0)
        return cls(volumes, failed, float(f"{seconds:.3g}"), run.gave_up)

    def covers(self, count: int) -> bool:
        """Whether the method was given that many evaluations."""
        return self.gave_up or len(self.volumes) >= count

    def after(self, count: int) -> float:
        """The volume after that many evaluations, or at the end of a shorter run."""
        return float(self.volumes[:count][-1])


# The curves of one method on one problem, by seed.
Curves = dict[int, Curve]


def write(path: Path, methods: dict[str, Curves]) -> None:
    """Write one problem's curves as compressed JSON."""
    entries = [
        {
            "method": method,
            "seed": seed,
            "volumes": curve.volumes.tolist(),
            "failed": "".join(map(str, curve.failed.astype(int))),
            "seconds": curve.seconds,
            "gave_up": curve.gave_up,
        }
        for method in sorted(methods)
        for seed, curve in sorted(methods[method].items())
    ]
    text = json.dumps({"version": _VERSION, "curves": entries}, separators=(",", ":"))
    path.write_bytes(lzma.compress(text.encode()))


def read(path: Path) -> dict[str, Curves]:
    """Read what `write` wrote."""
    content: dict[str, Any] = json.loads(lzma.decompress(path.read_bytes()))
    if content["version"] != _VERSION:
        raise ValueError(f"{path} has version {content['version']}; this code reads {_VERSION}.")
    methods: dict[str, Curves] = {}
    for entry in content["curves"]:
        failed = np.array([flag == "1" for flag in entry["failed"]])
        curve = Curve(np.array(entry["volumes"]), failed, entry["seconds"], entry["gave_up"])
        methods.setdefault(entry["method"], {})[entry["seed"]] = curve
    return methods
