"""All five public models as scikit-learn estimators."""

import numpy as np
import pytest
from sklearn.calibration import _sigmoid_calibration
from sklearn.utils.estimator_checks import parametrize_with_checks

from optuna_adasamp import models
from optuna_adasamp.estimators.paper import platt_sigmoid

REGRESSORS = [models.GPRegressor(), models.MaternRegressor(), models.PolynomialRegressor()]
CLASSIFIERS = [models.EPClassifier(), models.PlattSVC()]
RNG = np.random.default_rng(0)
X, FRESH = RNG.random((60, 2)), RNG.random((300, 2))

pytestmark = pytest.mark.usefixtures("one_blas_thread")


@parametrize_with_checks([REGRESSORS[0], REGRESSORS[2], CLASSIFIERS[0]])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", REGRESSORS, ids=repr)
def test_regressors_work_from_one_point_and_end_accurate(model):
    def truth(X):
        return 50 + 10 * X[:, 0] ** 2 - 7 * X[:, 1]

    for n in (1, 2, 3, 60):
        mean, std = model.fit(X[:n], truth(X[:n])).predict(FRESH, return_std=True)
        assert np.isfinite(mean).all()
        assert np.all(std > 0)
    assert mean == pytest.approx(truth(FRESH), abs=0.2)


@pytest.mark.parametrize("model", CLASSIFIERS, ids=repr)
@pytest.mark.parametrize("rare", [0, 1])
@pytest.mark.parametrize("n_rare", [0, 1, 2, 3])
def test_classifiers_work_with_a_class_that_is_empty_or_tiny(model, rare, n_rare):
    line = np.linspace([0, 0], [1, 1], 10)
    labels = np.where(np.arange(10) < n_rare, rare, 1 - rare)
    p = model.fit(line, labels).predict_proba(line)
    assert p.sum(axis=1) == pytest.approx(np.ones(10))
    assert p[-1, rare] < 0.3
    assert n_rare == 0 or p[0, rare] > 2 * p[-1, rare]


@pytest.mark.parametrize("model", CLASSIFIERS, ids=repr)
def test_classifiers_learn_a_disc(model):
    def inside(X):
        return np.sum((X - 0.5) ** 2, axis=1) < 0.12

    assert model.fit(X, inside(X)).score(FRESH, inside(FRESH)) > 0.9


def test_the_quick_svm_scores_and_the_sigmoid_match_scikit_learn():
    success = X[:, 0] + 0.3 * np.sin(40 * X[:, 1]) > 0.5
    model = models.PlattSVC().fit(X, success).model_
    assert model._scores(FRESH) == pytest.approx(model._model.decision_function(FRESH), abs=1e-6)
    expected = -np.array(_sigmoid_calibration(X[:, 0], success))
    assert platt_sigmoid(X[:, 0], success) == pytest.approx(expected, rel=1e-2)
