"""What is known of how a trial ended, and why."""

import contextlib
import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.outcomes.verdicts import Fate

Feasibility = Callable[[FrozenTrial], bool | None]


class FateReader:
    """Reads trials as they finish. It remembers the crashes, whose retries inherit a cause."""

    def __init__(self, feasibility: Feasibility | None) -> None:
        self._feasibility = feasibility
        # A crash's cause, by its number and by its parameters.
        self._crashes: dict[int | str, str] = {}
        self._deaths: dict[tuple[int, str], tuple[Fate, str]] = {}

    def read(self, trial: FrozenTrial) -> tuple[Fate, str]:
        """Return the trial's fate, and a failure's cause if it has one."""
        given = trial.user_attrs.get(causes.KEY)
        has_cause = isinstance(given, str) and given.strip() != ""
        if trial.state == TrialState.FAIL:
            cause = "" if given is None else str(given)
            self._crashes[trial.number] = self._crashes[_key(trial.params)] = cause
            fate = Fate.IGNORED if cause in causes.BLAMELESS else Fate.FAILED
        elif has_cause and given not in (causes.PRUNED, self._inherited(trial)):
            # An objective may report a crash with a penalty, or by pruning itself.
            fate, cause = Fate.FAILED, str(given)
        else:
            fate, cause = Fate.PRUNED if trial.state == TrialState.PRUNED else Fate.SUCCEEDED, ""
        return self._overruled(trial, fate, cause)

    def read_dead(self, trial: FrozenTrial, cause: str) -> tuple[Fate, str]:
        """Return the same for a trial that is stored as running, but has lost its worker."""
        if (trial.number, cause) not in self._deaths:
            failed = copy.copy(trial)
            failed.state = TrialState.FAIL
            # A handler of SIGTERM may have had time to say that the worker was stopped on purpose.
            is_stopped = trial.user_attrs.get(causes.KEY) == causes.INTERRUPTED
            verdict = (Fate.IGNORED, causes.INTERRUPTED) if is_stopped else (Fate.FAILED, cause)
            failed.user_attrs = {**trial.user_attrs, causes.KEY: verdict[1]}
            # The user's function may expect attributes that only a trial's own end sets.
            with contextlib.suppress(Exception):
                verdict = self._overruled(failed, *verdict)
            self._deaths[trial.number, cause] = verdict
        return self._deaths[trial.number, cause]

    def _overruled(self, trial: FrozenTrial, fate: Fate, cause: str) -> tuple[Fate, str]:
        if self._feasibility is None or not trial.params:
            return fate, cause
        answer = self._feasibility(trial)
        if not isinstance(answer, bool | np.bool_ | None):
            expected = "feasibility must return True, False or None"
            raise TypeError(f"{expected}; got {answer!r} for trial {trial.number}.")
        if answer is None or answer:
            return Fate.SUCCEEDED if answer else Fate.IGNORED, ""
        return (Fate.FAILED, causes.REJECTED) if fate == Fate.SUCCEEDED else (fate, cause)

    def _inherited(self, trial: FrozenTrial) -> str | None:
        """Return the cause of the crash that this trial retries, by callback or from the queue."""
        if history := private.retried_numbers(trial):
            # A study may have been copied without its crashes. The cause then counts as inherited.
            return self._crashes.get(history[-1], trial.user_attrs[causes.KEY])
        queued = private.enqueued_params(trial)
        return self._crashes.get(_key(queued)) if queued else None


def _key(params: Mapping[str, Any]) -> str:
    return repr(sorted(params.items()))
