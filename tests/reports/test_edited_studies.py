"""The reports follow an objective that was edited, and take no branch or guard for an edit."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from optuna_adasamp import explain, predict, recommend
from tests.reports.support import random_study, run_at
from tests.support import TWO, bowl, points, run


@pytest.mark.parametrize("tolerance", [0, 0.01])
@pytest.mark.parametrize("low", [0.5, 1.0], ids=["narrowed", "fixed"])
def test_designs_lie_in_todays_range(low, tolerance):
    def objective(trial, low=0.0):
        x, y = trial.suggest_float("x", low, 1), trial.suggest_float("y", 0, 1)
        return x, 1 - x**0.5 + y

    study = run(objective, 15, TWO)
    study.optimize(lambda trial: objective(trial, low), 15)
    designs = recommend(study, tolerance=tolerance, min_probability=0.9)
    assert points(designs)[:, 0].min() >= low
    assert any("do not fit today's search space" in note for note in designs.notes)


def test_failures_declared_before_all_parameters_do_not_outdate_the_best_trial():
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        if trial.number < 25:
            return bowl(trial)
        trial.set_user_attr("failure_cause", "no licence")
        return 999

    study = random_study(objective, 30)
    assert recommend(study)[0].trial_number == study.best_trial.number


def test_a_branch_that_only_the_first_trial_took_is_no_old_search_space():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x + (0 * trial.suggest_float("extra", 0, 1) if x > 0.1 else 0)

    sweep = [{"x": x} for x in [0.05, *np.linspace(0.2, 1, 25).tolist()]]
    assert recommend(run_at(optuna.create_study(), objective, sweep))[0].trial_number == 0


def guarded(trial):
    width, heads = trial.suggest_int("width", 8, 256), trial.suggest_int("heads", 1, 8)
    if width % heads:
        return 10.0
    return (trial.suggest_float("rate", 0, 1) - 0.3) ** 2 + abs(width - 128) / 256


def slanted_branch(trial):
    a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
    extra = 0.01 * trial.suggest_float("c", 0, 1) if a + b > 0.6 else 0
    return (a - 0.2) ** 2 + (b - 0.2) ** 2 + extra


def outage(trial):
    trial.suggest_float("x", 0, 1)
    return bowl(trial) if trial.number < 12 else 999


@pytest.mark.parametrize("kind", [optuna.samplers.RandomSampler, optuna.samplers.TPESampler])
@pytest.mark.parametrize("objective", [guarded, slanted_branch, outage])
def test_an_objective_that_never_changes_never_loses_its_best_trial(objective, kind):
    for seed in range(3):
        study = optuna.create_study(sampler=kind(seed=seed))
        study.optimize(objective, 10)
        for _ in range(5):
            study.optimize(objective, 2)
            (design,) = recommend(study)
            assert design.mean[0] == objective(_rerun(design)) == study.best_value


def _rerun(design):
    return optuna.trial.FixedTrial(design.params, design.trial_number)


def test_a_baseline_with_fewer_parameters_outdates_nothing():
    study = random_study(bowl, 20)
    space = {"x": FloatDistribution(0, 1)}
    study.add_trial(optuna.create_trial(params={"x": 0.9}, distributions=space, value=0.5))
    assert recommend(study)[0].trial_number == study.best_trial.number


def with_z(trial):
    return bowl(trial) + 0.1 * trial.suggest_float("z", 0, 1)


@pytest.mark.parametrize(("before", "after"), [(bowl, with_z), (with_z, bowl)])
def test_four_results_show_that_a_parameter_was_added_or_dropped(before, after):
    study = random_study(before, 20)
    study.optimize(lambda trial: 1 + after(trial), 3)
    assert recommend(study)[0].trial_number == study.best_trial.number
    study.optimize(lambda trial: 1 + after(trial), 1)
    designs = recommend(study)
    assert designs[0].params == min(study.trials[20:], key=lambda trial: trial.value).params
    assert "do not fit today's search space" in designs.notes[-1]


@pytest.mark.parametrize(("before", "after"), [(bowl, with_z), (with_z, bowl)])
def test_predict_takes_the_new_parameters_after_one_trial(before, after):
    study = random_study(before, 20)
    study.optimize(after, 1)
    params = {**study.trials[-1].params, "x": 0.3, "y": 0.7}
    assert predict(study, params).mean[0] == pytest.approx(0.05, abs=0.1)
    with pytest.raises(ValueError, match="'y' is missing"):
        predict(study, {"x": 0.3})


def test_a_parameter_that_was_added_to_one_branch_outdates_that_branch_alone():
    def objective(trial):
        if trial.suggest_categorical("kind", ["tree", "line"]) == "line":
            return 0.5 + trial.suggest_float("slope", 0, 1)
        depth = trial.suggest_float("depth", 0, 0.1)
        return depth if trial.number < 30 else 2 + depth + trial.suggest_float("leaves", 0, 1)

    study = random_study(objective, 46)
    best = min(trial.value for trial in study.trials if trial.params["kind"] == "line")
    assert recommend(study)[0].mean[0] == best


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_a_value_between_the_steps_is_outdated_by_a_new_step_and_kept_if_it_was_enqueued():
    def objective(trial, step=10):
        return abs(trial.suggest_int("n", 0, 100, step=step) - 33)

    edited = run_at(optuna.create_study(), lambda trial: objective(trial, 1), [{"n": 33}])
    run_at(edited, objective, [{"n": 30}, {"n": 80}])
    assert recommend(edited)[0].params == {"n": 30}
    enqueued = run_at(optuna.create_study(), objective, [{"n": 33}, {"n": 30}, {"n": 80}])
    assert recommend(enqueued)[0].params == {"n": 33}


@pytest.mark.parametrize(
    ("unreported", "expected"),
    [(range(4), 0.5), (range(3), 0.9), ([0, 1, 2, 3, 9], 0.9), (range(24), 0.9)],
    ids=["added", "too few before", "in one branch", "too few since"],
)
def test_a_trial_from_before_a_constraint_is_not_taken_to_meet_it(unreported, expected):
    study, space = optuna.create_study(), {"x": FloatDistribution(0, 1)}
    for i, x in enumerate([0.9, *np.linspace(0, 0.8, 25).tolist()]):
        limits = {} if i in unreported else {"constraints:width": x - 0.5}
        study.add_trial(
            optuna.create_trial(params={"x": x}, distributions=space, value=-x, system_attrs=limits)
        )
    (design,) = recommend(study)
    assert design.params["x"] == pytest.approx(expected, abs=0.04)


def test_a_constraint_that_only_a_pruned_trial_has_reported_was_not_added():
    study, space = optuna.create_study(), {"x": FloatDistribution(0, 1)}
    for x in np.linspace(0, 0.4, 6).tolist():
        study.add_trial(optuna.create_trial(params={"x": x}, distributions=space, value=x))
    pruned = {"state": optuna.trial.TrialState.PRUNED, "system_attrs": {"constraints:width": 1.0}}
    study.add_trial(optuna.create_trial(params={"x": 0.9}, distributions=space, **pruned))
    assert recommend(study)[0].trial_number == 0


def test_best_values_beyond_a_narrowed_range_are_named():
    study = random_study(lambda trial: -trial.suggest_float("x", 0, 1), 20)
    study.optimize(lambda trial: -trial.suggest_float("x", 0, 0.5), 5)
    assert "x is at or beyond its upper bound, 0.5, in 5 of the 5 best" in explain(study)
