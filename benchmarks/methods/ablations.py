"""The default with one part switched off. These use private settings of the working tree."""

from __future__ import annotations

import math
from typing import Any

from benchmarks.methods.ours import default
from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from optuna_adasamp.search.default import DefaultStrategy


class Ablation:
    """`families` are those on which the part is meant to pay."""

    def __init__(self, *families: str, **settings: Any) -> None:
        self.families, self._settings = families, settings

    def run(self, task: Task) -> Curve:
        return default(task, acquisition=DefaultStrategy(**self._settings))


ABLATIONS = {
    "least odds": Ablation("edges", odds=1e-3),
    "islands": Ablation("paper", gap_value=0.0),
    "descent": Ablation("rough", n_basins=0),
    "a second basin": Ablation("long", n_basins=1),
    "filling gaps": Ablation("long", least_gain=0.0, refines_every=1),
    "last digits": Ablation("smooth", refines_every=math.inf),
    "checks": Ablation("disguised", checks=False),
    "suspecting chance": Ablation("luck", suspects_chance=False),
    "logarithmic scales": Ablation("fronts", warps=False),
    "climbing": Ablation("fronts", climbing_rounds=0),
    "a wide reference point": Ablation("fronts", worst_margin=-math.inf),
}
