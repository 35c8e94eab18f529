"""The verdicts, on hand-made records."""

import numpy as np
import pytest

from optuna_adasamp.outcomes import readings
from optuna_adasamp.outcomes.curves import estimate_final_values, limit_estimates
from optuna_adasamp.outcomes.records import Label, State
from optuna_adasamp.outcomes.rules import judge
from optuna_adasamp.outcomes.verdicts import Outcomes, Reason, Verdict
from tests.outcomes.support import records

NAN = np.nan


def test_every_reason_has_a_verdict():
    outcomes = Outcomes(np.array(list(Reason)), *[None] * 6)
    assert set(outcomes.verdicts) == set(Verdict)


def test_states_and_labels_give_one_reason_each():
    rows = [
        (State.COMPLETE, Label.SUCCESS, Reason.COMPLETED),
        (State.COMPLETE, Label.FAILURE, Reason.CALLED_FAILURE),
        (State.COMPLETE, Label.IGNORE, Reason.CALLED_IGNORED),
        (State.FAILED, Label.FAILURE, Reason.RAISED),
        (State.FAILED, Label.SUCCESS, Reason.CALLED_SUCCESS),
        (State.PRUNED, Label.FAILURE, Reason.PRUNED),
        (State.RUNNING, Label.NONE, Reason.RUNNING),
    ]
    states, labels, reasons = map(list, zip(*rows, strict=True))
    outcomes = judge(records([1, 2, 3, NAN, NAN, NAN, NAN], states, labels=labels))
    assert outcomes.reasons.tolist() == reasons
    assert np.flatnonzero(~np.isnan(outcomes.values)).tolist() == [0]


def both_readings(given):
    arguments = given, judge(given), given.points
    return readings.for_search(*arguments), readings.for_users(*arguments)


def test_a_flag_is_a_failure_in_the_search_and_a_constraint_for_users():
    search, users = both_readings(records([1, 2, 3, 4, 5], constraints=[0, 1, 0, 1, 0.0]))
    assert search.success.tolist() == [True, False, True, False, True]
    assert np.isnan(search.constraints).all()
    assert users.success.all()
    assert users.constraints.ravel().tolist() == [0, 1, 0, 1, 0]
    assert search.front_candidates.tolist() == users.front_candidates.tolist() == [0, 2, 4]


def test_a_poor_curve_is_an_estimate_in_the_search_and_no_success_for_users():
    states = [State.COMPLETE] * 2 + [State.PRUNED] * 2
    curves = [{0: 2.0}, {0: 3.0}, {0: 4.0}, {0: 1.5}]
    search, users = both_readings(records([1, 2, NAN, NAN], states, curves=curves))
    assert search.values.ravel() == pytest.approx([1, 2, 3, 0.5])
    assert search.success.tolist() == [True, True, True, False]
    assert search.front.tolist() == [0]
    assert users.valued.tolist() == np.flatnonzero(users.success).tolist() == [0, 1]


def test_a_pruned_trials_value_is_estimated_from_reports_in_other_units():
    curves = [{0: 50 + 10 * v} for v in range(5)] + [{0: 75.0}, {0: np.inf}, {0: NAN}, {7: 1.0}, {}]
    finals = np.array([*range(5), *[NAN] * 5])
    estimates, _ = estimate_final_values(curves, np.isnan(finals), finals)
    assert limit_estimates(estimates, finals)[5:] == pytest.approx(
        [2.5, 16, NAN, NAN, NAN], nan_ok=True
    )


def test_instances_are_compared_in_pairs_with_the_best_trial():
    best = dict(enumerate([9.0, 1.0, 5.0, 1.0]))
    curves = [best, {0: 9.5, 2: 6.5}, {3: 3.0}]
    finals = np.array([4, NAN, NAN])
    estimates, errors = estimate_final_values(curves, np.isnan(finals), finals)
    assert estimates[1:] == pytest.approx([5, 6])
    assert errors[1] == pytest.approx(0.5 * 0.5**0.5)


def test_ctrl_c_is_ignored_and_a_dead_worker_has_failed():
    states = [State.COMPLETE, State.INTERRUPTED, State.ORPHANED, State.RUNNING, State.RUNNING]
    outcomes = judge(records([1, *[NAN] * 4], states, suspicion=[0, 0, 0, 0.75, 0]))
    names = [Reason(reason).name for reason in outcomes.reasons]
    assert names == ["COMPLETED", "INTERRUPTED", "DIED", "OVERDUE", "RUNNING"]
    assert outcomes.doubt.tolist() == [0, 0, 0, 0.25, 0]
