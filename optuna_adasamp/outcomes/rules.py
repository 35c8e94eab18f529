"""The one pass that judges every trial. Each rule amends the outcomes of those before it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_adasamp.outcomes.curves import estimate_final_values
from optuna_adasamp.outcomes.penalties import clip_extremes, find_penalties
from optuna_adasamp.outcomes.records import Label, Records, State
from optuna_adasamp.outcomes.verdicts import Outcomes, Reason, Verdict

Rule = Callable[[Records, Outcomes], Outcomes]

_MIN_FLAGS = 5
_REASON_OF_STATE = np.array([Reason.COMPLETED, Reason.RAISED, Reason.PRUNED, Reason.RUNNING])


def users_labels(records: Records, outcomes: Outcomes) -> Outcomes:
    """The user's `feasibility` rule overrides a trial's state."""
    labels, is_complete = records.labels, records.states == State.COMPLETE
    return (
        outcomes.with_reason((labels == Label.SUCCESS) & ~is_complete, Reason.CALLED_SUCCESS)
        .with_reason((labels == Label.FAILURE) & is_complete, Reason.CALLED_FAILURE)
        .with_reason(labels == Label.IGNORE, Reason.CALLED_IGNORED)
    )


def no_parameters(records: Records, outcomes: Outcomes) -> Outcomes:
    """A trial without parameters says nothing about any place."""
    is_blank = np.asarray(np.isnan(records.points).all(axis=1))
    return outcomes.with_reason(is_blank, Reason.NO_PARAMETERS)


def penalties(records: Records, outcomes: Outcomes) -> Outcomes:
    """A trial that returned a penalty has failed. With a user's rule, it must be unmistakable."""
    values, has_labels = outcomes.values, np.any(records.labels != Label.NONE)
    is_penalty = np.asarray(np.isposinf(values).all(axis=1))
    for column in values.T:
        # An objective that has never been finite must not silence the others.
        if np.isfinite(column).any():
            rows = find_penalties(column)
            # An `except` clause returns constants. If other objectives vary, the value is real.
            if rows.any() and (
                has_labels or len(np.unique(values[rows], axis=0)) != len(np.unique(column[rows]))
            ):
                rows = find_penalties(column, recurring=False)
            is_penalty |= rows
    return outcomes.with_reason(is_penalty, Reason.PENALTY)


def infinite_values(records: Records, outcomes: Outcomes) -> Outcomes:
    """An infinite value that is no penalty lies just outside the range of the others."""
    values = outcomes.values.copy()
    has_values = ~np.isnan(values[:, 0])
    for column in values.T:
        if np.isinf(column).any():
            column[has_values] = clip_extremes(column[has_values])
    return replace(outcomes, values=values)


def flags(records: Records, outcomes: Outcomes) -> Outcomes:
    """A constraint that only says yes or no has no slope, so violating it is a failure."""
    is_flag = outcomes.is_flag.copy()
    for i, column in enumerate(outcomes.constraints.T):
        reported = column[outcomes.is_learnt & ~np.isnan(column)]
        if len(reported) >= _MIN_FLAGS and len(np.unique(reported)) == 2 and reported.min() <= 0:
            is_flag[i] = True
            violated = (column > 0) & (outcomes.verdicts == Verdict.SUCCEEDED)
            # One value for all of them is the penalty that often goes with such a flag.
            is_penalty = (
                violated.sum() > 1 and len(np.unique(outcomes.values[violated], axis=0)) == 1
            )
            reason = Reason.FLAG_AND_PENALTY if is_penalty else Reason.FLAG
            outcomes = outcomes.with_reason(violated, reason, keep_values=True)
    return replace(outcomes, is_flag=is_flag)


def pruned_curves(records: Records, outcomes: Outcomes) -> Outcomes:
    """With one objective, a pruned trial's curve gives an estimate of its final value."""
    is_pruned = (records.states == State.PRUNED) & outcomes.is_learnt
    if outcomes.values.shape[1] > 1 or not is_pruned.any():
        return outcomes
    finals = np.where(outcomes.reasons == Reason.FLAG_AND_PENALTY, np.nan, outcomes.values[:, 0])
    estimates, errors = estimate_final_values(records.curves, is_pruned, finals)
    is_estimate = ~np.isnan(estimates)
    outcomes = replace(
        outcomes,
        values=np.where(is_estimate[:, None], estimates[:, None], outcomes.values),
        errors=np.nan_to_num(errors),
        is_estimate=is_estimate,
    )
    # A poor curve explains the pruning, and the regressor learns that. Counting it as a crash
    # too would pen the search in beside the few trials that were let finish.
    is_poor = estimates > np.min(finals, initial=np.inf, where=~np.isnan(finals))
    is_poor &= outcomes.reasons == Reason.PRUNED
    return outcomes.with_reason(is_poor, Reason.POOR_CURVE, keep_values=True)


RULES: tuple[Rule, ...] = (
    users_labels,
    no_parameters,
    penalties,
    infinite_values,
    flags,
    pruned_curves,
)


def judge(records: Records) -> Outcomes:
    """Return what each trial teaches, starting from its state."""
    n_trials, n_constraints = records.constraints.shape
    outcomes = Outcomes(
        reasons=_REASON_OF_STATE[records.states],
        values=records.values,
        errors=np.zeros(n_trials),
        is_estimate=np.zeros(n_trials, dtype=bool),
        constraints=records.constraints,
        is_flag=np.zeros(n_constraints, dtype=bool),
    )
    for rule in RULES:
        outcomes = rule(records, outcomes)
    return outcomes
