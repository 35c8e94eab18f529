"""A study's trials, each read once."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.pruners import WilcoxonPruner
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp.basics import causes
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes import overdue
from optuna_adasamp.outcomes.records import Label, State
from optuna_adasamp.study import constraints, plans, private, workers
from optuna_adasamp.study.distributions import same_numbers, to_number
from optuna_adasamp.study.space import SpaceTracker

Feasibility = Callable[[FrozenTrial], bool | None]

_N_COMPARED = 200
_STATES = {
    TrialState.COMPLETE: State.COMPLETE,
    TrialState.FAIL: State.FAILED,
    TrialState.PRUNED: State.PRUNED,
    TrialState.RUNNING: State.RUNNING,
}


@dataclass(frozen=True)
class Entry:
    """One trial, with what had to be computed to read it. Values and reports are minimised."""

    trial: FrozenTrial
    state: State
    label: Label
    values: list[float]
    constraints: dict[str, float]
    curve: dict[int, float]


def signs(study: Study) -> Array:
    """The factors that turn the study's objectives into minimised ones, and back."""
    return np.array([-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions])


class History:
    """A cache: all of it can be read again from storage."""

    def __init__(self, study: Study, feasibility: Feasibility | None) -> None:
        self.signs = signs(study)
        self.steps_are_instances = isinstance(study.pruner, WilcoxonPruner)
        self.space = SpaceTracker()
        self.finished: list[Entry] = []
        self.running: list[FrozenTrial] = []
        self._feasibility = feasibility
        self._study_name = study.study_name
        self._read: set[int] = set()
        self._n_settled = 0
        self._columns: dict[str, tuple[BaseDistribution, Array]] = {}

    def belongs_to(self, study: Study, trials: list[FrozenTrial]) -> bool:
        """Whether this is that study's history. Names repeat, so a trial is compared too."""
        if study.study_name != self._study_name or not np.array_equal(signs(study), self.signs):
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
            if trial.params:
                self.finished.append(self.entry(trial))
            self._read.add(trial.number)
        while self._n_settled in self._read:
            self._n_settled += 1
        self.running = running

    def suspicion(self, running: list[FrozenTrial]) -> Array:
        """Return the probability that each of these running trials will never end."""
        # A trial from `add_trial` ends at the moment that it starts, and overtakes nothing.
        latest = (entry.trial for entry in self.finished[-_N_COMPARED:] if running)
        trials = [t for t in latest if t.datetime_start != t.datetime_complete] + running
        times = np.reshape(
            [[_seconds(t.datetime_start), _seconds(t.datetime_complete)] for t in trials], (-1, 2)
        )
        is_unwatched = np.zeros(len(trials), dtype=bool)
        first = len(trials) - len(running)
        is_unwatched[first:] = [workers.find(t) is workers.Worker.ELSEWHERE for t in running]
        has_failed = np.array([t.state == TrialState.FAIL for t in trials], dtype=bool)
        return overdue.suspicion(times[:, 0], times[:, 1], is_unwatched, has_failed)[first:]

    def entry(self, trial: FrozenTrial) -> Entry:
        # A pruned trial's value is only its last report.
        is_final = trial.state == TrialState.COMPLETE
        values = self.signs * (trial.values if is_final else math.nan)
        sign = float(self.signs[0])
        return Entry(
            trial,
            _state(trial),
            self._label(trial),
            values.tolist(),
            constraints.read(trial) if trial.state.is_finished() else {},
            {step: sign * report for step, report in trial.intermediate_values.items()},
        )

    def _label(self, trial: FrozenTrial) -> Label:
        if self._feasibility is None or not trial.state.is_finished():
            return Label.NONE
        answer = self._feasibility(trial)
        if answer is None:
            return Label.IGNORE
        if not isinstance(answer, bool | np.bool_):
            raise TypeError(
                f"feasibility must return True, False or None; got {answer!r} for trial "
                f"{trial.number}."
            )
        return Label.SUCCESS if answer else Label.FAILURE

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


def _state(trial: FrozenTrial) -> State:
    if trial.state == TrialState.RUNNING and workers.find(trial) is workers.Worker.GONE:
        return State.ORPHANED
    if trial.state == TrialState.FAIL and trial.user_attrs.get(causes.KEY) == causes.INTERRUPTED:
        return State.INTERRUPTED
    return _STATES[trial.state]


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
