"""The search while no trial meets the limits."""

import math

import moocore
import numpy as np
import pytest

from optuna_adasamp import AdaptiveParetoSampler, explain
from optuna_adasamp.pareto.front import hypervolume
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.search.approach import log_approach
from optuna_adasamp.search.belief import believe
from optuna_adasamp.search.candidates import Candidates
from tests.support import TWO, arc, cube, history, run, spread, values

WISH = np.array([0.2, 0.3])


def convex(trial):
    x = cube(trial, "abcde")
    level = 1 + 9 * np.mean(1 - np.exp(-3 * (x[1:] - 0.35) ** 2))
    return x[0], level * (1 - math.sqrt(x[0] / level))


@pytest.mark.parametrize(
    "told",
    [
        {"reference_point": WISH},
        {"require": {0: (None, 0.2), 1: (None, 0.3)}},
        {"constraints_func": lambda t: np.subtract(convex(t), WISH)},
    ],
    ids=["reference", "require", "constraints"],
)
def test_it_comes_as_near_as_a_search_that_was_told_nothing(told):
    def miss(**arguments):
        studies = (run(convex, 32, TWO, seed=seed, **arguments) for seed in range(2))
        return np.mean([(values(study) - WISH).max(axis=1).min() for study in studies])

    assert miss(**told) <= miss()


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_how_far_each_limit_alone_would_have_to_give(seed):
    found = values(run(convex, 40, TWO, seed=seed, require={0: (None, 0.2), 1: (None, 0.3)}))
    # The true front is 1 - sqrt(x).
    assert found[found[:, 0] <= 0.2, 1].min() == pytest.approx(1 - math.sqrt(0.2), abs=0.03)
    assert found[found[:, 1] <= 0.3, 0].min() == pytest.approx((1 - 0.3) ** 2, abs=0.05)


def test_limits_that_are_far_off_do_not_send_the_trials_to_the_ends_of_the_front():
    require = {0: (None, -0.1), 1: (None, -0.1)}
    studies = (run(convex, 40, TWO, seed=seed, require=require) for seed in range(3))
    nearest = [values(study).max(axis=1).min() for study in studies]
    assert np.mean(nearest) == pytest.approx((3 - math.sqrt(5)) / 2, abs=0.025)


def test_the_goal_is_the_expected_cut_in_the_miss_by_monte_carlo():
    def wavy(trial):
        x = cube(trial, "a")[0]
        return math.sin(7 * x), x

    view = StudyView(history(wavy, [[0.0], [0.25], [0.5], [0.9], [1.0]], TWO))
    with numerical_section():
        data, rng = view.snapshot.training_sets.for_search(), np.random.default_rng(0)
        surrogate = view.new_trainer().fit(data, view.domain)
        known = surrogate.standardise(data.values)
        belief = believe(data, view.domain, surrogate, known, np.array([-1.5, np.nan]))
        features = np.array([[0.6], [0.7], [0.75]])
        found = np.exp(log_approach(belief, Candidates(view.domain, data.points, rng)).at(features))
        mean, std = (each[:, 0] for each in surrogate.predict(features))
    misses = (mean + std * rng.standard_normal((100_000, 1)) - belief.wish[0]).clip(0)
    expected = (1 - misses / (known[:, 0].min() - belief.wish[0])).clip(0).mean(axis=0)
    # The quadrature is a lower sum, on nodes that double.
    assert np.all((found <= expected + 0.005) & (found >= expected / 2)) and expected.min() > 0.02


def test_a_reference_point_may_leave_an_objective_open():
    study = run(arc, 30, TWO, reference_point=[0.4, None])
    assert np.mean(values(study)[-8:, 0] < 0.42) >= 0.75
    assert "reference" not in explain(study)
    assert "none is better than the reference" in explain(study, reference_point=[None, -1])
    unset = run(arc, 14, TWO, reference_point=[None, None])
    assert values(unset).tolist() == values(run(arc, 14, TWO)).tolist()
    with pytest.raises(ValueError, match="finite numbers or None"):
        AdaptiveParetoSampler(reference_point=[math.nan, None])


def test_the_volume_of_very_many_objectives_is_estimated(monkeypatch):
    Y = spread(8, 5)
    monkeypatch.setattr("optuna_adasamp.pareto.front._MOOCORE_LIMIT", 4)
    exact = moocore.hypervolume(Y, ref=np.full(5, 1.2))
    assert hypervolume(Y, np.full(5, 1.2)) == pytest.approx(exact, rel=0.15)
