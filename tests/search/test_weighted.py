"""The paper's utility, on hand-set predictions and end to end."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from optuna_adasamp import WeightedUtility, models
from optuna_adasamp.search.belief import Belief
from optuna_adasamp.space.domain import Axis, Domain
from tests.support import (
    TWO,
    arc,
    arc_share,
    comes_true,
    finish,
    n_distinct,
    new_study,
    run,
    values,
)

POINTS = np.random.default_rng(0).random((50, 2))
KNOWN = np.array([[0.5, 0.5], [0.9, 0.1]])
P = POINTS[:, 0]
FREE = 1 - stats.norm.sf(0.5, POINTS, 0.1).prod(axis=1)


def utility(**arguments):
    """Each point is predicted to return itself, and to succeed with its first coordinate."""
    surrogate = SimpleNamespace(
        predict=lambda F: (F, np.full_like(F, 0.1)),
        log_constraint_probability=lambda F: np.zeros(len(F)),
        log_within_gauges=lambda F: np.zeros(len(F)),
        classifier=SimpleNamespace(probability=lambda F: F[:, 0]),
    )
    belief = Belief(SimpleNamespace(excluded=KNOWN), surrogate, KNOWN[:1], np.ones(2))
    weights = {"optimization": 0, "constraint": 0, "exploration": 0, **arguments}
    return WeightedUtility(**weights)._utility(belief, Domain([Axis(0, 1)] * 2))(POINTS)


def test_the_optimisation_part():
    def shortfall(edge):
        z = (edge - POINTS) / 0.1
        return 0.1 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

    gain = shortfall(1).prod(axis=1) - (shortfall(1) - shortfall(0.5)).prod(axis=1)
    expected = P * (1 - np.exp(-3 * gain / 0.25))
    assert utility(optimization=2, gamma=3) == pytest.approx(expected, abs=1e-9)
    assert utility(optimization=2, gamma=3, sigma_ref=30) == pytest.approx(expected, abs=1e-9)
    assert utility(optimization=2, gamma=3, sigma_ref=0.5).sum() < expected.sum() - 1e-3


def test_the_constraint_part():
    entropy = stats.entropy([P, 1 - P], base=2)
    assert utility(constraint=5) == pytest.approx(FREE * entropy)


def test_the_exploration_part():
    squares = cdist(POINTS, KNOWN).min(axis=1) ** 2
    repulsion = (1 - np.exp(-3 * squares)) / (1 - np.exp(-3 * 2))
    assert utility(exploration=1, epsilon=3) == pytest.approx(FREE * repulsion)
    assert utility(exploration=1, epsilon=0) == pytest.approx(FREE * squares / 2)
    own = utility(exploration=1, distance=lambda A, B: cdist(A, B, "cityblock"))
    assert own == pytest.approx(FREE * cdist(POINTS, KNOWN, "cityblock").min(axis=1) / 2)


def test_the_weights_are_normalised_and_the_utility_stays_in_the_unit_interval():
    weights = {"optimization": 30, "constraint": 10, "exploration": 20}
    total = utility(**weights, gamma=1e6)
    parts = [weight / 60 * utility(**{name: 1}, gamma=1e6) for name, weight in weights.items()]
    assert total == pytest.approx(sum(parts))
    assert 0 <= total.min() < total.max() <= 1


@pytest.mark.parametrize("regressor", [models.MaternRegressor(), models.PolynomialRegressor()])
def test_the_papers_method_in_sequences_of_five(regressor):
    study = new_study(
        TWO,
        n_startup_trials=5,
        reference_point=[1, 1],
        regressor=regressor,
        classifier=models.PlattSVC(),
        acquisition=WeightedUtility(optimization=3, sigma_ref=2),
    )
    for _ in range(8):
        sequence = [study.ask() for _ in range(5)]
        for trial in sequence:
            trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        for trial in sequence:
            finish(study, trial, arc)
        if len(study.trials) >= 20 and arc_share(values(study)) > 0.7:
            break
    assert n_distinct(study.trials) == len(study.trials)
    assert arc_share(values(study)) > 0.7


def test_the_papers_utility_with_the_default_models():
    study = run(arc, 20, TWO, acquisition=WeightedUtility())
    assert comes_true(lambda study: arc_share(values(study)) > 0.7, arc, 20, study)
