"""What trials give back, such as objectives and constraints, and what each value rests on."""

import enum
import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array


@dataclass(frozen=True)
class Role:
    """A kind of output, and how the search treats it."""

    name: str
    is_limited: bool = False  # a value above 0 is a violation
    is_always_modelled: bool = True  # or else only once a trial has violated it

    def name_of(self, key: str | int) -> str:
        return f"{self.name} {key}"


OBJECTIVE = Role("objective")
# One that has never been violated is no reason to stay away from anywhere.
CONSTRAINT = Role("constraint", is_limited=True, is_always_modelled=False)
# The excess over a limit that the user has set on an objective or an attribute.
REQUIREMENT = Role("requirement", is_limited=True, is_always_modelled=False)
# The end of a range that depends on other parameters. No trial can violate it.
RANGE_END = Role("range end", is_limited=True)
# A reading whose excess is the crash, so that no trial is seen to violate it.
GAUGE = Role("gauge", is_always_modelled=False)


class Source(enum.Enum):
    """Where a gauge's limit comes from, and so how far it can be trusted."""

    USER = enum.auto()  # the real limit may be lower, and a success beyond it refutes it
    ISOLATED = enum.auto()  # it is enforced, and each crash at it has its reading
    CONSTRAINT = enum.auto()  # it is exact, but passing it may be no crash


@dataclass(frozen=True)
class Limit:
    """What is known of the reading at which a gauge makes trials crash."""

    value: float | None  # an upper limit, or None if the level and the side are unknown
    source: Source = Source.USER
    # For each trial, whether it ran under a higher limit. Its success says nothing of this one.
    had_more_room: Array | bool = False


class Basis(enum.IntEnum):
    """What one trial's value rests on."""

    MISSING = enum.auto()  # the value is NaN
    MEASURED = enum.auto()
    ESTIMATED = enum.auto()  # from a pruned trial's reports
    AT_LEAST = enum.auto()  # a gauge's trial ended early, and might have come nearer to a crash
    SIGN_ONLY = enum.auto()  # it says whether the limit is met, and not by how much


@dataclass(frozen=True)
class Output:
    """One named quantity. Each array has an entry for each trial. An objective is minimised."""

    name: str
    role: Role
    values: Array
    errors: Array  # the standard error of an estimate, and otherwise 0
    basis: Array
    limit: Limit | None = None  # if it serves as a gauge

    @classmethod
    def measured(cls, role: Role, key: str | int, values: Array) -> Self:
        basis = np.where(np.isnan(values), Basis.MISSING, Basis.MEASURED)
        return cls(role.name_of(key), role, values, np.zeros(len(values)), basis)

    def with_values(self, values: Array) -> Self:
        """Return a copy in which known values are changed, or with NaN are set aside."""
        is_missing = np.isnan(values)
        basis = np.where(is_missing, Basis.MISSING, self.basis)
        errors = np.where(is_missing, 0.0, self.errors)
        return replace(self, values=values, errors=errors, basis=basis)

    def without(self, rows: Array | bool) -> Self:
        """Return a copy in which the masked `rows` are missing."""
        return self.with_values(np.where(rows, np.nan, self.values))

    def marked(self, rows: Array | bool, basis: Basis) -> Self:
        """Return a copy in which the values of the masked `rows` rest on `basis`."""
        return replace(self, basis=np.where(rows & ~np.isnan(self.values), basis, self.basis))

    @property
    def key(self) -> str:
        """The name without the role's."""
        return self.name.removeprefix(self.role.name_of(""))

    @property
    def is_flagged(self) -> Array:
        """Whether each trial violates the limit by an unknown amount."""
        return (self.values > 0) & (self.basis == Basis.SIGN_ONLY)

    def hides_room(self, rows: Array | slice = slice(None)) -> bool:
        """Whether trials meet the limit but none says by how much, as with max(0, excess)."""
        values, is_measured = self.values[rows], self.basis[rows] == Basis.MEASURED
        return bool(np.any(values <= 0) and not np.any(values[is_measured] < 0))


class Outputs:
    """The outputs of one set of trials, by name. The objectives come first."""

    def __init__(self, outputs: Iterable[Output]) -> None:
        self._by_name = {output.name: output for output in outputs}
        self.names = list(self._by_name)
        self.objectives = [output for output in self if output.role == OBJECTIVE]
        self.limited = [output for output in self if output.role.is_limited]
        self.gauges = [output for output in self if output.limit is not None]

    def __iter__(self) -> Iterator[Output]:
        return iter(self._by_name.values())

    def __getitem__(self, name: str) -> Output:
        return self._by_name[name]

    @functools.cached_property
    def values(self) -> Array:
        """The objectives' values, of shape (n_trials, n_objectives). A row is whole or all NaN."""
        return np.column_stack([output.values for output in self.objectives])

    def updated(self, outputs: Iterable[Output]) -> Self:
        """Return a copy with these outputs, in place of any that have their names."""
        return type(self)([*self, *outputs])

    def with_values(self, values: Array) -> Self:
        """Return a copy with other `values` for the objectives."""
        return self.updated(map(Output.with_values, self.objectives, values.T))

    def any_of(self, masks: Iterable[Array]) -> Array:
        """Return whether any of the masks holds for each trial, even if there is no mask."""
        return functools.reduce(np.logical_or, masks, np.zeros(len(self.values), dtype=bool))
