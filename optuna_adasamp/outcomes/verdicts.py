"""Each trial's verdict: the fate that is known, and what is only suspected."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.outputs import Output, Outputs


class Fate(enum.IntEnum):
    """What is known of a trial. No rule changes it, and reports state it as a fact."""

    SUCCEEDED = enum.auto()
    FAILED = enum.auto()
    PRUNED = enum.auto()
    IGNORED = enum.auto()  # interrupted, or set aside by the user's `feasibility`
    RUNNING = enum.auto()


class Suspicion(enum.IntEnum):
    """What the other trials suggest about one. The search acts on it, and reports only name it."""

    NONE = enum.auto()
    PENALTY = enum.auto()  # its value, or its last report, looks like a failure
    UNCHECKED = enum.auto()  # far better than its neighbours, none of which is near enough to tell
    TOO_GOOD = enum.auto()  # far better than a trial right beside it
    FLAT_BEST = enum.auto()  # shares the best value with others: a cap, or an error code
    OVERDUE = enum.auto()  # has been running unusually long
    CUT_OFF = enum.auto()  # pruned although its reports were good, as by a limit on its time
    OUTAGE = enum.auto()  # one of a run of failures that came whatever the parameters
    REFUSED = enum.auto()  # repeated a success, and no repeat has ever worked
    STOPPED = enum.auto()  # its worker died in the midst of successes


# Failures that are not held against their parameters.
EXCUSES = Suspicion.OUTAGE, Suspicion.REFUSED, Suspicion.STOPPED


@dataclass(frozen=True, eq=False)
class Run:
    """Many failures in a row."""

    numbers: Array  # also of the trials that had no parameter yet
    is_over: bool
    is_outage: bool


@dataclass(frozen=True)
class Outcomes:
    """What the rules have concluded about each row of the records."""

    suspicions: Array  # (n_trials,) of Suspicion
    outputs: Outputs
    runs: tuple[Run, ...] = ()

    @property
    def values(self) -> Array:
        return self.outputs.values

    @property
    def ordinary_values(self) -> Array:
        """The values, with NaN for those that are under suspicion."""
        return self.values_without(Suspicion.PENALTY, Suspicion.TOO_GOOD, Suspicion.FLAT_BEST)

    def values_without(self, *suspicions: Suspicion) -> Array:
        return np.where(self.has(*suspicions)[:, None], np.nan, self.values)

    def has(self, *suspicions: Suspicion) -> Array:
        """Return whether each trial is under one of these suspicions."""
        return np.asarray(np.any(self.suspicions[:, None] == suspicions, axis=1))

    def amend(self, outputs: Iterable[Output]) -> Self:
        """Return a copy with these outputs in place of those that have their names."""
        return replace(self, outputs=self.outputs.updated(outputs))

    def suspect(self, rows: Array, suspicion: Suspicion) -> Self:
        """Return a copy in which the masked `rows` are under that suspicion."""
        return replace(self, suspicions=np.where(rows, suspicion, self.suspicions))
