"""The search space, inferred from trials in any state."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_adasamp.study.distributions import hull, same_numbers, to_axis, to_value

Space = dict[str, BaseDistribution]

_WINDOW = 12
_N_TO_SEE_BRANCHES = 10


@dataclass
class _Ranges:
    """The distributions that one name has had."""

    widest: BaseDistribution
    recent: dict[int, BaseDistribution] = field(default_factory=dict)
    has_varied: bool = False
    is_dependent: bool = False  # on other parameters: it changes more often than by an edit
    was_suggested: bool = False
    has_had_width: bool = False

    def add(self, number: int, distribution: BaseDistribution) -> None:
        if distribution != self.widest:
            self.widest, self.has_varied = hull([self.widest, distribution]), True
        self.recent[number] = distribution
        self.has_had_width |= not distribution.single()
        if len(self.recent) > _WINDOW:
            del self.recent[min(self.recent)]
        if self.has_varied and not self.is_dependent:
            recent = [self.recent[number] for number in sorted(self.recent)]
            self.is_dependent = sum(a != b for a, b in pairwise(recent)) > 1

    @property
    def is_logged(self) -> bool:
        """Whether the objective only records a result, as in `suggest_float(name, v, v)`."""
        return self.is_dependent and not self.has_had_width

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
        """Take in a trial's ranges. It may be added again once it has more parameters."""
        for name, distribution in trial.distributions.items():
            if name not in self._ranges:
                self._ranges[name] = _Ranges(distribution)
            self._ranges[name].add(trial.number, distribution)
            # A trial from `create_trial` ends at the moment that it starts.
            self._ranges[name].was_suggested |= trial.datetime_start != trial.datetime_complete

    def dependent(self) -> list[str]:
        return [name for name in sorted(self._ranges) if self._ranges[name].is_dependent]

    def may_grow(self) -> bool:
        """Whether some range has varied, or there are choices that could open a branch."""
        return any(r.has_varied or not to_axis(r.widest).ordered for r in self._ranges.values())

    def trials_to_wait(self, usually: int) -> int:
        """Return after how many trials to trust that something which none has shown is absent."""
        return _N_TO_SEE_BRANCHES if self.may_grow() else usually

    def was_suggested(self, name: str) -> bool:
        """Whether a trial has asked for it. One from `create_trial` may have another range."""
        return self._ranges[name].was_suggested

    def current(self) -> Space:
        """Return the ranges that the next trial is expected to have."""
        return {name: ranges.current() for name, ranges in self._parameters()}

    def searched(self, asked: Space) -> tuple[Space, dict[str, float]]:
        """Return today's ranges that vary, with the `asked` ones, and the numbers that are pinned.

        A range that has shrunk to one value is pinned, since it explains how older trials differ.
        """
        space, widest, pinned = {}, self.widest(), {}
        for name, today in sorted({**self.current(), **asked}.items()):
            if not today.single():
                space[name] = today
            elif name in widest and not widest[name].single() and same_numbers(widest[name], today):
                space[name], pinned[name] = widest[name], to_axis(today).low
        return space, pinned

    def widest(self) -> Space:
        """Return the ranges that cover all trials."""
        return {name: ranges.widest for name, ranges in self._parameters()}

    def constants(self) -> dict[str, Any]:
        """Return the value of each parameter whose range is a single one."""
        return {n: to_value(d, to_axis(d).low) for n, d in self.current().items() if d.single()}

    def logged(self) -> set[str]:
        """Return the names that are results of the objective, and no parameters."""
        return {name for name, ranges in self._ranges.items() if ranges.is_logged}

    def _parameters(self) -> list[tuple[str, _Ranges]]:
        # Sorted by name, since not every storage keeps the order.
        return [(n, self._ranges[n]) for n in sorted(self._ranges) if not self._ranges[n].is_logged]
