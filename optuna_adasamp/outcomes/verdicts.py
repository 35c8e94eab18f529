"""Verdicts, their reasons, and the table that holds them for a study."""

from __future__ import annotations

import dataclasses
import enum

import numpy as np

from optuna_adasamp.basics.arrays import Array


class Verdict(enum.IntEnum):
    SUCCEEDED = 0
    FAILED = 1
    ESTIMATED = 2  # pruned, and stands for a success with an estimated value
    IGNORED = 3  # teaches nothing, but is not tried again
    PENDING = 4


class Reason(enum.IntEnum):
    COMPLETED = enum.auto()
    UNCHECKED = enum.auto()  # completed, with a value so good that it is worth checking
    CALLED_SUCCESS = enum.auto()  # by the user's rule, as are the other two below
    RAISED = enum.auto()  # or returned NaN or None
    PRUNED = enum.auto()
    CALLED_FAILURE = enum.auto()
    PENALTY = enum.auto()  # returned a value that is a failure in disguise
    FLAG = enum.auto()  # violates a constraint, which does not say by how much
    DIVERGED = enum.auto()  # pruned, after a report that is a penalty
    DIED = enum.auto()  # its worker is gone
    OVERDUE = enum.auto()  # still running, long after later trials have ended
    TOO_GOOD = enum.auto()  # a trial right beside it did not come near its value
    INTERRUPTED = enum.auto()
    POOR_CURVE = enum.auto()  # pruned, and its curve shows why
    CALLED_IGNORED = enum.auto()
    NO_PARAMETERS = enum.auto()
    RUNNING = enum.auto()


_REASONS = {
    Verdict.SUCCEEDED: [Reason.COMPLETED, Reason.UNCHECKED, Reason.CALLED_SUCCESS],
    Verdict.FAILED: [
        Reason.RAISED,
        Reason.PRUNED,
        Reason.CALLED_FAILURE,
        Reason.PENALTY,
        Reason.FLAG,
        Reason.DIVERGED,
        Reason.DIED,
        Reason.OVERDUE,
    ],
    Verdict.ESTIMATED: [Reason.POOR_CURVE],
    Verdict.IGNORED: [
        Reason.CALLED_IGNORED,
        Reason.NO_PARAMETERS,
        Reason.TOO_GOOD,
        Reason.INTERRUPTED,
    ],
    Verdict.PENDING: [Reason.RUNNING],
}
_VERDICT_OF = np.full(max(Reason) + 1, -1)
for _verdict, _reasons in _REASONS.items():
    _VERDICT_OF[_reasons] = _verdict


@dataclasses.dataclass(frozen=True)
class Outcomes:
    """What each row of the records teaches."""

    reasons: Array  # (n_trials,) of Reason
    values: Array  # (n_trials, n_objectives): what a regressor may learn, or a row of NaN
    errors: Array  # (n_trials,): the standard error of an estimated value, and otherwise 0
    is_estimate: Array  # (n_trials,)
    constraints: Array  # (n_trials, n_constraints)
    is_flag: Array  # (n_trials, n_constraints): whether only the value's sign means anything
    doubt: Array  # (n_trials,): the probability that a failure is only a slow trial

    @property
    def verdicts(self) -> Array:
        return _VERDICT_OF[self.reasons]

    @property
    def is_learnt(self) -> Array:
        """Whether the models learn anything from each trial."""
        return self.verdicts <= Verdict.ESTIMATED

    @property
    def is_disguised(self) -> Array:
        """Whether each trial's returned values were set aside."""
        return (self.reasons == Reason.PENALTY) | (self.reasons == Reason.TOO_GOOD)

    def with_reason(self, rows: Array, reason: Reason, *, keep_values: bool = False) -> Outcomes:
        """Return a copy in which the masked `rows` have that reason, and by default no values."""
        values = self.values if keep_values else np.where(rows[:, None], np.nan, self.values)
        return dataclasses.replace(
            self, reasons=np.where(rows, reason, self.reasons), values=values
        )
