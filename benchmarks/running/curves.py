"""The record of one run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np


@dataclass(frozen=True)
class Curve:
    """The volume after each trial, which trials crashed, and a suggestion's mean time."""

    volumes: np.ndarray
    crashed: np.ndarray
    seconds: float

    def to_json(self) -> dict[str, Any]:
        return {
            "volumes": [float(f"{volume:.10g}") for volume in self.volumes],
            "crashed": "".join(map(str, self.crashed.astype(int))),
            "seconds": float(f"{self.seconds:.3g}"),
        }

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Curve:
        crashed = np.array([flag == "1" for flag in entry["crashed"]])
        return cls(np.array(entry["volumes"]), crashed, entry["seconds"])


class Log:
    """Collects a run's results, in order of finishing."""

    def __init__(self, reference: Sequence[float]) -> None:
        self._reference, self._front = reference, np.empty((0, len(reference)))
        self._volumes: list[float] = []
        self._crashed: list[bool] = []
        self.seconds: list[float] = []

    def add(self, values: Sequence[float] | None, *, crashed: bool) -> None:
        """Add a trial with its true values, or None if it gave no usable result."""
        volume, front = self._volumes[-1] if self._volumes else 0.0, self._front
        if values is not None and not np.any(np.all(front <= values, axis=1)):
            self._front = np.vstack([front[~np.all(front >= values, axis=1)], values])
            volume = moocore.hypervolume(self._front, ref=self._reference)
        self._volumes.append(volume)
        self._crashed.append(crashed)

    @property
    def volumes(self) -> np.ndarray:
        return np.array(self._volumes)

    def curve(self) -> Curve:
        return Curve(self.volumes, np.array(self._crashed), float(np.mean(self.seconds or 0.0)))
