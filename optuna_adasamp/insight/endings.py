"""How each trial ended, in the words of the report and the figures."""

from __future__ import annotations

import enum
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp.basics import causes
from optuna_adasamp.insight.wording import one_line
from optuna_adasamp.outcomes.verdicts import Reason

NO_CAUSE = "no cause recorded"
DIED = "its worker died"
OVERDUE = "long overdue, so its worker has probably died"
PENALTY = "returned a failure disguised as a value"
TOO_GOOD = "returned a value too good to be true"
DIVERGED = "diverged, and was pruned"
REJECTED = "rejected by the feasibility rule"
OTHER_CAUSES = "other causes"
_MAX_CAUSES = 6
_MAX_CAUSE_LENGTH = 60


class Kind(enum.Enum):
    SUCCEEDED = enum.auto()
    VIOLATED = enum.auto()  # completed, but violates a constraint
    FAILED = enum.auto()
    PRUNED = enum.auto()
    IGNORED = enum.auto()  # interrupted, or set aside by the user's rule
    RUNNING = enum.auto()


@dataclass(frozen=True)
class Ending:
    kind: Kind
    cause: str = ""  # of a failure


_CAUSE_OF_REASON = {
    Reason.RAISED: NO_CAUSE,
    Reason.CALLED_FAILURE: REJECTED,
    Reason.PENALTY: PENALTY,
    Reason.TOO_GOOD: TOO_GOOD,
    Reason.DIVERGED: DIVERGED,
    Reason.DIED: DIED,
    Reason.OVERDUE: OVERDUE,
}
_REASON_OF_STATE = {
    TrialState.COMPLETE: Reason.COMPLETED,
    TrialState.FAIL: Reason.RAISED,
    TrialState.PRUNED: Reason.PRUNED,
    TrialState.RUNNING: Reason.RUNNING,
}


def ending_of(trial: FrozenTrial, reason: int | None, violates: bool) -> Ending:
    """Return how a trial ended. One without parameters may have no `reason`."""
    given = trial.user_attrs.get(causes.KEY)
    cause = "" if given is None else one_line(str(given))[:_MAX_CAUSE_LENGTH]
    if reason is None or reason == Reason.NO_PARAMETERS:
        is_interrupted = trial.state == TrialState.FAIL and cause == causes.INTERRUPTED
        reason = Reason.INTERRUPTED if is_interrupted else _REASON_OF_STATE[trial.state]
    if reason in (Reason.PRUNED, Reason.POOR_CURVE):
        # An objective often prunes itself to report a crash, and says so with a cause.
        return Ending(Kind.FAILED, cause) if cause else Ending(Kind.PRUNED)
    if reason in _CAUSE_OF_REASON:
        return Ending(Kind.FAILED, cause or _CAUSE_OF_REASON[Reason(reason)])
    if reason in (Reason.INTERRUPTED, Reason.CALLED_IGNORED):
        return Ending(Kind.IGNORED)
    if reason == Reason.RUNNING:
        return Ending(Kind.RUNNING)
    return Ending(Kind.VIOLATED if violates else Kind.SUCCEEDED)


def failures_by_cause(endings: Mapping[int, Ending]) -> dict[str, list[int]]:
    """Return the failed trials' numbers, commonest cause first. The rarest share one entry."""
    failed = {number: each.cause for number, each in endings.items() if each.kind is Kind.FAILED}
    ranked = [cause for cause, _ in Counter(failed.values()).most_common()]
    named = ranked if len(ranked) <= _MAX_CAUSES else ranked[: _MAX_CAUSES - 1]
    groups: dict[str, list[int]] = {cause: [] for cause in named}
    for number, cause in failed.items():
        groups.setdefault(cause if cause in named else OTHER_CAUSES, []).append(number)
    return groups
