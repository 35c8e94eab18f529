"""A study's trials, each read once."""

import datetime
import math
from dataclasses import dataclass, field, replace

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.pruners import WilcoxonPruner
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.outputs import CONSTRAINT
from optuna_adasamp.outcomes.overdue import find_overdue
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.study import constraints, gauges, plans, readers, usage, workers
from optuna_adasamp.study.distributions import same_numbers, to_number
from optuna_adasamp.study.fates import FateReader, Feasibility
from optuna_adasamp.study.gauges import Gauges
from optuna_adasamp.study.given import GivenNames
from optuna_adasamp.study.requirements import Requirement
from optuna_adasamp.study.space import SpaceTracker
from optuna_adasamp.study.usage import Usage

_N_COMPARED = 200


@dataclass(frozen=True)
class Entry:
    """One trial, with what had to be computed to read it. Values and reports are minimised."""

    trial: FrozenTrial
    fate: Fate
    cause: str
    values: list[float]
    reported: readers.Reported = field(default_factory=dict)
    curve: dict[int, float] = field(default_factory=dict)
    usage: Usage | None = None
    gauges: Gauges = field(default_factory=dict)  # that it ran with
    is_at_rung: bool = False  # it was pruned right where successive halving decides
    suspicion: Suspicion = Suspicion.NONE  # OVERDUE, until a report adds those about values
    # Over each requirement that a report asks about. NaN if the trial has no number for it.
    excesses: dict[Requirement, float] = field(default_factory=dict)

    @property
    def constraints(self) -> dict[str, float]:
        return self.reported.get(CONSTRAINT, {})

    @property
    def all_excesses(self) -> dict[str | Requirement, float]:
        """Those over the requirements, and then the constraints by their keys."""
        return dict([*self.excesses.items(), *self.constraints.items()])

    @property
    def is_whole(self) -> bool:
        return self.fate == Fate.SUCCEEDED and self.trial.state == TrialState.COMPLETE

    @property
    def is_enqueued(self) -> bool:
        return bool(private.enqueued_params(self.trial))

    @property
    def violates(self) -> bool:
        """Whether it succeeded, but violates a constraint or does not meet a requirement."""
        return self.fate == Fate.SUCCEEDED and not all(v <= 0 for v in self.all_excesses.values())


def signs(study: Study) -> Array:
    """The factors that turn the study's objectives into minimised ones, and back."""
    return np.array([-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions])


class History:
    """A cache: all of it can be read again from storage."""

    def __init__(self, study: Study, feasibility: Feasibility | None) -> None:
        self.signs = signs(study)
        self.steps_are_instances = isinstance(study.pruner, WilcoxonPruner)
        self.space, self.given = SpaceTracker(), GivenNames()
        self.finished: list[Entry] = []
        self.without_parameters: list[Entry] = []
        self.running: list[FrozenTrial] = []
        self.has_users_rule = feasibility is not None
        self._fates, self._copies = FateReader(feasibility), constraints.Copies()
        self._study_name = study.study_name
        self._read: set[int] = set()
        self._n_settled = 0
        self._columns: dict[str, tuple[BaseDistribution, Array]] = {}

    def belongs_to(self, study: Study, trials: list[FrozenTrial]) -> bool:
        """Whether this is that study's history. Names repeat, so a trial is compared too."""
        if study.study_name != self._study_name or not np.array_equal(signs(study), self.signs):
            return False
        if isinstance(study.pruner, WilcoxonPruner) != self.steps_are_instances:
            return False
        known = self.finished[-1].trial if self.finished else next(iter(self.running), None)
        if known is None:
            return not self._read
        if known.number >= len(trials):
            return False
        stored = trials[known.number]
        is_same_state = known.state in (stored.state, TrialState.RUNNING)
        return is_same_state and stored.datetime_start == known.datetime_start

    def update(self, trials: list[FrozenTrial]) -> None:
        running = []
        for trial in trials[self._n_settled :]:
            if trial.number in self._read or trial.state == TrialState.WAITING:
                continue
            self.space.add(trial)
            if trial.state == TrialState.RUNNING:
                running.append(trial)
                continue
            self.given.add(trial)
            if self._copies.rule_out(trial):
                self.finished = [self._read_again(entry) for entry in self.finished]
            entries = self.finished if trial.params else self.without_parameters
            entries.append(self._finished_entry(trial))
            self._read.add(trial.number)
        while self._n_settled in self._read:
            self._n_settled += 1
        self.running = running

    def _finished_entry(self, trial: FrozenTrial) -> Entry:
        fate, cause = self._fates.read(trial)
        is_complete, sign = trial.state == TrialState.COMPLETE, float(self.signs[0])
        # A pruned trial's value is only its last report.
        values = self.signs * (trial.values if is_complete and fate == Fate.SUCCEEDED else math.nan)
        # Whatever went with a declared penalty was not measured either.
        is_penalty = is_complete and cause not in ("", causes.REJECTED)
        reports = {} if trial.state == TrialState.FAIL else trial.intermediate_values
        curve = {step: sign * report for step, report in reports.items()}
        reported = {} if is_penalty else readers.read(self._copies.removed(trial))
        return Entry(
            trial,
            fate,
            cause,
            values.tolist(),
            reported,
            curve,
            usage.read(trial),
            gauges.read(trial),
            trial.state == TrialState.PRUNED and private.ended_at_a_rung(trial),
        )

    def _read_again(self, entry: Entry) -> Entry:
        reported = entry.reported and readers.read(self._copies.removed(entry.trial))
        return replace(entry, reported=reported)

    @property
    def latest_completed(self) -> FrozenTrial | None:
        """The last trial that ran to its end and succeeded, and so had all its parameters."""
        return next((entry.trial for entry in reversed(self.finished) if entry.is_whole), None)

    def running_entries(self, study: Study, own_number: int | None = None) -> list[Entry]:
        """Return the other trials that are stored as running, as their workers stand now."""
        running = [trial for trial in self.running if trial.number != own_number]
        if not running:
            return []
        unwatched, deaths = workers.survey(study, running)
        overdue = self._overdue(unwatched) if unwatched else set()

        def ending(trial: FrozenTrial) -> tuple[Fate, str]:
            cause = deaths.get(trial.number)
            return self._fates.read_dead(trial, cause) if cause else (Fate.RUNNING, "")

        return [
            Entry(
                trial,
                *ending(trial),
                [math.nan] * len(self.signs),
                suspicion=Suspicion.OVERDUE if trial.number in overdue else Suspicion.NONE,
            )
            for trial in running
        ]

    def _overdue(self, running: list[FrozenTrial]) -> set[int]:
        # A trial from `add_trial` ends at the moment that it starts, and takes no round.
        latest = (entry.trial for entry in self.finished[-_N_COMPARED:])
        timed = [t for t in latest if t.datetime_start not in (None, t.datetime_complete)]
        trials = sorted(timed + running, key=lambda trial: trial.number)
        starts = np.array([_seconds(trial.datetime_start) for trial in trials])
        ends = np.array([_seconds(trial.datetime_complete) for trial in trials])
        has_completed = np.array([trial.state == TrialState.COMPLETE for trial in trials])
        is_overdue = find_overdue(starts, ends, has_completed)
        return {trials[row].number for row in np.flatnonzero(is_overdue)}

    def column(self, name: str, distribution: BaseDistribution) -> Array:
        """The parameter's number in each finished trial, or NaN."""
        read_as, numbers = self._columns.get(name, (distribution, np.empty(0)))
        if not same_numbers(read_as, distribution):
            numbers = np.empty(0)
        if len(numbers) < len(self.finished):
            new = [number_in(r.trial, name, distribution) for r in self.finished[len(numbers) :]]
            numbers = np.append(numbers, new)
        self._columns[name] = distribution, numbers
        return numbers


def _seconds(moment: datetime.datetime | None) -> float:
    return math.inf if moment is None else moment.timestamp()


def read_history(
    study: Study, feasibility: Feasibility | None, old: History | None = None
) -> History:
    trials = private.all_trials(study)
    history = old if old and old.belongs_to(study, trials) else History(study, feasibility)
    history.update(trials)
    return history


def number_in(trial: FrozenTrial, name: str, distribution: BaseDistribution) -> float:
    if name not in trial.params:
        return math.nan
    if not isinstance(distribution, CategoricalDistribution):
        return to_number(distribution, trial.params[name])
    own = trial.distributions[name]
    number = to_number(own if same_numbers(own, distribution) else distribution, trial.params[name])
    choices = distribution.choices
    # Optuna stores the first of two equal choices, such as 1 and True. The plan knows which it was.
    if number >= 0 and any(choices[int(number)] == other for other in choices[int(number) + 1 :]):
        planned = int(plans.read(trial).get(name, number))
        if 0 <= planned < len(choices) and choices[planned] == choices[int(number)]:
            return float(planned)
    return number
