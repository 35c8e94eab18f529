"""No guess costs the user the best trial, and `recommend` says why it passes one over."""

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.measures.false_alarms import measure
from benchmarks.problems.ordinary import FAMILIES
from optuna_adasamp import AdaptiveParetoSampler, explain, recommend
from optuna_adasamp.models.noise import Noise
from tests.outcomes.test_hard_data import always_fails
from tests.reports.support import random_study, run_at, with_a_pruner
from tests.support import TWO, bowl, cliff, n_distinct, points, run, square


@pytest.mark.parametrize("name", FAMILIES)
def test_an_ordinary_study_raises_no_false_alarm(name):
    alarms = measure(FAMILIES[name], AdaptiveParetoSampler(seed=0), seed=0)
    assert not any(alarms[:4]), alarms


def test_a_trial_that_met_a_limit_with_jumps_is_safe_to_repeat():
    def limit(trial):
        return [np.sin(300 * trial.params["x"]) + 5 * (trial.params["y"] > 0.7)]

    study = run(bowl, 30, constraints_func=limit)
    (design,) = recommend(study)
    assert (design.trial_number, design.probability) == (study.best_trial.number, 1)
    assert design.mean[0] == study.best_value


def test_a_limit_that_repeats_show_to_be_noisy_gets_a_margin():
    rng = np.random.default_rng(0)

    def limit(trial):
        return [0.5 - trial.params["x"] + 0.05 * rng.normal()]

    study = run(lambda t: square(t)[0], 40, constraints_func=limit)
    run_at(study, lambda t: square(t)[0], [study.best_params] * 2)
    assert study.best_value < 0.5
    designs = recommend(study)
    assert 0.56 < designs[0].params["x"] < 0.7
    assert "too likely to fail or to violate a constraint" in designs.notes[-1]


def test_the_sampler_repeats_one_trial_to_tell_noise_from_roughness():
    rng = np.random.default_rng(0)
    study = run(lambda t: bowl(t) + 0.1 * rng.normal(), 50)
    assert n_distinct(study.trials) == 49
    assert recommend(study)[0].mean[0] > study.best_value + 0.05
    assert n_distinct(run(bowl, 50).trials) == 50


@pytest.mark.parametrize("seed", range(3))
def test_the_repeat_is_exact_to_the_last_digit(seed):
    def chaotic(trial):
        rate, size = (
            trial.suggest_float("rate", 1e-5, 0.3, log=True),
            trial.suggest_float("s", 1, 7),
        )
        scatter = np.random.default_rng(abs(hash((rate, size)))).normal()
        return (np.log10(rate) + 3) ** 2 + (size - 3) ** 2 + scatter

    study = run(chaotic, 50, seed=seed)
    assert n_distinct(study.trials) == 49
    assert recommend(study)[0].mean[0] == study.best_value


def test_the_sampler_exposes_a_glitch_so_that_it_is_not_recommended():
    study = run(lambda t: 1 + bowl(t) - 3 * (t.number == 4), 25)
    designs = recommend(study)
    assert points(designs)[0] == pytest.approx([0.3, 0.7], abs=0.02)
    assert designs.notes[-1].startswith("Trial 4 returned")


def test_a_little_jitter_does_not_turn_roughness_into_noise():
    def rough(trial):
        return bowl(trial) + 0.1 * np.sin(500 * sum(square(trial))) + 1e-7 * trial.number

    study = random_study(rough, 60)
    run_at(study, rough, [study.trials[0].params])
    assert recommend(study)[0].mean[0] == pytest.approx(study.best_value, abs=1e-3)


@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_poor_values_at_random_do_not_empty_the_list(tolerance):
    rng = np.random.default_rng(0)
    study = random_study(lambda t: bowl(t) + 1000 * (rng.random() < 0.5), 60)
    assert "would avoid like a failure" in " ".join(explain(study).split())
    designs = recommend(study, tolerance=tolerance)
    assert designs[0].trial_number == study.best_trial.number
    assert ("No design is safe from that" in " ".join(designs.notes)) == (tolerance > 0)


def test_a_margin_is_kept_from_a_penalty_and_the_better_trial_is_named():
    study = run(lambda t: 999 if sum(square(t)) < 0.8 else cliff(t), 50)
    assert recommend(study)[0].trial_number == study.best_trial.number
    designs = recommend(study, tolerance=0.02)
    assert points(designs).sum() > 0.82
    assert designs.notes[-1].startswith(f"Trial {study.best_trial.number} returned")
    assert "if suspected failures count too" in designs.notes[-1]


@pytest.mark.filterwarnings("ignore:.*constraints_func:FutureWarning")
def test_a_suspect_is_recommended_if_nothing_else_meets_the_constraints():
    def limit(trial):
        return [0.7 - trial.params["x"]]

    sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=40, constraints_func=limit)
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda t: bowl(t) + 500 * (t.params["x"] > 0.6), 40)
    designs = recommend(study)
    assert designs[0].trial_number == study.best_trial.number
    assert "AdaptiveParetoSampler would avoid like a failure" in designs.notes[0]


def test_among_equal_best_values_it_takes_one_well_inside():
    study = random_study(lambda t: 500 if bowl(t) < 0.06 else 50 - 40 * bowl(t), 150, ["maximize"])
    (design,) = recommend(study)
    assert design.mean[0] == 500
    assert bowl(optuna.trial.FixedTrial(design.params)) < 0.045


def test_a_trial_whose_repeat_failed_is_passed_over():
    study = random_study(bowl, 40)
    designs = recommend(run_at(study, always_fails, [study.best_params]), min_probability=0.9)
    assert designs[0].trial_number != study.best_trial.number
    assert designs.notes[-1].startswith(f"Trial {study.best_trial.number} returned")
    assert "another trial with the same parameters failed" in designs.notes[-1]


def test_where_trials_fail_by_chance_one_failed_repeat_proves_nothing_and_five_do():
    study = random_study(lambda t: always_fails(t) if t.number % 5 == 4 else bowl(t), 50)
    designs = recommend(run_at(study, always_fails, [study.best_params]))
    assert designs[0].trial_number == study.best_trial.number
    assert "with the same parameters trial 50 failed" in designs.notes[0]
    designs = recommend(run_at(study, always_fails, [study.best_params] * 4))
    assert designs[0].trial_number != study.best_trial.number


def test_a_design_says_if_no_trial_has_completed():
    study = random_study(with_a_pruner, 25, pruner=optuna.pruners.ThresholdPruner(upper=0))
    assert "No trial has completed" in recommend(study).notes[0]


def test_a_repeat_that_was_pruned_shows_no_noise():
    study = random_study(with_a_pruner, 40, pruner=optuna.pruners.MedianPruner())
    run_at(study, with_a_pruner, [max(study.trials[:5], key=lambda trial: trial.value).params])
    assert study.trials[-1].state.name == "PRUNED"
    assert recommend(study)[0].trial_number == study.best_trial.number


def test_crashes_that_were_retried_do_not_cost_the_best_trial():
    study = random_study(lambda t: always_fails(t) if t.number % 9 == 8 else bowl(t), 40)
    run_at(study, bowl, [trial.params for trial in study.trials if trial.value is None])
    assert recommend(study)[0].trial_number == study.best_trial.number


@pytest.mark.parametrize("ending", ["pruned", "ignored"])
def test_a_user_who_refuses_duplicates_gets_one_at_most_and_keeps_the_best_trial(ending):
    rng = np.random.default_rng(0)

    def objective(trial):
        value = bowl(trial) + 0.1 * rng.normal()
        is_new = all(t.params != trial.params for t in trial.study.trials[: trial.number])
        trial.set_user_attr("is_new", is_new)
        if not is_new and ending == "pruned":
            raise optuna.TrialPruned
        return value

    rule = (lambda trial: trial.user_attrs["is_new"] or None) if ending == "ignored" else None
    study = run(objective, 40, feasibility=rule)
    assert n_distinct(study.trials) == 39
    best = min(trial.value for trial in study.trials if trial.user_attrs["is_new"])
    assert recommend(study)[0].mean[0] == best


def test_a_short_front_is_given_whole():
    widths = [{"x": x, "y": 0.5} for x in np.geomspace(0.01, 1, 9).tolist()]
    study = run_at(
        optuna.create_study(directions=TWO), lambda t: (x := square(t)[0], 1 / x), widths
    )
    assert [design.trial_number for design in recommend(study)] == list(range(9))


@pytest.mark.parametrize("seed", range(3))
def test_a_front_in_three_objectives_is_given_whole_if_there_is_room(seed):
    study = random_study(lambda t: (bowl(t), *square(t)), 80, ["minimize"] * 3, seed=seed)
    designs = recommend(study, max_designs=len(study.best_trials))
    assert {d.trial_number for d in designs} == {t.number for t in study.best_trials}


def test_an_infinitely_good_value_is_shown_as_it_was_returned():
    study = random_study(lambda t: bowl(t) - (np.inf if t.number == 5 else 0), 20)
    assert recommend(study)[0].mean[0] == -np.inf
    assert "The best value is -inf, from trial 5." in explain(study)


@given(st.integers(0, 1000), st.integers(2, 6))
def test_the_bound_on_noise_is_students(seed, n_runs):
    y = np.random.default_rng(seed).normal(5, 2, n_runs + 3)
    places = np.array([0, 7, 9, *[4] * n_runs])
    expected = stats.t.ppf(0.99, n_runs - 1) * np.std(y[3:], ddof=1)
    assert Noise.of_repeats(places, y).repeat_bound == pytest.approx(expected)
    assert Noise.of_repeats(places, y[np.minimum(np.arange(len(y)), 3)]).repeat_bound == 0
