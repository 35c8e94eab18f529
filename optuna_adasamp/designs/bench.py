"""Runs the trials of `confirm`, one at a time and within its budget."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from optuna.pruners import NopPruner
from optuna.study import Study
from optuna.trial import Trial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.arrays import Array, fingerprints
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.finder import Finder
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.study import constraints
from optuna_adasamp.study.allowed import Params

Objective = Callable[[Trial], Any]
Catch = Iterable[type[Exception]] | type[Exception]

# One run may have met a new branch, whose parameters the next design then has.
_MAX_LOST = 3


class Bench:
    """Keeps no results. They are read from the study, so a later call finds the same.

    Attributes:
        finder: Of the study as it stands after the latest run.
        n_left: How many more trials may run.
        n_queued: How many trials of the user's were waiting, and so have run first.
        why_ended: Words on why no trial is left.
    """

    def __init__(
        self, study: Study, objective: Objective, catch: Catch, n_trials: int, question: Question
    ) -> None:
        self._study, self._objective, self._catch = study, objective, catch
        self.question, self.n_left, self.n_queued = question, n_trials, 0
        self._sent: dict[str, set[int]] = {}
        self._n_lost, self.why_ended = 0, "n_trials is used up. Call confirm again to carry on."
        self._look()
        _check_constraints(self.finder.view)

    def _look(self) -> None:
        view = self.question.view(self._study)
        with numerical_section():
            self.finder = Finder(view, self.question)

    def runs_of(self, params: Params) -> Runs:
        view, runs = self.finder.view, self.finder.runs
        key = fingerprints(view.snapshot.point_of(params)[None])[0]
        keys = fingerprints(view.data.points)
        return next((each for row, each in runs.items() if keys[row] == key), Runs())

    def points(self, params: Params, first: int, count: int = 1) -> Array:
        """Return some of a design's variations as whole points."""
        view, sets = self.finder.view, self.finder.variations(first).around(params, count)
        return np.nan_to_num([*map(view.snapshot.point_of, sets)], nan=0.5)

    def used(self, params: Params) -> set[int]:
        """Return the design's variations that have run, or that another worker has taken."""
        return self._sent.get(repr(sorted(params.items())), set()) | self.runs_of(params).used

    def run(self, params: Params, variation: int) -> bool:
        """Run one of a design's variations, and return whether the study now shows it as such."""
        (varied,) = self.finder.variations(variation).around(params, 1)
        self._sent.setdefault(repr(sorted(params.items())), set()).add(variation)
        self.clear_queue()
        if not self.n_left:
            return False
        marks.enqueue(self._study, varied, variation, self.question)
        self._run_next(is_test=True)
        self._look()
        is_found = variation in self.runs_of(params).used
        self._n_lost = 0 if is_found else self._n_lost + 1
        if self._n_lost == _MAX_LOST:
            self._end(
                "The runs did not get the parameters that were enqueued, or were ignored. If you "
                "have edited the objective, search with it first."
            )
        return is_found

    def _end(self, why: str) -> None:
        self.n_left, self.why_ended = 0, why

    def clear_queue(self) -> None:
        """Run the trials that are waiting. Optuna lets no trial jump the queue."""
        n_before = self.n_left
        while self.n_left and (waiting := self._study.get_trials(False, [TrialState.WAITING])):
            is_test = marks.read(waiting[0]) is not None
            self.n_queued += not is_test
            self._run_next(is_test=is_test)
        if self.n_left < n_before:
            self._look()

    def _run_next(self, *, is_test: bool) -> None:
        study, pruner = self._study, self._study.pruner
        self.n_left -= 1
        # A pruner would stop the unlucky runs, and leave the count and the mean too hopeful.
        study.pruner = NopPruner() if is_test else pruner
        try:
            study.optimize(self._watched, 1, catch=self._catch)
        finally:
            study.pruner = pruner

    def _watched(self, trial: Trial) -> Any:
        """Run the objective. With any sampler, Ctrl-C must not count against the design."""
        try:
            return self._objective(trial)
        except BaseException as error:
            if causes.is_interruption(error):
                trial.set_user_attr(causes.KEY, causes.INTERRUPTED)
            raise
        finally:
            # Only here, since a sampler whose grid is used up calls `stop` after every trial.
            if private.is_stopping(self._study):
                self._end("The objective has stopped the study. Call confirm again to carry on.")


def _check_constraints(view: StudyView) -> None:
    """Raise if runs would pass only because nothing measures their constraints."""
    sampler = private.unwrap(view.study.sampler)[0]
    if isinstance(sampler, AdaptiveParetoSampler):
        is_blind = not sampler.checked_settings().expects_constraints
    else:
        is_blind = private.lacks_constraints_func(sampler)
    keys = (key for entry in view.entries.values() for key in entry.constraints)
    if is_blind and {constraints.name_of(key) is None for key in keys} == {True}:
        raise ValueError(
            "The study's trials have constraints from a constraints_func, and its sampler has "
            "none, so no run could show that a design meets them. Give the sampler that function."
        )
