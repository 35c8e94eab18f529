"""Large studies still get good suggestions. Time and memory are in `benchmarks.scaling`."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from optuna_adasamp import FallbackWarning
from optuna_adasamp.models.subset import MAX_POINTS, choose_rows
from tests.support import TWO, arc, go_on, n_distinct, new_study, points, run, square, values


def test_ten_objectives():
    angles = np.linspace(0, 2 * np.pi, 10, endpoint=False)

    def objective(trial):
        x, y = square(trial)
        away = 4 * (trial.suggest_float("z", 0, 1) - 0.3) ** 2
        return list(np.hypot(x - 0.5 - 0.4 * np.cos(angles), y - 0.5 - 0.4 * np.sin(angles)) + away)

    study = run(objective, 28, ["minimize"] * 10)
    assert np.median(np.abs(points(study.trials[18:], "z") - 0.3)) < 0.07


def test_a_hundred_parameters():
    def objective(trial):
        x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(100)]
        return sum((value - 0.2) ** 2 for value in x[:20])

    study = run(objective, 45)
    # Random points average 3.5, with a deviation of 0.87.
    assert study.best_value < 1.0


def test_ten_thousand_trials_keep_the_front_and_the_boundary():
    study = new_study(TWO)
    space = {name: FloatDistribution(0, 1) for name in "xy"}
    for x, y in np.random.default_rng(0).random((10_000, 2)).tolist():
        outcome = {"values": [x, y]} if x * x + y * y >= 0.64 else {"state": TrialState.FAIL}
        study.add_trial(create_trial(params={"x": x, "y": y}, distributions=space, **outcome))
    old = values(study)
    later = go_on(study, arc, 8)
    assert np.median(np.abs(np.hypot(*points(later).T) - 0.8)) < 0.01
    assert sum(not np.all(old <= new, axis=1).any() for new in values(study)[len(old) :]) >= 3


def test_the_subset_keeps_the_front_its_nearest_failures_and_the_latest():
    features = np.random.default_rng(0).random((5000, 2))
    features[:20, 0] = 0.5
    failed = np.flatnonzero(features[:, 0] < 0.5)
    kept = choose_rows(features, np.arange(5000), np.arange(20), failed)
    nearest = [failed[np.hypot(*(features[failed] - f).T).argmin()] for f in features[:20]]
    assert len(kept) == MAX_POINTS
    assert {*range(20), *nearest, *range(4950, 5000)} <= set(kept)


@pytest.mark.parametrize(("n_objectives", "n_parameters"), [(21, 2), (1, 301)])
def test_past_the_limits_comes_a_message_and_the_study_goes_on(n_objectives, n_parameters):
    def objective(trial):
        return [sum(trial.suggest_float(f"x{i}", 0, 1) for i in range(n_parameters))] * n_objectives

    with pytest.warns(FallbackWarning, match="has (21 objectives|301 parameters), and the limit"):
        study = run(objective, 4, ["minimize"] * n_objectives)
    assert len(values(study)) == n_distinct(study.trials) == 4
