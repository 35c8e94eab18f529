"""What sets a group of failed trials apart. `explain` and the figures both go by this."""

import enum
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Suspicion
from optuna_adasamp.reports.failure_rules import Rule, find_rules
from optuna_adasamp.reports.gauge_limits import explained_numbers
from optuna_adasamp.reports.predictability import MIN_COUNT, RISK_OF_RULE, are_predictable
from optuna_adasamp.reports.suspicions import avoided_trials
from optuna_adasamp.reports.view import StudyView


class Finding(enum.Enum):
    NO_CONTRAST = enum.auto()  # the group is empty, or there is nothing to compare it with
    NO_PARAMETERS = enum.auto()
    RULE = enum.auto()
    GAUGES = enum.auto()
    TOO_FEW = enum.auto()
    DEPENDENCE = enum.auto()  # on the parameters, but by no simple rule
    NOTHING = enum.auto()


@dataclass(frozen=True)
class Group:
    """Trials that ended alike, and those that they are compared with, by their numbers."""

    members: list[int]
    others: list[int]
    risk: float  # of finding a rule by luck


@dataclass(frozen=True)
class Pattern:
    finding: Finding
    rules: Sequence[Rule] = ()


def compare(view: StudyView, numbers: list[int], n_groups: int) -> Group:
    """Return these trials, but for the excused ones, and the trials that got past their end.

    Other failures are left out, since they could hide those of this kind.
    """
    members = [n for n in numbers if view.entries[n].suspicion not in EXCUSES]
    others = set(view.numbers_of(Fate.SUCCEEDED))
    if view.numbers_of(Fate.PRUNED) and view.trials:
        records, data = view.snapshot.records, view.snapshot.training_sets.for_failures()
        # Completed trials alone are the good ones, and would make any poor value look like a cause.
        got_past = records.outlasted(np.isin(records.numbers, members)) & data.success
        others.update(records.numbers[got_past & (records.fates == Fate.PRUNED)].tolist())
    if any(view.entries[n].suspicion == Suspicion.PENALTY for n in members):
        others -= set(view.numbers_of(Suspicion.PENALTY))
    return Group(members, sorted(others - set(numbers)), RISK_OF_RULE / n_groups)


def unjudged(view: StudyView) -> list[int]:
    """Return the pruned trials that the models take for failures, for lack of a curve."""
    records, data = view.snapshot.records, view.snapshot.training_sets.for_failures()
    is_unsuspected = view.snapshot.outcomes.has(Suspicion.NONE)
    return list(records.numbers[(records.fates == Fate.PRUNED) & ~data.success & is_unsuspected])


def blamed_groups(view: StudyView) -> list[Group]:
    """Return each group that the models take for failures, as `explain` tests it."""
    causes, suspects = view.failures_by_cause().values(), [n for _, n in avoided_trials(view)]
    n_known = len(causes) + bool(view.numbers_of(Fate.PRUNED))
    groups = [compare(view, each, n_known) for each in (*causes, unjudged(view)) if each]
    return groups + [compare(view, numbers, len(suspects)) for numbers in suspects]


def find_rules_of(view: StudyView, group: Group) -> list[Rule]:
    trials = [view.entries[each].trial for each in (*group.members, *group.others)]
    failed = np.arange(len(trials)) < len(group.members)
    return find_rules(trials, failed, view.space, group.risk) if group.others else []


def find_pattern(view: StudyView, group: Group, among: Collection[int] | None = None) -> Pattern:
    """Return the strongest finding. With `among`, only the trials with those numbers count."""
    if among is not None:
        kept = ([n for n in numbers if n in among] for numbers in (group.members, group.others))
        group = Group(next(kept), next(kept), group.risk)
    key = "pattern", tuple(group.members), tuple(group.others), group.risk
    return view.once(key, lambda: _find_pattern(view, group))


def _find_pattern(view: StudyView, group: Group) -> Pattern:
    members, others = group.members, group.others
    if not members or not others:
        return Pattern(Finding.NO_CONTRAST)
    if rules := find_rules_of(view, group):
        return Pattern(Finding.RULE, rules)
    if not any(view.entries[number].trial.params for number in members):
        return Pattern(Finding.NO_PARAMETERS)
    if 2 * len(explained_numbers(view).intersection(members)) >= len(members):
        return Pattern(Finding.GAUGES)
    if min(len(members), len(others)) < MIN_COUNT:
        return Pattern(Finding.TOO_FEW)
    records = view.snapshot.records
    rows = np.isin(records.numbers, [*members, *others])
    is_member = np.isin(records.numbers, members)[rows]
    depends = are_predictable(records.features[rows], view.domain.groups, is_member)
    return Pattern(Finding.DEPENDENCE if depends else Finding.NOTHING)
