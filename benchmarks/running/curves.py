"""The record of one run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import moocore
import numpy as np


@dataclass(frozen=True)
class Curve:
    """The volume after each trial, which trials crashed, and a suggestion's mean time.

    Under a pruner, a trial here stands for as many epochs as a whole training has.
    """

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
    """Collects a run's results, in order of finishing.

    The volume is that of what a user would take home: the trials whose returned values form the
    front, at their true values. Under noise it can therefore fall.
    """

    def __init__(self, reference: Sequence[float]) -> None:
        self._reference, self._volume, self._spent = reference, 0.0, Fraction(0)
        # For each trial on the front, what it returned and its true values.
        self._front = np.empty((0, 2, len(reference)))
        self._volumes: list[float] = []
        self._crashed: list[bool] = []
        self.seconds: list[float] = []

    def add(
        self,
        values: Sequence[float] | None,
        *,
        crashed: bool,
        true_values: Callable[[], Sequence[float] | None] | None = None,
        cost: Fraction = Fraction(1),
    ) -> None:
        """Add a trial with what it returned, or None if it gave no usable result.

        Args:
            true_values: Finds them, if they differ. That may be slow.
            cost: The share of a whole trial that it ran for.
        """
        before, self._spent = self._volume, self._spent + cost
        returned = self._front[:, 0]
        if values is not None and not np.any(np.all(returned <= values, axis=1)):
            true = (true_values() or self._reference) if true_values else values
            kept = self._front[~np.all(returned >= values, axis=1)]
            self._front = np.concatenate([kept, [[values, true]]])
            self._volume = moocore.hypervolume(self._front[:, 1], ref=self._reference)
        if len(self._volumes) + 1 <= self._spent:
            has_ended_in_time = len(self._volumes) + 1 == self._spent
            self._volumes.append(self._volume if has_ended_in_time else before)
            self._crashed.append(crashed)

    @property
    def volumes(self) -> np.ndarray:
        return np.array(self._volumes)

    def curve(self) -> Curve:
        return Curve(self.volumes, np.array(self._crashed), float(np.mean(self.seconds or 0.0)))
