"""What is known of how a trial ended, and why. Nothing here is a guess."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp.basics import causes
from optuna_adasamp.outcomes.verdicts import Fate

Feasibility = Callable[[FrozenTrial], bool | None]


def read_fate(
    trial: FrozenTrial, trials: Sequence[FrozenTrial], feasibility: Feasibility | None
) -> tuple[Fate, str]:
    """Return the fate of a finished one of the study's `trials`, and a failure's cause, if any."""
    cause = _own_cause(trial, trials)
    if trial.state == TrialState.FAIL:
        fate = Fate.IGNORED if cause == causes.INTERRUPTED else Fate.FAILED
    elif cause and cause != causes.PRUNED:
        # An objective may report a crash with a penalty, or by pruning itself.
        fate = Fate.FAILED
    else:
        fate = Fate.PRUNED if trial.state == TrialState.PRUNED else Fate.SUCCEEDED
    if feasibility is not None and trial.params:
        answer = feasibility(trial)
        if not isinstance(answer, bool | np.bool_ | None):
            raise TypeError(
                f"feasibility must return True, False or None; got {answer!r} for trial "
                f"{trial.number}."
            )
        if answer is None:
            fate = Fate.IGNORED
        elif answer:
            fate = Fate.SUCCEEDED
        elif fate == Fate.SUCCEEDED:
            fate, cause = Fate.FAILED, causes.REJECTED
    return fate, cause if fate == Fate.FAILED else ""


def _own_cause(trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> str:
    """Return the trial's `failure_cause`, unless it is a retry that has only inherited it."""
    given = trial.user_attrs.get(causes.KEY)
    # A table's empty cell comes as NaN.
    if not given or (isinstance(given, float) and np.isnan(given)):
        return ""
    was_queued = not trial.system_attrs.keys().isdisjoint(["retry_history", "fixed_params"])
    if was_queued and trial.state != TrialState.FAIL:
        for earlier in trials[: trial.number]:
            if (
                earlier.user_attrs.get(causes.KEY) == given
                and earlier.params.items() <= trial.params.items()
                and (earlier.state, earlier.values) != (trial.state, trial.values)
            ):
                return ""
    return str(given)
