"""The one pass that judges every trial. Each rule amends the outcomes of those before it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.curves import estimate_final_values, limit_estimates
from optuna_adasamp.outcomes.neighbours import find_constant, find_contradictions
from optuna_adasamp.outcomes.penalties import absurd_cut, clip_extremes, find_cut, find_landmarks
from optuna_adasamp.outcomes.records import Label, Records, State
from optuna_adasamp.outcomes.trade_offs import is_poorer_choice, is_price
from optuna_adasamp.outcomes.verdicts import Outcomes, Reason, Verdict

Rule = Callable[[Records, Outcomes], Outcomes]

_MIN_FLAGS = 5
_REASON_OF_STATE = np.full(len(State), Reason.RUNNING)
_REASON_OF_STATE[[State.COMPLETE, State.FAILED, State.PRUNED, State.INTERRUPTED]] = (
    Reason.COMPLETED,
    Reason.RAISED,
    Reason.PRUNED,
    Reason.INTERRUPTED,
)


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


def lost_workers(records: Records, outcomes: Outcomes) -> Outcomes:
    """A running trial has failed if its worker is gone, and probably if it is long overdue."""
    is_running = outcomes.reasons == Reason.RUNNING
    is_gone = is_running & (records.states == State.ORPHANED)
    is_overdue = is_running & ~is_gone & (records.suspicion > 0)
    return replace(
        outcomes.with_reason(is_gone, Reason.DIED).with_reason(is_overdue, Reason.OVERDUE),
        doubt=np.where(is_overdue, 1 - records.suspicion, 0.0),
    )


def absurd_values(records: Records, outcomes: Outcomes) -> Outcomes:
    """An infinitely bad value is a failure, even where the user's rule calls it a success."""
    values = outcomes.values
    is_absurd = np.asarray(np.isposinf(values).all(axis=1))
    for column in values.T:
        # An objective that has never been finite must not silence the others.
        if np.isfinite(column).any():
            is_absurd |= column >= absurd_cut(column)
    return outcomes.with_reason(is_absurd, Reason.PENALTY)


def penalties(records: Records, outcomes: Outcomes) -> Outcomes:
    """A constant, a collapsed score or an exploded loss is a failure, unless it is a price."""
    if records.has_labels:
        return outcomes
    values, features = outcomes.values, records.features
    has_values = ~np.isnan(values[:, 0])
    landmarks = _landmarks(records, outcomes, has_values)
    suspects = np.column_stack([_disguised(features, column, landmarks) for column in values.T])
    is_penalty, others = np.asarray(suspects.all(axis=1)), has_values & ~suspects.any(axis=1)
    for i, rows in enumerate(suspects.T & ~is_penalty):
        if rows.any() and others.any() and not is_price(features, values, rows, others, i):
            is_penalty = is_penalty | rows
    return outcomes.with_reason(is_penalty, Reason.PENALTY)


def contradicted_values(records: Records, outcomes: Outcomes) -> Outcomes:
    """A value that a trial right beside it contradicts is a spike, or too good to be true.

    A very good value without such a neighbour may be a narrow well, so it counts until checked.
    """
    values = outcomes.values
    if records.has_labels:
        return outcomes
    landmarks = _landmarks(records, outcomes, ~np.isnan(values[:, 0]))
    found = [find_contradictions(records.features, column, landmarks) for column in values.T]
    # A level in one objective is a real floor. In all at once it is an error code.
    is_level = np.asarray(np.all([each.is_level for each in found], axis=0))
    for code in np.unique(values[is_level], axis=0):
        is_level |= np.all(values == code, axis=1)
    for each in found:
        is_plain = outcomes.reasons == Reason.COMPLETED
        outcomes = (
            outcomes.with_reason(each.is_unchecked & is_plain, Reason.UNCHECKED, keep_values=True)
            .with_reason(each.is_refuted, Reason.TOO_GOOD)
            .with_reason(each.is_spike, Reason.PENALTY)
        )
    return outcomes.with_reason(is_level, Reason.PENALTY)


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
            is_flag[:, i] = True
            violated = (column > 0) & (outcomes.verdicts == Verdict.SUCCEEDED)
            # One value for all of them is the penalty that often goes with such a flag.
            is_penalty = (
                violated.sum() > 1 and len(np.unique(outcomes.values[violated], axis=0)) == 1
            )
            outcomes = outcomes.with_reason(violated, Reason.FLAG, keep_values=not is_penalty)
    return replace(outcomes, is_flag=is_flag)


def constraint_penalties(records: Records, outcomes: Outcomes) -> Outcomes:
    """A penalty in a numeric constraint says "violated" and no more, like a flag."""
    # Whatever went with a penalty in the objective was not measured either.
    is_lost = outcomes.is_disguised[:, None] & ~outcomes.is_flag
    constraints = np.where(is_lost, np.nan, outcomes.constraints)
    is_flag = outcomes.is_flag.copy()
    for i, column in enumerate(constraints.T):
        reported = np.where(outcomes.is_learnt & ~is_flag[:, i], column, np.nan)
        landmarks = _landmarks(records, outcomes, ~np.isnan(reported))
        is_flag[:, i] |= _disguised(records.features, reported, landmarks) & (column > 0)
        violated = is_flag[:, i] & (column > 0) & (outcomes.verdicts == Verdict.SUCCEEDED)
        outcomes = outcomes.with_reason(violated, Reason.FLAG, keep_values=True)
        column[:] = clip_extremes(column, column[is_flag[:, i] & (column > 0)].min(initial=np.inf))
    return replace(outcomes, constraints=constraints, is_flag=is_flag)


def pruned_curves(records: Records, outcomes: Outcomes) -> Outcomes:
    """With one objective, a pruned trial's reports give an estimate of its final value."""
    is_pruned = (records.states == State.PRUNED) & outcomes.is_learnt
    if outcomes.values.shape[1] > 1 or not is_pruned.any():
        return outcomes
    finals = outcomes.values[:, 0]
    estimates, errors = estimate_final_values(
        records.curves, is_pruned, finals, instances=records.steps_are_instances
    )
    both = np.where(is_pruned, estimates, finals)
    landmarks = _landmarks(records, outcomes, ~np.isnan(both))
    diverged = (outcomes.reasons == Reason.PRUNED) & _disguised(records.features, both, landmarks)
    estimates = limit_estimates(np.where(diverged, np.nan, estimates), finals)
    is_estimate = ~np.isnan(estimates)
    outcomes = replace(
        outcomes.with_reason(diverged, Reason.DIVERGED),
        values=np.where(is_estimate[:, None], estimates[:, None], outcomes.values),
        errors=np.where(is_estimate, np.nan_to_num(errors), 0.0),
        is_estimate=is_estimate,
    )
    # A poor curve explains the pruning, and the regressor learns that. Counting it as a crash
    # too would pen the search in beside the few trials that were let finish.
    is_poor = estimates > (-np.inf if np.isnan(finals).all() else np.nanmin(finals))
    is_poor &= outcomes.reasons == Reason.PRUNED
    return outcomes.with_reason(is_poor, Reason.POOR_CURVE, keep_values=True)


def _landmarks(records: Records, outcomes: Outcomes, has_value: Array) -> Array:
    rows, is_landmark = outcomes.is_learnt, np.zeros(len(has_value), dtype=bool)
    is_landmark[rows] = find_landmarks(records.features[rows], has_value[rows])
    return is_landmark


def _disguised(features: Array, y: Array, landmarks: Array) -> Array:
    is_constant = find_constant(features, y)
    rest = np.where(is_constant, np.nan, y)
    is_beyond = rest >= find_cut(rest, landmarks)
    return is_constant | (is_beyond & ~is_poorer_choice(features, rest, is_beyond))


RULES: tuple[Rule, ...] = (
    users_labels,
    no_parameters,
    lost_workers,
    absurd_values,
    infinite_values,
    flags,
    penalties,
    contradicted_values,
    constraint_penalties,
    pruned_curves,
)


def judge(records: Records) -> Outcomes:
    """Return what each trial teaches, starting from its state."""
    n_trials = len(records.states)
    outcomes = Outcomes(
        reasons=_REASON_OF_STATE[records.states],
        values=records.values,
        errors=np.zeros(n_trials),
        is_estimate=np.zeros(n_trials, dtype=bool),
        constraints=records.constraints,
        is_flag=np.zeros(records.constraints.shape, dtype=bool),
        doubt=np.zeros(n_trials),
    )
    for rule in RULES:
        outcomes = rule(records, outcomes)
    return outcomes
