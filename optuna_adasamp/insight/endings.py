"""How each trial ended, as the reports and the figures group them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from optuna.trial import FrozenTrial

from optuna_adasamp.insight.wording import one_line
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.study.history import Entry

NO_CAUSE = "no cause recorded"
OTHER_CAUSES = "other causes"
_MAX_CAUSES = 6
_MAX_CAUSE_LENGTH = 60


@dataclass(frozen=True)
class Ending:
    trial: FrozenTrial
    fate: Fate
    cause: str  # of a failure, fit to print
    violates: bool  # it succeeded, but violates a constraint
    suspicion: Suspicion


def ending_of(entry: Entry, suspicion: Suspicion = Suspicion.NONE) -> Ending:
    violates = entry.fate == Fate.SUCCEEDED and any(v > 0 for v in entry.constraints.values())
    cause = one_line(entry.cause)[:_MAX_CAUSE_LENGTH]
    return Ending(entry.trial, entry.fate, cause, violates, suspicion)


def failures_by_cause(endings: Mapping[int, Ending]) -> dict[str, list[int]]:
    """Return the failed trials' numbers, commonest cause first. The rarest share one entry."""
    failed = {n: each.cause or NO_CAUSE for n, each in endings.items() if each.fate == Fate.FAILED}
    ranked = [cause for cause, _ in Counter(failed.values()).most_common()]
    named = ranked if len(ranked) <= _MAX_CAUSES else ranked[: _MAX_CAUSES - 1]
    groups: dict[str, list[int]] = {cause: [] for cause in named}
    for number, cause in failed.items():
        groups.setdefault(cause if cause in named else OTHER_CAUSES, []).append(number)
    return groups
