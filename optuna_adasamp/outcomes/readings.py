"""The outcomes as each reader needs them. All differences between the readers are here."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.verdicts import Outcomes, Reason, Verdict


def for_search(
    records: Records, outcomes: Outcomes, scattered: Array, *, estimates: bool = True
) -> Observations:
    """Return what a strategy learns from. Without `estimates`, a pruned trial is a failure.

    `scattered` is `records.points` with arbitrary values for what a trial was never asked for.
    """
    if not estimates:
        outcomes = _without_estimates(outcomes)
    numeric = np.where(outcomes.is_flag, np.nan, outcomes.constraints)
    return _observations(records, replace(outcomes, constraints=numeric), scattered)


def for_users(records: Records, outcomes: Outcomes, scattered: Array) -> Observations:
    """Return what `predict` and the figures learn from.

    They answer in Optuna's terms: a pruned trial did not succeed, and one that violates a 0/1
    constraint did, which leaves the violation to `Prediction.constraint_probability`.
    """
    outcomes = _without_estimates(outcomes)
    is_flagged = outcomes.reasons == Reason.FLAG
    outcomes = outcomes.with_reason(is_flagged, Reason.COMPLETED, keep_values=True)
    return _observations(records, outcomes, scattered)


def _without_estimates(outcomes: Outcomes) -> Outcomes:
    return replace(
        outcomes.with_reason(outcomes.reasons == Reason.POOR_CURVE, Reason.PRUNED),
        values=np.where(outcomes.is_estimate[:, None], np.nan, outcomes.values),
        errors=np.zeros(len(outcomes.errors)),
    )


def _observations(records: Records, outcomes: Outcomes, scattered: Array) -> Observations:
    points, verdicts, rows = records.points, outcomes.verdicts, outcomes.is_learnt
    has_values = ~np.isnan(outcomes.values[:, 0])
    is_result = has_values & ~outcomes.is_estimate
    # Until a trial completes, the best estimate is the one to beat.
    admissible = is_result if is_result.any() else has_values
    admissible &= ~np.any(records.constraints > 0, axis=1)
    if records.expects_constraints and not np.isnan(records.constraints[rows]).all():
        admissible &= ~np.isnan(records.constraints).all(axis=1)
    was_cut_short = (
        (verdicts == Verdict.FAILED)
        & (outcomes.doubt == 0)
        & np.any(np.abs(scattered - points) > 0, axis=1)
    )
    return Observations(
        points=points[rows],
        success=verdicts[rows] != Verdict.FAILED,
        values=outcomes.values[rows],
        errors=outcomes.errors[rows],
        constraints=outcomes.constraints[rows],
        admissible=admissible[rows],
        doubt=outcomes.doubt[rows],
        unchecked=points[admissible & (outcomes.reasons == Reason.UNCHECKED)],
        imputed_failures=scattered[was_cut_short],
        pending=points[verdicts == Verdict.PENDING],
        ignored=points[(verdicts == Verdict.IGNORED) & (outcomes.reasons != Reason.NO_PARAMETERS)],
    )
