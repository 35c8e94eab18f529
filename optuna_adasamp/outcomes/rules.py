"""The one pass that judges the trials' values. Each rule amends the outcomes of those before it."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes import curves
from optuna_adasamp.outcomes.excuses import find_lone_deaths, find_refused, find_runs
from optuna_adasamp.outcomes.neighbours import find_outliers
from optuna_adasamp.outcomes.outputs import Basis
from optuna_adasamp.outcomes.penalties import absurd_cut, clip_extremes, find_cut, find_distant
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.recurring import find_constant, find_flat_best
from optuna_adasamp.outcomes.trade_offs import is_poorer_choice, is_price, poorer_contexts
from optuna_adasamp.outcomes.verdicts import Fate, Outcomes, Suspicion

Rule = Callable[[Records, Outcomes], Outcomes]

_MIN_FLAGS = 5


def absurd_values(records: Records, outcomes: Outcomes) -> Outcomes:
    """An infinitely bad value is a penalty. Any other infinite one lies just beyond the rest."""
    values = outcomes.values.copy()
    is_absurd = np.asarray(np.isposinf(values).all(axis=1))
    for column in values.T:
        # An objective that has never been finite must not silence the others.
        if np.isfinite(column).any():
            is_absurd |= column >= absurd_cut(column)
    for column in values.T:
        if np.isinf(column[~is_absurd]).any():
            column[~is_absurd] = clip_extremes(column[~is_absurd])
    outcomes = replace(outcomes, outputs=outcomes.outputs.with_values(values))
    return outcomes.suspect(is_absurd, Suspicion.PENALTY)


def flags(records: Records, outcomes: Outcomes) -> Outcomes:
    """A constraint that only says yes or no has no slope to learn."""
    for output in outcomes.outputs.limited:
        reported = output.values[~np.isnan(output.values)]
        if len(reported) >= _MIN_FLAGS and len(np.unique(reported)) == 2 and reported.min() <= 0:
            outcomes = outcomes.amend([output.marked(True, Basis.SIGN_ONLY)])
            violated = (output.values > 0) & ~np.isnan(outcomes.values[:, 0])
            # One value for all of them is the penalty that often goes with such a flag.
            if violated.sum() > 1 and len(np.unique(outcomes.values[violated], axis=0)) == 1:
                outcomes = outcomes.amend(o.without(violated) for o in outcomes.outputs.objectives)
    return outcomes


def flat_best(records: Records, outcomes: Outcomes) -> Outcomes:
    """A best value that recurs, well ahead of all others, may be a cap or an error code."""
    is_flat = find_flat_best(records.features, outcomes.ordinary_values)
    return outcomes.suspect(is_flat, Suspicion.FLAT_BEST)


def penalties(records: Records, outcomes: Outcomes) -> Outcomes:
    """A poor constant, a collapsed score or an exploded loss is a penalty, unless it is a price."""
    values, features = outcomes.ordinary_values, records.features
    startup = records.startup(values[:, 0])
    suspects = np.column_stack([_disguised(records, column, startup) for column in values.T])
    is_penalty = np.asarray(suspects.all(axis=1))
    others = ~np.isnan(values[:, 0]) & ~suspects.any(axis=1)
    for i, rows in enumerate(suspects.T & ~is_penalty):
        if rows.any() and others.any() and not is_price(features, values, rows, others, i):
            is_penalty = is_penalty | rows
    return outcomes.suspect(is_penalty, Suspicion.PENALTY)


def outliers(records: Records, outcomes: Outcomes) -> Outcomes:
    """A value far from those of its neighbours is a spike, or perhaps too good to be true."""
    values = outcomes.ordinary_values
    startup = records.startup(values[:, 0])
    found = [find_outliers(records.features, column, startup) for column in values.T]
    for suspicion in (Suspicion.UNCHECKED, Suspicion.TOO_GOOD, Suspicion.PENALTY):
        outcomes = outcomes.suspect(np.any(np.equal(found, suspicion), axis=0), suspicion)
    return outcomes


def constraint_penalties(records: Records, outcomes: Outcomes) -> Outcomes:
    """A penalty in a numeric constraint says "violated" and no more, like a flag."""
    # Whatever went with a penalty in the objective was not measured either.
    is_lost, amended = outcomes.has(Suspicion.PENALTY, Suspicion.TOO_GOOD), []
    for output in outcomes.outputs.limited:
        output = output.without(is_lost & (output.basis == Basis.MEASURED))
        y = np.where(output.basis == Basis.MEASURED, output.values, np.nan)
        is_penalty = _disguised(records, y, records.startup(y)) & (y > 0)
        output = output.marked(is_penalty, Basis.SIGN_ONLY)
        cut = output.values[output.is_flagged].min(initial=np.inf)
        amended.append(output.with_values(clip_extremes(output.values, cut)))
    return outcomes.amend(amended)


def pruned_curves(records: Records, outcomes: Outcomes) -> Outcomes:
    """With one objective, a pruned trial's reports give an estimate of its final value."""
    # The user's `feasibility` may have called a pruned trial a success.
    is_stopped = np.isnan(records.outputs.values[:, 0])
    is_stopped &= (records.fates == Fate.PRUNED) | (records.fates == Fate.SUCCEEDED)
    if outcomes.values.shape[1] > 1 or not is_stopped.any():
        return outcomes
    finals = outcomes.values_without(Suspicion.PENALTY, Suspicion.TOO_GOOD)[:, 0]
    reports, is_complete = records.curves, ~np.isnan(finals)
    agree = curves.steps_agree(reports, is_complete)
    instances = records.steps_are_instances
    instances = instances or (agree and curves.have_holes(reports, is_stopped, finals))
    unmatched = curves.share_unmatched(reports, is_stopped, is_complete)
    if not instances and (unmatched or not agree):
        reports = curves.on_shared_steps(reports, is_stopped, is_complete)
    estimate = functools.partial(
        curves.estimate_final_values, reports, is_stopped, finals, instances=instances
    )
    estimates, errors = estimate()
    # Shrinking would make a report that has exploded look nearly ordinary.
    both = np.where(is_stopped, estimate(at_face_value=True)[0], finals)
    diverged = _disguised(records, both, records.startup(both))
    diverged &= records.fates == Fate.PRUNED
    estimates = curves.limit_estimates(np.where(diverged, np.nan, estimates), finals)
    (objective,) = outcomes.outputs.objectives
    objective = replace(objective, errors=np.nan_to_num(errors))
    objective = objective.with_values(np.where(is_stopped, estimates, objective.values))
    outcomes = outcomes.amend([objective.marked(is_stopped, Basis.ESTIMATED)])
    if not instances:
        # A pruner compares reports at equal steps, so where those exist they explain its choices.
        reports = reports if unmatched > 0.5 else records.curves
        is_cut_off = curves.find_cut_offs(reports, is_stopped, records.is_at_rung)
        is_cut_off &= records.fates == Fate.PRUNED
        outcomes = outcomes.suspect(is_cut_off, Suspicion.CUT_OFF)
    return outcomes.suspect(diverged, Suspicion.PENALTY)


def excuses(records: Records, outcomes: Outcomes) -> Outcomes:
    """An outage, a refused repeat and a stopped worker say nothing about the parameters."""
    outcomes = replace(outcomes, runs=tuple(find_runs(records)))
    for run in (run for run in outcomes.runs if run.is_outage):
        outcomes = outcomes.suspect(np.isin(records.numbers, run.numbers), Suspicion.OUTAGE)
    rest = ~outcomes.has(Suspicion.OUTAGE)
    outcomes = outcomes.suspect(find_refused(records, rest), Suspicion.REFUSED)
    return outcomes.suspect(find_lone_deaths(records, rest), Suspicion.STOPPED)


def _disguised(records: Records, y: Array, startup: Array) -> Array:
    features = records.features
    is_constant = find_constant(features, y, startup)
    rest = np.where(is_constant, np.nan, y)
    witnesses = find_distant(features, rest) if records.has_warm_start else startup
    is_beyond = rest >= find_cut(rest, startup, witnesses)
    for rows in poorer_contexts(records.contexts, rest, is_beyond):
        own = np.where(rows, rest, np.nan)
        is_beyond[rows] = _disguised(records, own, records.startup(own))[rows]
    return is_constant | (is_beyond & ~is_poorer_choice(features, rest, is_beyond))


# The user's `feasibility` switches these off.
GUESSES: tuple[Rule, ...] = (flat_best, penalties, outliers)
RULES = (absurd_values, flags, *GUESSES, constraint_penalties, pruned_curves, excuses)


def judge(records: Records) -> Outcomes:
    """Return what each trial teaches, and what it is suspected of."""
    suspicions = np.where(records.fates == Fate.RUNNING, Suspicion.OVERDUE, Suspicion.NONE)
    outcomes = Outcomes(suspicions, records.outputs)
    for rule in RULES:
        if not (records.trusts_values and rule in GUESSES):
            outcomes = rule(records, outcomes)
    return outcomes
