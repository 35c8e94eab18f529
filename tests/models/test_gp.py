import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, PairwiseKernel

from optuna_adasamp.models import GPRegressor
from optuna_adasamp.models import gp_regressor as gp
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.models.scaling import LINEAR, Scale, warps_for
from tests.support import spread

pytestmark = pytest.mark.usefixtures("one_blas_thread")

RNG = np.random.default_rng(0)
X, FRESH = RNG.random((40, 3)), RNG.random((200, 3))
Y = np.sin(5 * X[:, 0]) + X[:, 1] ** 2 + 0.02 * RNG.standard_normal(40)


def quadratic(a, b, gamma):
    a, b = (a - 0.5) * 12**0.5, (b - 0.5) * 12**0.5
    return (a @ b + (a * a - 1) @ (b * b - 1) / 4 + (a @ a - 3) * (b @ b - 3)) / 3


def oracle(theta, y):
    *lengthscales, trend, amplitude, noise = np.exp(theta)
    kernel = amplitude * (Matern(lengthscales, nu=2.5) + ConstantKernel(gp.OFFSET))
    kernel += trend * PairwiseKernel(metric=quadratic, gamma_bounds="fixed")
    return GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(X, y)


def test_predictions_match_scikit_learn():
    model = GPRegressor().fit(X, Y)
    mean, std = oracle(model.model_._theta, (Y - Y.mean()) / Y.std()).predict(
        FRESH, return_std=True
    )
    ours = model.predict(FRESH, return_std=True)
    assert ours[0] == pytest.approx(Y.mean() + Y.std() * mean, abs=1e-4)
    assert ours[1] == pytest.approx(Y.std() * std, rel=1e-3)


def test_the_loss_is_scikit_learns_evidence_plus_the_prior():
    theta = np.log([0.3, 0.8, 2.0, 0.2, 1.5, 0.01])
    mean, deviation = gp.prior(3)
    evidence = oracle(theta, Y).log_marginal_likelihood_value_ + len(Y) / 2 * np.log(2 * np.pi)
    expected = 0.5 * np.sum(((theta - mean) / deviation) ** 2) - evidence
    assert gp.negative_log_posterior(theta, X, gp.trend_basis(X), Y, np.arange(3))[
        0
    ] == pytest.approx(expected)


@pytest.mark.parametrize("groups", [[0, 1, 2], [0, 1, 1]])
def test_the_gradient_matches_differences(groups):
    theta = np.log([*[0.3, 0.8, 2.0][: max(groups) + 1], 0.2, 1.5, 0.01])

    def loss(theta):
        return gp.negative_log_posterior(
            theta, X, gp.trend_basis(X), Y, np.array(groups), 0.05 * X[:, 2]
        )

    differences = optimize.approx_fprime(theta, lambda theta: loss(theta)[0], 1e-6)
    assert loss(theta)[1] == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_it_learns_the_noise_and_the_irrelevant_feature():
    model = GPRegressor().fit(X, Y)
    assert np.sqrt(model.model_.noise_variance) * Y.std() == pytest.approx(0.02, rel=0.5)
    assert model.model_._theta[2] > model.model_._theta[0] + np.log(10)


@pytest.mark.parametrize(("y", "is_warped"), [(Y, False), (10 ** (3 * Y), True)])
def test_only_a_skewed_objective_is_warped(y, is_warped):
    model = OutputModel(gp.GaussianProcess, Inputs(np.arange(3)), may_warp=True)
    model.fit(X, y, len(y))
    assert (model.scale.warp != LINEAR) == is_warped


@given(st.sets(st.integers(-1000, 1000), min_size=2, max_size=8), st.integers(-200, 200))
def test_every_scale_keeps_the_order_and_can_be_undone(numbers, exponent):
    y = np.array(sorted(numbers)) * 10.0**exponent
    for warp in warps_for(y):
        scale = Scale(y, warp)
        assert np.all(np.diff(scale.forward(y)) > 0)
        assert scale.inverse(scale.forward(y)) == pytest.approx(y, abs=1e-9 * 10.0**exponent)


def test_the_covariance_with_a_point_matches_scikit_learn():
    y = (Y - Y.mean()) / Y.std()
    model = GPRegressor().fit(X, Y).model_
    expected = oracle(model._theta, y).predict(FRESH[:20], return_cov=True)[1][0]
    assert model.covariance_with(FRESH[:1])(FRESH[:20]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_passed_off_as_fine_detail(seed):
    X = spread(40)
    y = np.sum((X - [0.3, 0.7]) ** 2, axis=1) + np.random.default_rng(seed).normal(0, 0.03, 40)
    noise = np.sqrt(GPRegressor().fit(X, y).model_.noise_variance) * y.std()
    assert noise == pytest.approx(0.03, rel=0.4)
