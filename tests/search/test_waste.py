"""No trial is wasted: on repeats, known failures, walls, or ripples."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import get_problem
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.search.score import least_log_odds, log_weight
from tests.support import TWO, Crash, arc, arc_share, failed_share, new_study, points, run, values


def cube(trial, names="abc"):
    return np.array([trial.suggest_float(name, 0, 1) for name in names])


def n_near_repeats(tried):
    return sum(np.abs(tried[:i] - tried[i]).max(axis=1).min() < 1e-3 for i in range(1, len(tried)))


def on_an_edge(trial):
    x = cube(trial, "a")[0]
    if x < 0.4:
        raise Crash
    return x + cube(trial, "bc").sum()


@pytest.mark.parametrize("objective", [lambda t: cube(t).sum() + 0.4, on_an_edge])
def test_a_solved_study_stops_repeating_itself(objective):
    study = run(objective, 100)
    assert study.best_value < 0.402
    assert (
        n_near_repeats(np.nan_to_num([[t.params.get(n, 0) for n in "abc"] for t in study.trials]))
        <= 15
    )


def test_a_deeper_basin_is_found_after_the_first_is_solved():
    def objective(trial):
        x = cube(trial)
        return min(0.3 * x.sum(), 24 * np.sum((x - [0.8, 0.7, 0.75]) ** 2) - 0.3)

    assert np.median([run(objective, 130, seed=seed).best_value for seed in range(3)]) < -0.29


def test_pairs_of_choices_that_never_work_are_left():
    def objective(trial):
        i, j = (trial.suggest_categorical(name, [0, 1, 2]) for name in "ij")
        weight = trial.suggest_float("weight", 0, 1)
        if (i + j) % 2:
            raise Crash
        return (weight - 0.6) ** 2 + i / 10

    assert np.mean([failed_share(run(objective, 90, seed=s).trials[30:]) for s in range(2)]) < 0.15


def test_under_noise_it_stays_nearer_the_optimum_than_tpe():
    def late_loss(sampler, seed):
        rng, study = np.random.default_rng(seed), optuna.create_study(sampler=sampler)
        study.optimize(lambda t: np.sum((cube(t, "abcde") - 0.4) ** 2) + 0.15 * rng.normal(), 80)
        return np.median(np.sum((points(study.trials[50:], "abcde") - 0.4) ** 2, axis=1))

    ours, tpe = (
        np.mean([late_loss(kind(seed=seed), seed) for seed in range(4)])
        for kind in (AdaptiveParetoSampler, optuna.samplers.TPESampler)
    )
    assert ours < tpe


@pytest.mark.parametrize("name", ["rastrigin-5", "rastrigin-5-crash", "griewank-20"])
def test_on_ripples_it_is_ahead_of_tpe(name):
    def gap(sampler, seed, on_crash):
        problem = get_problem(name)
        curve = Session(problem, sampler, seed, on_crash).run(after(100))
        return problem.best_volume - curve.volumes[-1]

    ours = [gap(AdaptiveParetoSampler(seed=s), s, "fail") for s in range(3)]
    tpe = [gap(optuna.samplers.TPESampler(seed=s + 9), s, "penalty") for s in range(3)]
    assert np.mean(ours) < np.mean(tpe)


def test_the_dearer_a_failure_the_fewer_there_are():
    studies = {
        c: [run(arc, 60, TWO, seed=s, failure_cost=c) for s in range(2)] for c in (0.1, 1, 10)
    }
    cheap, usual, dear = (
        np.mean([failed_share(study.trials[10:]) for study in each]) for each in studies.values()
    )
    assert cheap > usual > dear
    assert all(arc_share(values(study)) > 0.85 for study in studies[10])


def test_failure_cost_survives_pickling():
    state = AdaptiveParetoSampler(seed=0, failure_cost=10).__getstate__()
    sampler = AdaptiveParetoSampler.__new__(AdaptiveParetoSampler)
    sampler.__setstate__(state)
    study = optuna.create_study(directions=TWO, sampler=sampler)
    study.optimize(arc, 14, catch=(Crash,))
    assert np.array_equal(points(study.trials), points(run(arc, 14, TWO, failure_cost=10).trials))


@given(st.floats(0.01, 0.99), st.floats(0, 0.5))
def test_a_gain_counts_with_its_probability_until_the_odds_are_too_short(p, chance_rate):
    weight = math.exp(log_weight(np.log([p]), least_log_odds(1.5, chance_rate))[0])
    shortfall = 0.6 * (1 - chance_rate) / p
    if shortfall <= 1:
        assert weight == pytest.approx(p)
    else:
        assert weight <= p / shortfall**3 * (1 + 1e-9)


def test_an_optimum_on_a_flat_wall_is_found_to_three_digits():
    problem = get_problem("wall-5")
    curves = [Session(problem, AdaptiveParetoSampler(seed=s), s).run(after(100)) for s in range(5)]
    gaps = problem.best_volume - np.array([curve.volumes[[9, -1]] for curve in curves])
    assert np.median(gaps[:, 1] / gaps[:, 0]) < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_bad_luck_does_not_pass_for_an_edge(seed):
    def objective(trial):
        x = cube(trial, "a")[0]
        if trial.number < 3:
            raise Crash
        return (x - 0.8) ** 2

    study = new_study(seed=seed, n_startup_trials=6)
    for x in (0.6, 0.62, 0.64, 0.1, 0.3, 0.5):
        study.enqueue_trial({"a": x})
    study.optimize(objective, 50, catch=(Crash,))
    assert study.best_value < 1e-4


@pytest.mark.parametrize("seed", [25, 53])
def test_a_search_that_is_stuck_on_one_island_finds_the_other(seed):
    """With these seeds the steps shrink to near repeats, whose gain still looks worthwhile."""
    problem = get_problem("CIR")
    goal = 0.9 * problem.best_volume
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    curve = session.run(lambda volumes: len(volumes) >= 200 or volumes[-1] > goal)
    assert curve.volumes[-1] > goal
