"""Runs the trials of `confirm`, one at a time and within its budget."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from optuna.pruners import NopPruner
from optuna.study import Study
from optuna.trial import FrozenTrial, Trial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.arrays import fingerprints
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.finder import Finder
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.snapshot import as_numbers

Objective = Callable[[Trial], Any]
Catch = Iterable[type[Exception]] | type[Exception]
Params = dict[str, Any]


class Bench:
    """Keeps no results. They are read from the study, so a later call finds the same.

    Attributes:
        finder: Of the study as it stands after the latest run.
        n_left: How many more trials may run.
        n_queued: How many trials of the user's were waiting, and so have run first.
    """

    def __init__(
        self, study: Study, objective: Objective, catch: Catch, n_trials: int, question: Question
    ) -> None:
        self._study, self._objective, self._catch = study, objective, catch
        self.question, self.n_left, self.n_queued = question, n_trials, 0
        self._sent: dict[str, set[int]] = {}
        self._look()

    def _look(self) -> None:
        view = self.question.view(self._study)
        with numerical_section():
            self.finder = Finder(view, self.question)

    def runs_of(self, params: Params) -> Runs:
        view, runs = self.finder.view, self.finder.runs
        key = fingerprints(view.snapshot.point(as_numbers(params, view.space))[None])[0]
        keys = fingerprints(view.data.points)
        return next((each for row, each in runs.items() if keys[row] == key), Runs())

    def used(self, params: Params) -> set[int]:
        """Return the design's variations that have run, or that another worker has taken."""
        return self._sent.get(repr(sorted(params.items())), set()) | self.runs_of(params).used

    def run(self, params: Params, variation: int) -> None:
        """Run one of a design's variations."""
        (varied,) = self.finder.variations(variation).around(params, 1)
        self._sent.setdefault(repr(sorted(params.items())), set()).add(variation)
        self.clear_queue()
        if self.n_left:
            question = self.question
            mark = marks.Mark(variation, question.tolerance, question.min_probability)
            marks.enqueue(self._study, varied, mark)
            self._run_next(mark)
            self._look()

    def clear_queue(self) -> None:
        """Run the trials that are waiting. Optuna lets no trial jump the queue."""
        n_before = self.n_left
        while self.n_left and (waiting := self._study.get_trials(False, [TrialState.WAITING])):
            mark = marks.read(waiting[0])
            self.n_queued += mark is None
            self._run_next(mark)
        if self.n_left < n_before:
            self._look()

    def _run_next(self, mark: marks.Mark | None) -> None:
        study, pruner = self._study, self._study.pruner
        self.n_left -= 1
        # A pruner would stop the unlucky runs, and leave the count and the mean too hopeful.
        study.pruner = NopPruner() if mark else pruner
        try:
            study.optimize(self._watched, 1, catch=self._catch, callbacks=[self._check_constraints])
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

    def _check_constraints(self, study: Study, trial: FrozenTrial) -> None:
        """Raise if a run would pass only because nothing has measured its constraints."""
        earlier = [t for t in self.finder.view.trials if t.state == TrialState.COMPLETE]
        listed = [t.system_attrs.get(private.CONSTRAINT_LIST_KEY) for t in earlier]
        is_unmeasured = private.CONSTRAINT_LIST_KEY not in trial.system_attrs
        if (
            trial.state == TrialState.COMPLETE
            and is_unmeasured
            and any(listed)
            and not np.any(
                [key.startswith(private.CONSTRAINT_NAME_PREFIX) for key in trial.system_attrs]
            )
        ):
            raise ValueError(
                f"Earlier trials have constraints, and trial {trial.number} has reported none, so "
                "no design can be confirmed. Give the study a sampler with its constraints_func."
            )
