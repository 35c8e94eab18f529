"""How good a result is, and whether one method is ahead of another on the same seeds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchmarks.curves import Curves
from benchmarks.peers import PEERS, family
from benchmarks.problems import Problem

Verdict = Literal["win", "tie", "loss"]

# Fewer seeds give no usable spread, and so no verdict.
FEWEST_SEEDS = 3
# A lead below this share of the best known volume or value is a tie, however steady it is.
NEGLIGIBLE = 0.001


@dataclass(frozen=True)
class Scale:
    """Turns volumes into shares of the best known one, or with one objective into gaps to it."""

    problem: Problem
    best_volume: float

    @classmethod
    def of(cls, problem: Problem, methods: dict[str, Curves]) -> Scale:
        """The best known is the truth where that is known, and else the best of these runs."""
        if problem.true_volume:
            return cls(problem, problem.true_volume())
        if problem.optimum is not None:
            return cls(problem, problem.reference[0] - problem.optimum)
        ends = [curve.volumes[-1] for curves in methods.values() for curve in curves.values()]
        return cls(problem, max(ends))

    @property
    def is_gap(self) -> bool:
        return len(self.problem.reference) == 1

    @property
    def best(self) -> float:
        """The best known value, or with several objectives the best known volume."""
        return self.problem.reference[0] - self.best_volume if self.is_gap else self.best_volume

    @property
    def label(self) -> str:
        return f"{'gap to' if self.is_gap else 'share of'} {self.best:.5g}"

    def score(self, volumes: np.ndarray) -> np.ndarray:
        return self.best_volume - volumes if self.is_gap else volumes / self.best_volume

    def text(self, volumes: np.ndarray, *, spread: bool = False) -> str:
        """The mean score, and if asked for its standard deviation."""
        scores, form = self.score(volumes), ".3g" if self.is_gap else ".1%"
        deviation = f" ± {scores.std(ddof=1):{form}}" if spread and len(scores) > 1 else ""
        return f"{scores.mean():{form}}{deviation}"

    def lead_text(self, duel: Duel) -> str:
        if self.is_gap:
            return f"{duel.lead:+.3g} ± {duel.spread:.2g}"
        return f"{duel.lead / self.best_volume:+.1%} ± {duel.spread / self.best_volume:.1%}"


@dataclass(frozen=True)
class Duel:
    """Our volumes and a rival's after the same number of evaluations, paired by seed."""

    rival: str
    seeds: list[int]
    ours: np.ndarray
    theirs: np.ndarray
    negligible: float

    @property
    def lead(self) -> float:
        return float(np.mean(self.ours - self.theirs))

    @property
    def spread(self) -> float:
        """The standard deviation of the lead over the seeds."""
        return float(np.std(self.ours - self.theirs, ddof=1))

    @property
    def lead_in_spreads(self) -> float:
        return self.lead / max(self.spread, self.negligible, np.finfo(float).eps)

    @property
    def verdict(self) -> Verdict:
        if abs(self.lead_in_spreads) <= 1:
            return "tie"
        return "win" if self.lead > 0 else "loss"


def shared_seeds(count: int, *methods: Curves) -> list[int]:
    """The seeds on which each method was given that many evaluations."""
    covered = [{seed for seed, curve in each.items() if curve.covers(count)} for each in methods]
    return sorted(set.intersection(*covered))


def volumes_after(curves: Curves, count: int, seeds: list[int]) -> np.ndarray:
    return np.array([curves[seed].after(count) for seed in seeds])


def duel(scale: Scale, methods: dict[str, Curves], rival: str, count: int) -> Duel | None:
    """Our default against the rival, if they share enough seeds."""
    ours, theirs = methods.get("default", {}), methods.get(rival, {})
    seeds = shared_seeds(count, ours, theirs)
    if len(seeds) < FEWEST_SEEDS:
        return None
    volumes = volumes_after(ours, count, seeds), volumes_after(theirs, count, seeds)
    return Duel(rival, seeds, *volumes, NEGLIGIBLE * abs(scale.best))


def against_best_peer(scale: Scale, methods: dict[str, Curves], count: int) -> Duel | None:
    """The duel in which our lead is smallest. One that we lose comes before any other."""
    duels = [each for peer in PEERS if (each := duel(scale, methods, peer, count))]
    return min(duels, key=lambda each: (each.verdict != "loss", each.lead), default=None)


def best_variants(problem: Problem, methods: dict[str, Curves]) -> list[str]:
    """Of each peer, the work-around with the most volume summed over the run."""
    steps = range(problem.n_start, problem.budget + 1, 10)
    area = {
        method: np.mean([curve.after(step) for curve in curves.values() for step in steps])
        for method, curves in methods.items()
        if method in PEERS
    }
    ascending = sorted(area, key=area.__getitem__)
    return sorted({family(method): method for method in ascending}.values())
