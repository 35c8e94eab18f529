"""The paragraphs of `explain` on the trials that gave no result, or are suspected of that."""

import math
from collections.abc import Iterator

from optuna_adasamp.basics import causes
from optuna_adasamp.outcomes.excuses import describe_run
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Run, Suspicion
from optuna_adasamp.reports.failure_rules import Rule
from optuna_adasamp.reports.patterns import Finding, Group, compare, find_pattern, find_rules_of
from optuna_adasamp.reports.suspicions import avoided_trials, excused_trials, how_to_overrule
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted

# That failures in a random order have so long a run.
_RISK_OF_RUN = 0.002
_SET_A_CAUSE = f'call trial.set_user_attr("{causes.KEY}", "your text") before'


def failure_lines(view: StudyView) -> Iterator[str]:
    """Yield each cause with its rules, the pruned trials, and what the order of failures shows."""
    by_cause, pruned = view.failures_by_cause(), view.numbers_of(Fate.PRUNED)
    n_groups, runs = len(by_cause) + bool(pruned), _unlikely_runs(view)
    in_runs, named_runs = {n for run in runs for n in run.numbers.tolist()}, []
    is_compared_with_pruned = False
    for cause, numbers in by_cause.items():
        group = compare(view, numbers, n_groups)
        finding, rules = find_pattern(view, group)
        verdict = finding.value
        if finding in (Finding.NOTHING, Finding.DEPENDENCE) and in_runs.intersection(numbers):
            verdict, named_runs = ". No simple rule on the parameters says which.", runs
        title = f"{counted(len(numbers), 'trial')} failed{f' ({cause})' * bool(cause)}"
        if 0 < len(group.members) < len(numbers):
            title += f", {len(group.members)} of them apart from those below"
        yield from _with_rules(title, verdict, rules, group, "failed")
        is_compared_with_pruned |= bool(rules) and not set(pruned).isdisjoint(group.others)
    if pruned:
        yield from _pruned_lines(view, pruned, n_groups)
    if n_groups > 1 and (completed := view.numbers_of(Fate.SUCCEEDED)):
        further = ", and failures also with the pruned ones that got further"
        words = f"Each group is compared with the {counted(len(completed), 'trial')} that completed"
        yield f"{words}{further * is_compared_with_pruned}."
    for run in (run for run in runs if not run.is_over or run in named_runs[-1:]):
        yield (
            f"{describe_run(run)}. Either the sampler kept to a region that fails, or something "
            "else changed. To find out, run a successful trial's parameters again."
        )
    if excuses := list(excused_trials(view)):
        yield "Suspected not to be the parameters' fault, and left out of rules and predictions:"
        yield from (f"  {line}" for line in excuses)
    if not all(view.entries[number].cause for number in view.numbers_of(Fate.FAILED)):
        yield f"To record why a trial fails, {_SET_A_CAUSE} it does."
        yield "For a trial that raises, isolated(objective) does that for you."


def _pruned_lines(view: StudyView, pruned: list[int], n_groups: int) -> Iterator[str]:
    title = f"{counted(len(pruned), 'trial')} {'was' if len(pruned) == 1 else 'were'} pruned"
    group = compare(view, pruned, n_groups)
    if any(view.entries[number].curve for number in pruned):
        # A pruner goes by the reports, which is never chance.
        return _with_rules(title, ".", find_rules_of(view, group), group, "pruned")
    finding, rules = find_pattern(view, group)
    verdict = "." if finding == Finding.NOTHING else finding
    return _with_rules(title, verdict, rules, group, "pruned")


def suspicion_lines(view: StudyView) -> Iterator[str]:
    groups = list(avoided_trials(view))
    if groups:
        yield "Only suspected, and not counted as failed:"
    for words, numbers in groups:
        group, first = compare(view, numbers, len(groups)), view.entries[numbers[0]]
        finding, rules = find_pattern(view, group)
        verdict = "." if finding == Finding.NOTHING and first.fate == Fate.PRUNED else finding
        yield from (f"  {line}" for line in _with_rules(words, verdict, rules, group, "did so"))
        if first.fate == Fate.SUCCEEDED and (advice := how_to_overrule(view)):
            yield f"    {advice}"
        if first.suspicion == Suspicion.CUT_OFF:
            yield f"    If a limit does stop them, {_SET_A_CAUSE} you raise TrialPruned."


def _with_rules(title: str, end: str, rules: list[Rule], group: Group, verb: str) -> Iterator[str]:
    yield f"{title}{Finding.RULE if rules else end}"
    n_failed = len(group.members) - sum(rule.n_failed for rule in rules)
    n_trials = len(group.members) + len(group.others) - sum(rule.n_trials for rule in rules)
    for i, rule in enumerate(rules):
        rest = f"; elsewhere {n_failed} of {n_trials}." * (i == len(rules) - 1)
        words = f"{'otherwise, ' if i else ''}{rule.words}"
        yield f"  {words}: {rule.n_failed} of {rule.n_trials} {verb}{rest}"


def _unlikely_runs(view: StudyView) -> list[Run]:
    """Return the runs that are no evident outage, but too long for failures in a random order."""
    fates = [e.fate for e in view.entries.values() if e.suspicion not in EXCUSES]
    n_failed = fates.count(Fate.FAILED)
    n_others = fates.count(Fate.SUCCEEDED) + fates.count(Fate.PRUNED)

    def bound(length: int) -> float:
        """The probability that some gap between the other trials holds so many failures."""
        orders = math.comb(n_others + max(n_failed - length, 0), n_others)
        return (n_others + 1) * orders / math.comb(n_others + n_failed, n_others)

    # Failures before the first success are only the search for one.
    first = min(view.numbers_of(Fate.SUCCEEDED), default=math.inf)
    return [
        run
        for run in (view.snapshot.outcomes.runs if view.trials else ())
        if not run.is_outage and run.numbers[0] > first and bound(len(run.numbers)) < _RISK_OF_RUN
        if view.entries[run.numbers[-1]].suspicion not in EXCUSES
    ]
