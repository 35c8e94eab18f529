import math

import pytest
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.svm import SVC

from optuna_adasamp import (
    AdaptiveParetoSampler,
    DashboardCallback,
    StallCallback,
    WeightedUtility,
    models,
)
from tests.support import TWO, bowl, new_study

WRONG = {
    AdaptiveParetoSampler: {
        "seed": [-1, 0.5],
        "n_startup_trials": [-1, 2.5, True],
        "reference_point": [[], [1, math.inf], [math.nan], 3, "far"],
        "regressor": [
            LinearRegression(),
            BayesianRidge,
            object(),
            models.PolynomialRegressor(degree=0),
        ],
        "classifier": [SVC(), LinearRegression()],
        "acquisition": ["paper", WeightedUtility],
        "feasibility": [True],
        "allowed": [True],
        "failure_cost": [0, -1, math.inf, math.nan, "high", True],
        "constraints_func": [[0]],
        "independent_sampler": ["random"],
    },
    WeightedUtility: {
        "optimization": [-1, math.nan],
        "constraint": [-1],
        "exploration": [-1, "1"],
        "gamma": [0, math.inf],
        "epsilon": [-1],
        "sigma_ref": [0, -2],
        "distance": ["euclidean"],
    },
    StallCallback: {"patience": [0], "tolerance": [-1], "reference_point": [[math.inf]]},
    DashboardCallback: {"interval": [-1], "params": ["x"], "target_names": [[1]]},
}


@pytest.mark.parametrize(
    ("build", "name", "value"),
    [(b, name, v) for b, wrong in WRONG.items() for name, each in wrong.items() for v in each],
)
def test_a_wrong_argument_is_named(build, name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name}.* must be"):
        build(**{name: value})


def test_the_papers_utility_has_no_failure_cost():
    AdaptiveParetoSampler(acquisition=WeightedUtility(), failure_cost=1)
    with pytest.raises(ValueError, match="failure_cost must be 1 with WeightedUtility"):
        AdaptiveParetoSampler(acquisition=WeightedUtility(), failure_cost=2)


def test_all_weights_zero():
    with pytest.raises(ValueError, match="one of the weights"):
        WeightedUtility(optimization=0, constraint=0, exploration=0)


def test_a_reference_point_of_the_wrong_length_stops_the_study_before_any_work():
    calls = []
    with pytest.raises(ValueError, match=r"reference_point .* got 3 for a study with 2"):
        new_study(TWO, reference_point=[1, 2, 3]).optimize(calls.append, 5, catch=(Exception,))
    assert calls == []


def test_a_wrong_answer_from_feasibility_is_raised_and_loses_no_trial():
    study = new_study(feasibility=lambda trial: "yes")
    with pytest.raises(TypeError, match="feasibility must return"):
        study.optimize(bowl, 5, catch=(Exception,))
    assert study.trials[0].value is not None
