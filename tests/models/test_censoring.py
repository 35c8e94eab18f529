"""Bounds on readings, and the joint predictions that they start from."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optuna_adasamp.models.censoring import censor
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.stack import Stack


def posterior(mean, covariance, news):
    gain = covariance @ np.linalg.inv(covariance + np.diag(news.variances[0]))
    return mean + gain @ (news.values[0] - mean), covariance - gain @ covariance


@given(st.floats(-2, 6), st.sampled_from([1, -1]))
def test_one_bound_gives_the_truncated_normal(z, side):
    mean, covariance = np.array([3.0]), np.array([[4.0]])
    news = censor(mean, covariance, np.array([[side * 3 + 2 * z]]), np.array([[side]]))
    new_mean, new_covariance = posterior(mean, covariance, news)
    truth = stats.truncnorm(z, np.inf)
    assert new_mean[0] == pytest.approx(3 + side * 2 * truth.mean())
    assert new_covariance[0, 0] == pytest.approx(4 * truth.var(), rel=1e-5)
    assert news.probability[0, 0] == pytest.approx(stats.t(4).sf(z))


def test_correlated_bounds_agree_with_monte_carlo_and_are_one_surprise():
    mean, covariance = np.zeros(4), 0.7 + 0.3 * np.eye(4)
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000)
    kept = draws[np.all(draws > 1, axis=1)]
    news = censor(mean, covariance, np.ones((1, 4)), np.ones((1, 4)))
    assert posterior(mean, covariance, news)[0] == pytest.approx(kept.mean(axis=0), abs=0.08)
    # Taken one by one, they would have a probability of 0.001.
    assert news.probability.prod() == pytest.approx(len(kept) / len(draws), rel=0.25)


def fitted(rng, n_points):
    X, model = rng.random((n_points, 3)), GaussianProcess(Inputs(np.arange(3)))
    model.fit(X, np.sin(X @ rng.normal(0, 3, 3)) + 0.05 * rng.normal(size=n_points), tune=True)
    return model


def test_joint_predictions_agree_with_single_ones():
    rng = np.random.default_rng(0)
    model, X = fitted(rng, 20), rng.random((5, 3))[[0, 0, 1, 2, 3, 4]]
    (mean, std), (joint_mean, covariance) = model.predict(X), model.predict_jointly(X)
    assert joint_mean == pytest.approx(mean)
    assert covariance.diagonal() == pytest.approx(std**2 + model.noise_variance, rel=1e-4)
    # Two readings at one point share all but their noise.
    assert covariance[0, 1] == pytest.approx(std[0] ** 2, rel=1e-4)


@pytest.mark.parametrize("n_points", [1, 700])
def test_a_stack_predicts_as_its_layers_do(n_points):
    rng = np.random.default_rng(n_points)
    models, X = [fitted(rng, count) for count in (25, 3, 12)], rng.uniform(-1, 2, (n_points, 3))
    expected = np.transpose([model.predict(X) for model in models], (1, 2, 0))
    found = Stack([model.as_layer() for model in models]).predict(X)
    assert np.array(found) == pytest.approx(expected, rel=1e-6, abs=1e-8)
