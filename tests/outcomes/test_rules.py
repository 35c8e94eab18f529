"""The verdicts, on hand-made records."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp.outcomes.curves import estimate_final_values, have_holes, limit_estimates
from optuna_adasamp.outcomes.outputs import Basis
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from tests.outcomes.support import records, training_sets

NAN = np.nan


def both_sets(known):
    return training_sets(known).for_search(), training_sets(known).for_forecasts()


def test_a_flag_is_a_failure_in_the_search_and_a_constraint_for_users():
    search, users = both_sets(records([1, 2, 3, 4, 5], constraints=[0, 1, 0, 1, 0.0]))
    assert search.success.tolist() == [True, False, True, False, True]
    assert not np.any(search.outputs["constraint 0"].values > 0)
    assert users.success.all()
    assert users.outputs["constraint 0"].values.tolist() == [0, 1, 0, 1, 0]
    assert set(users.outputs["constraint 0"].basis) == {Basis.SIGN_ONLY}
    assert search.front_candidates.tolist() == users.front_candidates.tolist() == [0, 2, 4]


def test_a_poor_curve_is_an_estimate_in_the_search_and_no_success_for_users():
    states = [Fate.SUCCEEDED] * 2 + [Fate.PRUNED] * 2
    curves = [{0: 2.0}, {0: 3.0}, {0: 4.0}, {0: 1.5}]
    search, users = both_sets(records([1, 2, NAN, NAN], states, curves=curves))
    assert search.values.ravel() == pytest.approx([1, 2, 3, 0.5])
    assert search.success.tolist() == [True, True, True, False]
    assert search.front.tolist() == [0]
    assert list(search.outputs["objective 0"].basis) == [Basis.MEASURED] * 2 + [Basis.ESTIMATED] * 2
    assert list(users.outputs["objective 0"].basis) == [Basis.MEASURED] * 2 + [Basis.MISSING] * 2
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
    instances = have_holes(curves, np.isnan(finals), finals)
    estimates, errors = estimate_final_values(curves, np.isnan(finals), finals, instances=instances)
    assert estimates[1:] == pytest.approx([5, 6])
    assert errors[1] == pytest.approx(0.5 * 0.5**0.5)


def test_an_overdue_trial_is_avoided_like_a_failure():
    fates = [Fate.SUCCEEDED, Fate.SUCCEEDED, Fate.FAILED, Fate.RUNNING]
    all_of = training_sets(records([1, *[NAN] * 3], fates))
    assert np.flatnonzero(all_of.outcomes.has(Suspicion.OVERDUE)).tolist() == [3]
    data = all_of.for_search()
    assert data.success.tolist() == [True, True, False, False]


JUNK = st.sampled_from([999.0, 1e300, np.inf, 0.0, -1.0, -999.0, 0.5])


@given(st.integers(0, 1000), JUNK, st.floats(0, 1), st.booleans())
def test_no_suspicion_hides_the_best_trial_from_the_reports(seed, junk, share, has_limit):
    X = np.random.default_rng(seed).random((40, 2))
    y = np.where(X[:, 0] < share, junk, np.sum((X - 0.4) ** 2, axis=1))
    limit = X[:, 0] - 0.3 if has_limit else -1 - X[:, 0]
    with np.errstate(all="ignore"):
        data = training_sets(records(y, points=X, constraints=limit)).for_reports()
    assert y[data.front].min(initial=np.inf) == y[limit <= 0].min(initial=np.inf)
