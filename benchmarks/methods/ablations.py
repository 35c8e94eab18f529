"""The default with one part switched off. These use private settings of the working tree."""

from __future__ import annotations

import math
from typing import Any

from benchmarks.methods.ours import default
from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from optuna_adasamp.search.default import DefaultStrategy


class Ablation:
    """`family` is the one on which the part is meant to pay. A small gain needs more `n_seeds`."""

    def __init__(self, family: str, n_seeds: int, **settings: Any) -> None:
        self.family, self.n_seeds, self._settings = family, n_seeds, settings

    def run(self, task: Task) -> Curve:
        return default(task, acquisition=DefaultStrategy(**self._settings))


ABLATIONS = {
    "least odds": Ablation("edges", 6, odds=1e-3),
    "islands": Ablation("paper", 6, gap_value=0.0),
    "descent": Ablation("rough", 24, n_basins=0),
    "a second basin": Ablation("long", 6, n_basins=1),
    "filling gaps": Ablation("long", 3, least_gain=0.0, refines_every=1),
    "last digits": Ablation("smooth", 6, refines_every=math.inf),
    "checks": Ablation("disguised", 40, checks=False),
    "suspecting chance": Ablation("luck", 12, suspects_chance=False),
    "logarithmic scales": Ablation("smooth", 6, warps=False),
    "climbing": Ablation("fronts", 12, climbing_rounds=0),
    "a wide reference point": Ablation("fronts", 6, worst_margin=-math.inf),
}
