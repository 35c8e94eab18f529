import numpy as np
import pytest
from scipy import integrate, special, stats
from sklearn.gaussian_process.kernels import Matern

from optuna_adasamp.models import EPClassifier, ep, kernel
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier

pytestmark = pytest.mark.usefixtures("one_blas_thread")

X = np.array([[0.1, 0.2], [0.3, 0.8], [0.5, 0.4], [0.8, 0.3], [0.9, 0.9]])
SUCCESS = np.array([True, True, True, False, False])


@pytest.mark.parametrize("rate", [0.0, 0.2])
@pytest.mark.parametrize("success", [True, False])
def test_tilted_moments_match_quadrature(success, rate):
    f = np.linspace(-9, 9, 200_001)
    p = (1 - rate) * special.ndtr(f / np.sqrt(1e-4))
    density = stats.norm.pdf(f, 0.4, 0.9) * (p if success else 1 - p)
    mass, first, second = (integrate.trapezoid(density * f**k, f) for k in range(3))
    moments = ep.tilted_moments(np.array([success]), np.array([0.4]), np.array([0.81]), rate, 1e-4)
    expected = [np.log(mass), first / mass, second / mass - (first / mass) ** 2]
    assert np.ravel(moments) == pytest.approx(expected, abs=1e-6)


def fitted(log_lengthscales):
    posterior = ep.Posterior(Inputs(np.arange(2)), random_failures=False)
    posterior.log_lengthscales = log_lengthscales
    for _ in range(3):
        posterior.fit(X, SUCCESS, tune=False)
    return posterior


def test_probabilities_and_evidence_match_rejection_sampling():
    rng = np.random.default_rng(0)
    fresh = rng.random((8, 2))
    K = Matern(0.5, nu=2.5)(np.vstack([X, fresh])) + ep.OFFSET + ep.BLUR * np.eye(13)
    signs = rng.multivariate_normal(np.zeros(13), K, 400_000) > 0
    agrees = np.all(signs[:, :5] == SUCCESS, axis=1)
    posterior = fitted(np.log([0.5, 0.5]))
    expected = signs[agrees, 5:].mean(axis=0)
    assert special.ndtr(posterior.margin(fresh)) == pytest.approx(expected, abs=0.03)
    assert posterior.log_evidence == pytest.approx(np.log(agrees.mean()), abs=0.05)


def test_the_evidence_gradient_matches_differences(monkeypatch):
    monkeypatch.setattr(ep, "_TOLERANCE", 1e-9)
    at = np.log([0.4, 0.7])
    points = kernel.rescale(X, at, np.arange(2))
    gradient = fitted(at).evidence_gradient(points, kernel.matern_with_slope(points)[1])
    rises = [fitted(at + h).log_evidence - fitted(at - h).log_evidence for h in 1e-3 * np.eye(2)]
    assert gradient == pytest.approx(np.array(rises) / 2e-3, rel=1e-3)


@pytest.mark.parametrize("rate", [0.0, 0.3])
def test_it_learns_the_rate_of_random_failures_and_keeps_the_boundary_sharp(rate):
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    model = EPClassifier().fit(X, (X[:, 0] < 0.6) & (rng.random(200) >= rate))
    assert model.random_failure_rate_ == pytest.approx(rate, abs=0.07)
    inside, outside = (
        model.predict_proba([[x, y] for y in (0.2, 0.5, 0.8)])[:, 1] for x in (0.48, 0.72)
    )
    assert inside == pytest.approx(1 - rate, abs=0.1)
    assert outside.max() < 0.05


@pytest.mark.parametrize("rate", [0.04, 0.1, 0.2, 0.4])
def test_the_rate_of_random_failures_is_the_counted_one(rate):
    errors = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.random((200, 2))
        success = (X[:, 0] < 0.6) & (rng.random(200) >= rate)
        counted = 1 - success[X[:, 0] < 0.6].mean()
        errors.append(EPClassifier().fit(X, success).random_failure_rate_ / counted - 1)
    assert abs(np.median(errors)) < 0.25


@pytest.mark.parametrize("seed", range(5))
def test_coin_flips_are_not_taken_for_a_fine_boundary(seed):
    rng = np.random.default_rng(seed)
    model = EPClassifier().fit(rng.random((150, 2)), rng.random(150) < 0.5)
    assert model.random_failure_rate_ == pytest.approx(0.5, abs=0.12)


def test_the_prior_of_the_lengthscales_is_a_normal_one_with_a_shared_rise():
    at = np.log([0.2, 1.7])
    prior = stats.multivariate_normal(np.log([0.3 * 2**0.5] * 2), np.eye(2) + 1.5**2)
    posterior = fitted(at)
    expected = prior.logpdf(at) - prior.logpdf(prior.mean)
    assert posterior.log_posterior() - posterior.log_evidence == pytest.approx(expected)


def test_chance_is_assumed_only_while_the_trials_leave_room_for_it():
    def assumed(n_trials):
        X = np.linspace(0, 1, n_trials)[:, None]
        classifier = GaussianProcessClassifier(Inputs(np.arange(1)))
        classifier.fit(X, X[:, 0] < 0.8, tune=True)
        hopeful = classifier.assuming_chance(X, X[:, 0] < 0.8)
        assert classifier.chance_failure_rate == 0
        return hopeful and hopeful.log_feasibility(X[-1:]) - classifier.log_feasibility(X[-1:])

    assert assumed(5) > 1
    assert assumed(100) is None
