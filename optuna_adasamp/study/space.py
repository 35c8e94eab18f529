"""The search space, inferred from trials in any state."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_adasamp.study.distributions import hull

Space = dict[str, BaseDistribution]

_WINDOW = 12


@dataclass
class _Ranges:
    """The distributions that one name has had."""

    widest: BaseDistribution
    recent: dict[int, BaseDistribution] = field(default_factory=dict)
    has_varied: bool = False

    def add(self, number: int, distribution: BaseDistribution) -> None:
        if distribution != self.widest:
            self.widest, self.has_varied = hull([self.widest, distribution]), True
        self.recent[number] = distribution
        if len(self.recent) > _WINDOW:
            del self.recent[min(self.recent)]

    def current(self) -> BaseDistribution:
        """The latest range after an edit, and the widest if it depends on other parameters."""
        if not self.has_varied:
            return self.widest
        recent = [self.recent[number] for number in sorted(self.recent)]
        n_changes = sum(a != b for a, b in pairwise(recent))
        return hull([self.widest, recent[-1]]) if n_changes > 1 else recent[-1]


class SpaceTracker:
    def __init__(self) -> None:
        self._ranges: dict[str, _Ranges] = {}

    def add(self, trial: FrozenTrial) -> None:
        """A trial may be added again once it has more parameters."""
        for name, distribution in trial.distributions.items():
            if name not in self._ranges:
                self._ranges[name] = _Ranges(distribution)
            self._ranges[name].add(trial.number, distribution)

    def current(self) -> Space:
        """Sorted by name, since not every storage keeps the order."""
        return {name: self._ranges[name].current() for name in sorted(self._ranges)}

    def widest(self) -> Space:
        return {name: self._ranges[name].widest for name in sorted(self._ranges)}
