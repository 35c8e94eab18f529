"""Predictions away from the trials."""

import pickle

import numpy as np
import optuna
from sklearn.linear_model import BayesianRidge

from optuna_adasamp import AdaptiveParetoSampler, Prediction, predict
from tests.reports.support import random_study, run_at
from tests.support import Crash, square
from tests.workers import ROOT


def at(rows):
    return [{"x": x, "y": y} for x, y in np.asarray(rows).tolist()]


def coverage(study, function, rows):
    prediction = predict(study, at(rows))
    return np.mean(np.abs(function(*rows.T) - prediction.mean[:, 0]) < 1.96 * prediction.std[:, 0])


def test_doubt_grows_with_the_distance_from_the_trials():
    def function(x, y):
        """A plane where the trials are, which bends away beyond them."""
        return x + y + 3 * np.maximum(x - 0.35, 0) ** 2

    rng = np.random.default_rng(0)
    study = run_at(
        optuna.create_study(), lambda t: function(*square(t)), at(0.3 * rng.random((60, 2)))
    )
    rows = np.array([[0.15, 0.15], [0.45, 0.15], [0.6, 0.15], [0.8, 0.15]])
    prediction = predict(study, at(rows))
    assert prediction.extrapolates.tolist() == [False, True, True, True]
    assert prediction.std[0] < 0.005
    assert np.all(np.diff(prediction.std[:, 0]) > 0)
    assert prediction.probability[0] > 0.95 > 0.7 > prediction.probability[-1] >= 0.5
    assert coverage(study, function, rows) == 1


def test_a_hole_between_the_trials_is_outside_them_too():
    rows = np.random.default_rng(0).random((150, 2))
    rows = rows[np.linalg.norm(rows - 0.5, axis=1) > 0.3]
    study = run_at(optuna.create_study(), lambda t: sum(square(t)), at(rows))
    assert predict(study, {"x": 0.5, "y": 0.5}).extrapolates is True
    assert not predict(study, at(rows)).extrapolates.any()


def test_held_out_errors_correct_an_estimator_that_is_too_sure():
    class Sure(BayesianRidge):
        def predict(self, X, return_std=False):
            return super().predict(X), np.full(len(X), 1e-6)

    def function(x, y):
        return x + y + 0.2 * x * y

    study = random_study(lambda t: function(*square(t)), 15)
    study.sampler = AdaptiveParetoSampler(regressor=Sure())
    assert coverage(study, function, np.random.default_rng(1).random((300, 2))) > 0.6


def test_an_extreme_network_is_not_called_safe():
    def objective(trial):
        sizes = [trial.suggest_float(f"size{i}", 1, 4, log=True) for i in range(5)]
        loss = sum(trial.suggest_float(f"other{i}", 0, 1) for i in range(5))
        if np.prod(sizes) > 200:
            raise Crash
        return loss, np.prod(sizes)

    study = random_study(objective, 60, ["minimize"] * 2)
    asked = [
        {name: s if "size" in name else 0.5 for name in study.trials[0].params} for s in (2, 4)
    ]
    prediction = predict(study, asked)
    assert prediction.extrapolates.tolist() == [False, True]
    assert prediction.probability[0] > 0.9 > 0.7 > prediction.probability[1]
    assert abs(prediction.mean[1, 1] - 4**5) < 3 * prediction.std[1, 1]


def test_an_untried_choice_is_an_extrapolation():
    def objective(trial):
        trial.suggest_categorical("kind", ["a", "b"])
        return sum(square(trial))

    rows = at(np.random.default_rng(0).random((20, 2)))
    study = run_at(optuna.create_study(), objective, [{**row, "kind": "a"} for row in rows])
    asked = [{**rows[0], "kind": kind} for kind in "ab"]
    assert predict(study, asked).extrapolates.tolist() == [False, True]


def test_released_predictions_keep_working():
    old = pickle.loads((ROOT / "tests/released/0.1.0/prediction.pickle").read_bytes())
    new = Prediction(probability=0.5, mean=old.mean, std=old.std, constraint_probability=1.0)
    assert (old.extrapolates, new.extrapolates) == (False, False)
    assert "extrapolates=False" in repr(old)
