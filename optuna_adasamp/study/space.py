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
    is_dependent: bool = False  # on other parameters: it changes more often than by an edit
    was_suggested: bool = False

    def add(self, number: int, distribution: BaseDistribution) -> None:
        if distribution != self.widest:
            self.widest, self.has_varied = hull([self.widest, distribution]), True
        self.recent[number] = distribution
        if len(self.recent) > _WINDOW:
            del self.recent[min(self.recent)]
        if self.has_varied and not self.is_dependent:
            recent = [self.recent[number] for number in sorted(self.recent)]
            self.is_dependent = sum(a != b for a, b in pairwise(recent)) > 1

    def current(self) -> BaseDistribution:
        """The latest range after an edit, and the widest if it depends on other parameters."""
        if not self.has_varied:
            return self.widest
        latest = self.recent[max(self.recent)]
        return hull([self.widest, latest]) if self.is_dependent else latest


class SpaceTracker:
    def __init__(self) -> None:
        self._ranges: dict[str, _Ranges] = {}

    def add(self, trial: FrozenTrial) -> None:
        """A trial may be added again once it has more parameters."""
        for name, distribution in trial.distributions.items():
            if name not in self._ranges:
                self._ranges[name] = _Ranges(distribution)
            self._ranges[name].add(trial.number, distribution)
            # A trial from `create_trial` ends at the moment that it starts.
            self._ranges[name].was_suggested |= trial.datetime_start != trial.datetime_complete

    def dependent(self) -> list[str]:
        return [name for name in sorted(self._ranges) if self._ranges[name].is_dependent]

    def was_suggested(self, name: str) -> bool:
        """If not, only added trials have it, and the objective may use another kind of range."""
        return self._ranges[name].was_suggested

    def current(self) -> Space:
        """Sorted by name, since not every storage keeps the order."""
        return {name: self._ranges[name].current() for name in sorted(self._ranges)}

    def widest(self) -> Space:
        return {name: self._ranges[name].widest for name in sorted(self._ranges)}
