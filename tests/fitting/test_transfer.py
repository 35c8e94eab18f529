import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optuna_adasamp.fitting.transfer import MAX_STARTUP_TRIALS, choose_startup_rows, learn, ranks
from optuna_adasamp.models.covariates import SUCCESS

pytestmark = pytest.mark.usefixtures("one_blas_thread")

VALUE = "objective 0"


def fit(X, values, success=None, n_studies=1):
    success = np.ones(len(X), dtype=bool) if success is None else success
    values = np.where(success[:, None], values.reshape(len(X), -1), np.nan)
    counts = {"n_objectives": values.shape[1], "n_studies": n_studies}
    return learn(X, np.arange(X.shape[1]), {VALUE: values[:, 0]}, success, success, **counts)


def bowl(X):
    return np.sum((X - 0.3) ** 2, axis=1)


@given(st.lists(st.sampled_from([-1e300, 0.0, 1.0, 2.5, np.nan]), min_size=1, max_size=9))
def test_ranks_match_scipy(values):
    y = np.array(values)
    expected = (stats.rankdata(y, nan_policy="omit") - 0.5) / max(np.sum(~np.isnan(y)), 1)
    assert ranks(y) == pytest.approx(expected, nan_ok=True)


@given(st.integers(0, 99), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_no_scale_offset_or_outlier_changes_a_fit(seed, scale, offset):
    X = np.random.default_rng(seed).random((12, 2))
    y = bowl(X)
    plain, other = fit(X, y), fit(X, np.where(y == y.max(), 1e30, scale * (y + offset)))
    assert np.array_equal(plain.means[VALUE](X), other.means[VALUE](X))
    assert np.array_equal(plain.best_first, other.best_first)


def test_what_never_varied_teaches_nothing():
    X = np.random.default_rng(0).random((12, 2))
    flat = fit(X, np.ones(12))
    assert flat.means == {}
    failed = fit(X, bowl(X), np.zeros(12, dtype=bool))
    assert failed.means == {}
    assert len(choose_startup_rows(X, failed.best_first)) == 0


def test_startup_trials_are_good_and_come_from_both_basins():
    X = np.random.default_rng(0).random((200, 1))
    y = np.minimum(np.abs(X[:, 0] - 0.2), 0.01 + np.abs(X[:, 0] - 0.8))
    rows = choose_startup_rows(X, fit(X, y).best_first)
    assert len(set(rows)) == MAX_STARTUP_TRIALS and y[rows].max() <= np.quantile(y, 0.2)
    assert rows[0] == y.argmin() and X[rows[1], 0] == pytest.approx(0.8, abs=0.05)


def test_a_long_study_is_fitted_to_few_trials_and_still_shows_values_and_failures():
    X, fresh = np.split(np.random.default_rng(0).random((1300, 3)), [1000])
    taught = fit(X, bowl(X), X[:, 0] < 0.7, n_studies=10)
    assert len(taught.means[VALUE].weights) == len(taught.means[SUCCESS].weights) == 60
    safe = fresh[fresh[:, 0] < 0.7]
    assert stats.spearmanr(taught.means[VALUE](safe)[:, 0], bowl(safe)).statistic > 0.98
    assert np.mean((taught.means[SUCCESS](fresh)[:, 0] > 0) == (fresh[:, 0] < 0.7)) > 0.93
