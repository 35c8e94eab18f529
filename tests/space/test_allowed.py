"""Rules that the user knows beforehand."""

import pickle

import numpy as np
import pytest

from optuna_adasamp import AdaptiveParetoSampler, FallbackWarning, WeightedUtility
from tests import workers
from tests.space.test_spaces import branching
from tests.support import (
    TWO,
    Crash,
    arc_share,
    bowl,
    go_on,
    history,
    n_distinct,
    new_study,
    run,
    square,
    values,
)


def outside_disc(params):
    return params["x"] ** 2 + params["y"] ** 2 >= 0.64


def obeys(rule, trials):
    return all(rule(trial.params) for trial in trials)


@pytest.mark.parametrize("acquisition", [None, WeightedUtility()], ids=["default", "paper"])
def test_no_trial_breaks_the_rule_and_the_front_on_its_edge_is_found(acquisition):
    study = run(square, 30, TWO, allowed=outside_disc, acquisition=acquisition)
    assert obeys(outside_disc, study.trials)
    assert arc_share(values(study)) > (0.75 if acquisition else 0.9)


def test_shares_that_sum_to_at_most_one_reach_the_optimum_on_the_edge():
    def objective(trial):
        return sum((trial.suggest_float(name, 0, 1) - 0.5) ** 2 for name in "abcd")

    def rule(params):
        return sum(params.values()) <= 1

    study = run(objective, 45, allowed=rule)
    assert obeys(rule, study.trials)
    assert study.best_value < 0.252


def test_heads_divide_the_width_and_the_rule_sees_native_values():
    def objective(trial):
        width, heads = (
            trial.suggest_int("width", 16, 512, log=True),
            trial.suggest_int("heads", 1, 16),
        )
        trial.suggest_categorical("norm", [None, "layer"]), trial.suggest_int("depth", 3, 3)
        return np.log(width / 100) ** 2 + (heads - 7) ** 2 / 20

    def rule(params):
        assert (type(params["width"]), params["depth"]) == (int, 3)
        assert params["norm"] in (None, "layer")
        return params["width"] % params["heads"] == 0

    study = run(objective, 35, allowed=rule)
    assert obeys(rule, study.trials[1:])
    assert min(trial.value for trial in study.trials[1:]) < 0.01


def test_a_rule_that_allows_one_point_in_a_thousand():
    def rule(params):
        return np.hypot(params["x"] - 0.8, params["y"] - 0.7) < 0.0178

    study = run(bowl, 25, allowed=rule)
    assert obeys(rule, study.trials[1:])
    assert min(t.value for t in study.trials[1:]) == pytest.approx(0.4822**2, abs=0.001)


def test_branches():
    def rule(params):
        if params["kind"] == "tree":
            return params["depth"] % 2 == 0
        return params.get("gamma", 0) < 0.6

    study = run(branching, 50, allowed=rule)
    assert obeys(rule, study.trials)
    assert study.best_value == pytest.approx(0.04, abs=0.003)


def test_a_small_space_is_used_up_without_breaking_the_rule():
    def objective(trial):
        return trial.suggest_int("a", 0, 3) + trial.suggest_int("b", 0, 3)

    study = run(objective, 16, allowed=lambda p: p["a"] != p["b"])
    assert obeys(lambda p: p["a"] != p["b"], study.trials)
    assert n_distinct(study.trials) == 12


def test_enqueued_trials_are_the_users_choice_and_hide_no_progress():
    study = new_study(allowed=lambda params: params["x"] > 0.5)
    study.enqueue_trial({"x": 0.3, "y": 0.7})
    study.enqueue_trial({"x": 0.1})
    study.optimize(bowl, 25)
    assert [trial.params["x"] for trial in study.trials[:2]] == [0.3, 0.1]
    assert min(trial.value for trial in study.trials[2:]) < 0.041


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda params: False, "refused every point"),
        (lambda params: 1 / 0, "raised ZeroDivisionError"),
        (lambda params: params["typo"] > 0, "raised KeyError.*typo"),
        (lambda params: None, "must return True or False"),
    ],
)
def test_a_broken_rule_stops_the_study_and_fails_no_trial(rule, message):
    study, n_run = new_study(allowed=rule), 2 if "refused" in message else 1
    with pytest.raises(ValueError, match=f"^allowed.*{message}"):
        study.optimize(bowl, 5, catch=(Exception,))
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * n_run + ["WAITING"]


def test_what_is_allowed_may_lie_in_a_part_of_a_range_that_is_not_known_yet():
    def objective(trial):
        return trial.suggest_float("wall", 0, trial.suggest_float("radius", 0, 1))

    def rule(params):
        return params["wall"] > 0.2 and params["radius"] + params["wall"] < 0.8

    # No wall above 0.15 has been on offer, so nothing that is known is allowed.
    study = history(objective, [[0.1, 0.05], [0.15, 0.1]], allowed=rule)
    study.enqueue_trial({"radius": 0.5, "wall": 0.4})
    assert np.mean([rule(trial.params) for trial in go_on(study, objective, 14)]) > 0.5


def test_a_trial_that_failed_before_its_last_parameter_does_not_break_the_rule():
    def objective(trial):
        if trial.suggest_float("x", 0, 1) < 0.2 or trial.number == 0:
            raise Crash
        return bowl(trial)

    study = run(objective, 15, allowed=lambda params: (lambda x, y: x + y < 1.2)(**params))
    assert all(sum(trial.params.values()) < 1.2 for trial in study.trials)


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_tuples_stay_tuples_to_the_rule_after_storage(tmp_path):
    def objective(trial):
        return bowl(trial) + sum(trial.suggest_categorical("layers", [(0, 0), (1, 2), (3,)]))

    storage = workers.open_storage(str(tmp_path / "study.journal"))
    study = run(objective, 14, storage=storage, allowed=lambda p: p["layers"] in {(1, 2), (3,)})
    assert {tuple(trial.params["layers"]) for trial in study.trials} == {(1, 2), (3,)}


def test_a_rule_that_raises_at_some_points_lets_the_trial_under_way_finish_within_it():
    study = history(bowl, [[0.97, 0.5]], allowed=lambda p: 1 / (p["x"] > 0.5) * p["x"] > 0.95)
    with pytest.warns(FallbackWarning, match="avoids"), pytest.raises(ValueError, match="Zero"):
        study.optimize(bowl, 5, catch=(Exception,))
    assert [trial.state.name for trial in study.trials] == ["COMPLETE", "COMPLETE", "WAITING"]
    assert study.trials[1].params["x"] > 0.95


def test_the_rule_survives_pickling():
    study = new_study(TWO)
    study.sampler = pickle.loads(pickle.dumps(AdaptiveParetoSampler(seed=0, allowed=outside_disc)))
    study.optimize(square, 8)
    assert obeys(outside_disc, study.trials)
