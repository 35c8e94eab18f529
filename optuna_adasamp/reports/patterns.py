"""What sets a group of failed trials apart. `explain` and the figures both go by this."""

import enum
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.held_out import held_out
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Suspicion
from optuna_adasamp.reports.failure_rules import Rule, find_rules
from optuna_adasamp.reports.gauge_limits import explained_numbers
from optuna_adasamp.reports.suspicions import avoided_trials
from optuna_adasamp.reports.view import StudyView

# That a report on purely random failures has a rule. A search that shuns failures makes luck look
# like a pattern, so this is well below one in twenty.
_RISK_OF_RULE = 0.02
_RISK_OF_DEPENDENCE = 0.01
# With fewer failures or successes, only a rule can stand out from chance.
_MIN_COUNT = 5
_N_FOLDS = 6
_MAX_TRIALS = 300


class Finding(enum.StrEnum):
    """What sets a group apart, as the end of the sentence that names the group."""

    NO_CONTRAST = "."  # the group is empty, or there is nothing to compare it with
    NO_PARAMETERS = ", before any parameter was chosen."
    RULE = ":"
    GAUGES = ". The gauges below say why."
    TOO_FEW = ". There are too few trials to find a rule."
    DEPENDENCE = ". That depends on the parameters, but by no simple rule: see plot_feasibility."
    NOTHING = ". That looks random so far: no pattern stands out from chance."


@dataclass(frozen=True)
class Group:
    """Trials that ended alike, and those that they are compared with, by their numbers."""

    members: list[int]
    others: list[int]
    risk: float  # of finding a rule by luck

    def among(self, numbers: Collection[int]) -> "Group":
        members, others = ([n for n in ns if n in numbers] for ns in (self.members, self.others))
        return Group(members, others, self.risk)


def compare(view: StudyView, numbers: list[int], n_groups: int) -> Group:
    """Return these trials, but for the excused ones, and the trials that got past their end.

    Other failures are left out, since they could hide those of this kind.
    """
    members = [n for n in numbers if view.entries[n].suspicion not in EXCUSES]
    others = set(view.numbers_of(Fate.SUCCEEDED))
    if view.numbers_of(Fate.PRUNED) and view.trials:
        records, data = view.snapshot.records, view.snapshot.training_sets.for_failures()
        # Completed trials alone are the good ones, and would make any poor value look like a cause.
        got_past = records.outlasted(view.is_among(members)) & data.success
        others.update(records.numbers[got_past & (records.fates == Fate.PRUNED)].tolist())
    if any(view.entries[n].suspicion == Suspicion.PENALTY for n in members):
        others -= set(view.numbers_of(Suspicion.PENALTY))
    return Group(members, sorted(others - set(numbers)), _RISK_OF_RULE / n_groups)


def unjudged(view: StudyView) -> list[int]:
    """Return the pruned trials that the models take for failures, for lack of a curve."""
    records, data = view.snapshot.records, view.snapshot.training_sets.for_failures()
    is_unsuspected = view.snapshot.outcomes.has(Suspicion.NONE)
    return list(records.numbers[(records.fates == Fate.PRUNED) & ~data.success & is_unsuspected])


def blamed_findings(view: StudyView) -> set[Finding]:
    """Return what `explain`'s tests find in the groups that the models take for failures."""
    causes, suspects = view.failures_by_cause().values(), [n for _, n in avoided_trials(view)]
    n_known = len(causes) + bool(view.numbers_of(Fate.PRUNED))
    groups = [compare(view, each, n_known) for each in (*causes, unjudged(view)) if each]
    groups += [compare(view, numbers, len(suspects)) for numbers in suspects]
    # Failures that a fixed parameter explains are no evidence about the others.
    if view.in_context.sum() >= 2 * _MIN_COUNT:
        groups = [group.among(view.numbers_in_context) for group in groups]
    return {find_pattern(view, group)[0] for group in groups}


def find_rules_of(view: StudyView, group: Group) -> list[Rule]:
    trials = [view.entries[each].trial for each in (*group.members, *group.others)]
    failed = np.arange(len(trials)) < len(group.members)
    return find_rules(trials, failed, view.space, group.risk) if group.others else []


def find_pattern(view: StudyView, group: Group) -> tuple[Finding, list[Rule]]:
    """Return the strongest finding, and the rules if there are any."""
    key = tuple(group.members), tuple(group.others), group.risk
    if key not in view.patterns:
        rules = find_rules_of(view, group) if group.members and group.others else []
        view.patterns[key] = Finding.RULE if rules else _without_rules(view, group), rules
    return view.patterns[key]


def _without_rules(view: StudyView, group: Group) -> Finding:
    members, others = group.members, group.others
    if not members or not others:
        return Finding.NO_CONTRAST
    if not any(view.entries[number].trial.params for number in members):
        return Finding.NO_PARAMETERS
    if 2 * len(explained_numbers(view).intersection(members)) >= len(members):
        return Finding.GAUGES
    if min(len(members), len(others)) < _MIN_COUNT:
        return Finding.TOO_FEW
    rows = view.is_among([*members, *others])
    features, is_member = view.snapshot.records.features[rows], view.is_among(members)[rows]
    depends = _are_predictable(features, view.domain.groups, is_member)
    return Finding.DEPENDENCE if depends else Finding.NOTHING


def _are_predictable(features: Array, groups: Array, failed: Array) -> bool:
    """Return whether a classifier ranks held-out failures below successes, beyond chance."""
    rows = np.linspace(0, len(failed) - 1, min(len(failed), _MAX_TRIALS)).astype(int)
    features, failed = features[rows], failed[rows]
    n_failed, n_others = int(failed.sum()), int(np.sum(~failed))
    if min(n_failed, n_others) < 2:
        return False
    # Each fold gets its share of the failures, or a fold's base rate would give them away.
    folds = np.argsort(np.argsort(failed, kind="stable")) % _N_FOLDS

    def refit(X: Array, success: Array, points: Array) -> Array:
        # Tuned anew each time: lengthscales that have seen the held-out failures give them away.
        classifier = GaussianProcessClassifier(Inputs(groups))
        classifier.fit(X, success, tune=True)
        return classifier.probability(points)

    scores = np.full(len(failed), 0.5)
    for is_held, probabilities in held_out(refit, features, ~failed, folds):
        scores[is_held] = probabilities[is_held]
    # Mann and Whitney's test.
    lead = np.sign(scores[~failed] - scores[failed, None]).sum() / 2
    deviation = np.sqrt(n_failed * n_others * (len(failed) + 1) / 12)
    return bool(special.ndtr(-lead / deviation) < _RISK_OF_DEPENDENCE)
