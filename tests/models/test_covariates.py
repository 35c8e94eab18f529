import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from sklearn.gaussian_process.kernels import Matern

from optuna_adasamp.models import ep
from optuna_adasamp.models import gp_regressor as gp
from optuna_adasamp.models.covariates import Inputs, MeanFunctions
from tests.models.test_gp import quadratic

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def fitted(X, y, groups):
    model = gp.GaussianProcess(Inputs(np.array(groups)))
    model.fit(X, (y - y.mean()) / y.std(), tune=True)
    return model


def with_priors(X, Z, y):
    return fitted(np.hstack([X, Z]), y, range(X.shape[1]))


def waves(X):
    """Three rough functions that have nothing to do with each other, each with a deviation of 1."""
    return 2**0.5 * np.sin(X @ np.array([[17, 3, -9], [-5, 14, 11], [8, -12, 15]]))


@given(st.integers(0, 99), st.sampled_from([[0], [0, 1, 2], [0, 1, 1, 2]]))
def test_joined_mean_functions_are_the_means_of_their_processes(seed, groups):
    rng = np.random.default_rng(seed)
    samples = [rng.random((count, len(groups))) for count in (6, 15)]
    models = [fitted(X, np.sin(rng.uniform(1, 6) * X.sum(axis=1)), groups) for X in samples]
    points = np.vstack([rng.random((9, len(groups))), *samples])
    joined = MeanFunctions.joined([model.mean_function() for model in models])
    means = np.column_stack([model.predict(points)[0] for model in models])
    assert joined(points) == pytest.approx(means, abs=1e-4)


def test_a_regressor_with_prior_means_follows_the_textbook_formulas():
    X = np.random.default_rng(0).random((40, 3))
    Z, old, new = waves(X)[:, :2], slice(25), slice(25, None)
    y = (Z[:, 0] + X[:, 1])[old]
    model, y = with_priors(X[old], Z[old], y), (y - y.mean()) / y.std()
    *lengthscales, trend, amplitude, noise = np.exp(model._theta)
    centred = Z - Z[old].mean(axis=0)
    K = amplitude * (Matern(lengthscales, nu=2.5)(X) + gp.OFFSET)
    K += trend * (np.array([[quadratic(a, b, None) for a in X] for b in X]) + centred @ centred.T)
    prior, noisy = centred.mean(axis=1), K[old, old] + noise * np.eye(25)
    alpha = np.linalg.solve(noisy, y - prior[old])

    mean, std = model.predict(np.hstack([X, Z])[new])
    assert mean == pytest.approx(prior[new] + K[new, old] @ alpha, abs=1e-5)
    variance = np.diag(K[new, new] - K[new, old] @ np.linalg.solve(noisy, K[old, new]))
    assert std == pytest.approx(np.sqrt(variance), rel=1e-2)
    assert model.prior_weights() == pytest.approx(0.5 + trend * alpha @ centred[old], abs=1e-5)


@pytest.mark.parametrize("weights", [(1, 0, 0), (0, -1, 0), (0.8, 0, -0.6)])
def test_the_weights_of_the_prior_means_are_learnt(weights):
    X = np.random.default_rng(1).random((25, 3))
    y = waves(X) @ weights
    assert with_priors(X, waves(X), y).prior_weights() * y.std() == pytest.approx(weights, abs=0.1)


def test_an_unrelated_prior_mean_gets_no_weight():
    X = np.random.default_rng(2).random((25, 3))
    model = with_priors(X, waves(X)[:, :1], np.sum((X - 0.3) ** 2, axis=1))
    assert model.prior_weights() == pytest.approx([0], abs=0.05)


def test_a_classifier_with_prior_means_matches_rejection_sampling():
    rng = np.random.default_rng(3)
    X, Z = rng.random((9, 2)), rng.uniform(-1, 1, (9, 2))
    success = np.array([True, False, True, True, False])
    posterior = ep.Posterior(Inputs(np.arange(2)), random_failures=False)
    posterior.fit(np.hstack([X, Z])[:5], success, tune=False)

    count, kernel = 400_000, Matern(np.exp(posterior.log_lengthscales), nu=2.5)
    weights = 1.5 * rng.normal(0.5, 0.5**0.5, (count, 2))
    latent = rng.multivariate_normal(np.zeros(9), kernel(X) + ep.OFFSET, count) + weights @ Z.T
    draws = latent + ep.BLUR**0.5 * rng.standard_normal((count, 9)) > 0
    agrees = np.all(draws[:, :5] == success, axis=1)
    ours = special.ndtr(posterior.margin(np.hstack([X, Z])[5:]))
    assert ours == pytest.approx(draws[agrees, 5:].mean(axis=0), abs=0.03)
    assert posterior.log_evidence == pytest.approx(np.log(agrees.mean()), abs=0.1)
