"""Jumps are taken out of a constraint's trend, and rough constraints get the margin they need."""

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from optuna_adasamp import AdaptiveParetoSampler, recommend
from optuna_adasamp.fitting.jumps import Trend, best_cuts, take_out_jumps
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.output_model import OutputModel
from tests.reports.support import holds, limited, scattered

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning"),
    pytest.mark.usefixtures("one_blas_thread"),
]


def trends_of(X, *columns):
    trends = []
    for y in columns:
        rows = np.flatnonzero(~np.isnan(y))
        model = OutputModel(GaussianProcess, Inputs(np.arange(X.shape[1])), may_warp=False)
        model.fit(X[rows], y[rows], len(rows))
        trends.append(Trend(model, rows, X[rows], y[rows]))
    take_out_jumps(trends, X)
    return trends


@given(st.integers(0, 1000))
def test_the_best_cut_is_that_of_the_highest_normal_density(seed):
    rng = np.random.default_rng(seed)
    root, heights = rng.normal(size=(9, 9)), rng.integers(0, 5, 9) + np.eye(9)[0] * 5
    K, y = root @ root.T / 50 + 0.01 * np.eye(9), rng.normal(size=9)

    def log_density(K):
        return stats.multivariate_normal(cov=K * (y @ np.linalg.solve(K, y)) / 9).logpdf(y)

    sides = [heights > level for level in np.unique(heights)[:-1]]
    gains = [log_density(K + 0.25 * np.outer(s, s)) - log_density(K) for s in sides]
    ((offset, evidence),) = best_cuts(heights[None], np.linalg.inv(K)[:, :, None], y[:, None])
    assert np.array_equal(heights > offset, sides[np.argmax(gains)])
    assert evidence == pytest.approx(np.log((1 + np.exp(max(gains))) / 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_slanted_jump_is_found_in_the_constraints_that_have_it(seed):
    X = np.random.default_rng(seed).random((70, 5))
    side, smooth = X[:, 0] - 0.7 * X[:, 3] > 0.1, np.sin(2 * X[:, 0]) + X[:, 1] ** 2
    with_gaps = np.where(np.arange(70) % 7, X[:, 2] - 0.3 * side, np.nan)
    first, second, third = trends_of(X, smooth + 0.5 * side, with_gaps, smooth)
    for trend, size in ((first, 0.5), (second, -0.3), (third, 0)):
        jumps = trend.model.scale.inverse(trend.jumps) - trend.model.scale.inverse(0.0)
        assert np.ptp(jumps - size * side[trend.rows]) < 0.03


@pytest.mark.parametrize("n_trials, n_features", [(1, 1), (3, 2), (15, 2), (60, 6)])
def test_smooth_noisy_and_constant_constraints_have_no_jumps(n_trials, n_features):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        # Many trials at the ends of the ranges, as in a search.
        X = rng.uniform(-0.3, 1.3, (n_trials, n_features)).clip(0, 1)
        along, noise = X @ rng.normal(size=n_features), rng.normal(size=n_trials)
        for y in (along, np.sin(2 * along), noise, along + noise / 10, np.ones(n_trials)):
            assert not trends_of(X, y)[0].jumps.any()


def regimes(params):
    """Both limits jump along two planes. The least value, 1.5, is clear of them."""
    a, b, c, d = params.values()
    first, second = a - c < -0.15, b + d > 0.95
    speed = 1 - a - b + 0.5 * first + 0.4 * second
    stability = 0.5 - c - d - 0.6 * first + 0.5 * second
    return [a + b + c + d + (a - 0.6) ** 2 + (c - 0.3) ** 2], {"speed": speed, "phase": stability}


def test_jumps_among_sparse_trials_cost_a_design_little():
    values = []
    for seed in range(5):
        near = np.random.default_rng(seed).normal([0.6, 0.42, 0.3, 0.22], 0.15, (30, 4)).clip(0, 1)
        sets = scattered(30, "abcd", seed) + [dict(zip("abcd", x, strict=True)) for x in near]
        study = limited(optuna.create_study(), regimes, sets)
        (design,) = recommend(study, tolerance=0.01)
        assert holds(regimes, design.params, 0.01) >= 0.9
        values.append(design.mean[0])
    assert np.median(values) < 1.6


def test_a_users_regressor_still_gives_a_design_that_holds():
    regressor = GaussianProcessRegressor(kernels.Matern(1.0), alpha=1e-3, optimizer=None)
    sampler = AdaptiveParetoSampler(regressor=regressor)
    study = limited(optuna.create_study(sampler=sampler), regimes, scattered(80, "abcd"))
    (design,) = recommend(study, tolerance=0.01)
    assert holds(regimes, design.params, 0.01) >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_a_design_at_the_end_of_a_range_has_room_for_ripples_that_no_trial_saw(seed):
    def measure(params):
        x, y, z = params.values()
        return [x + y + z], {"limit": 1 - x - 1.5 * y + 0.05 * np.sin(40 * z + 25 * x)}

    # As a search leaves them: its late trials differ in y alone.
    along = np.random.default_rng(seed).normal(2 / 3, 0.01, 20).tolist()
    sets = scattered(20, "xyz", seed) + [{"x": 0.0, "y": y, "z": 0.0} for y in along]
    (design,) = recommend(limited(optuna.create_study(), measure, sets), tolerance=0.01)
    assert holds(measure, design.params, 0.01) >= 0.9
    assert design.mean[0] < 0.75
