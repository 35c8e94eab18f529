"""The sampler harms neither the user's trials, their process, nor their next sampler."""

import copy

import numpy as np
import optuna
import pytest
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.pipeline import make_pipeline

from optuna_adasamp import AdaptiveParetoSampler, predict
from tests import workers
from tests.support import TWO, bowl, new_study, points, run, square


@pytest.mark.parametrize("place", [None, "sqlite:///{}/study.db", "{}/study.journal"])
def test_an_error_before_a_trial_keeps_it_waiting(place, tmp_path):
    storage = place and workers.open_storage(place.format(tmp_path))
    study = new_study(TWO, storage=storage, reference_point=[1])
    for x in (0.25, 0.5):
        study.enqueue_trial({"x": x, "y": 0.75})
    with pytest.raises(ValueError, match="reference_point"):
        study.optimize(square, 3)
    assert [trial.state.name for trial in study.trials] == ["WAITING"] * 2
    study.sampler = AdaptiveParetoSampler(reference_point=[1, 1])
    study.optimize(square, 2)
    assert [trial.values for trial in study.trials] == [[0.25, 0.75], [0.5, 0.75]]


def tuning(log=False, choices=("sgd", "adam"), integer=False):
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 1, log=log)
        size = (trial.suggest_int if integer else trial.suggest_float)("size", 1, 9)
        return (rate - 0.3) ** 2 + size / 100 + len(trial.suggest_categorical("kind", choices))

    return objective


@pytest.mark.parametrize(
    "change", [{"log": True}, {"choices": ("lion", "adam", "sgd")}, {"integer": True}], ids=str
)
def test_trials_copied_from_another_space_fail_nothing_and_still_teach(change):
    old, study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)), new_study()
    old.optimize(tuning(), 15)
    study.add_trials(old.trials)
    study.optimize(tuning(**change), 6)
    assert min(trial.value for trial in study.trials[15:]) < 3.03 < old.best_value


def test_an_unseeded_sampler_and_its_copies_never_repeat_a_study():
    sampler = AdaptiveParetoSampler()
    studies = [
        optuna.create_study(study_name="same", sampler=each)
        for each in (sampler, sampler, copy.deepcopy(sampler), copy.deepcopy(sampler))
    ]
    for study in studies:
        study.optimize(bowl, 3)
    assert len(np.unique([points(study.trials) for study in studies])) == 24


def test_reseeding_leaves_a_seeded_study_repeatable():
    study = run(bowl, 3)
    study.sampler.reseed_rng()
    study.optimize(bowl, 3)
    assert np.array_equal(points(study.trials), points(run(bowl, 6).trials))


def test_a_logged_value_is_no_parameter():
    def objective(trial):
        x, y = square(trial)
        trial.suggest_float("product", x * y, x * y)
        return bowl(trial)

    study = run(objective, 25)
    assert study.best_value < 1e-5
    for params in (study.best_params, {"x": 0.3, "y": 0.7}):
        assert predict(study, params).mean == pytest.approx(0, abs=0.01)


def test_only_a_pipeline_is_taken_for_one():
    class Network(BayesianRidge):
        def __init__(self, steps=200):
            super().__init__()
            self.steps = steps

    assert len(run(bowl, 12, regressor=Network()).trials) == 12
    with pytest.raises(TypeError, match=r"LinearRegression\.predict does not take"):
        AdaptiveParetoSampler(regressor=make_pipeline(make_pipeline(LinearRegression())))
