"""No trial is wasted: on repeats, known failures, walls, or ripples."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import get_problem
from benchmarks.running.protocol import Session
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.search.score import least_log_odds, log_weight
from tests.support import (
    TWO,
    Crash,
    arc,
    arc_share,
    around,
    bowl,
    cube,
    failed_share,
    go_on,
    history,
    in_most_of,
    new_study,
    points,
    reaches,
    run,
    spread,
    square,
    values,
)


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
    well = np.array([0.8, 0.7, 0.75])

    def objective(trial):
        x = cube(trial)
        return min(0.3 * x.sum(), 24 * np.sum((x - well) ** 2) - 0.3)

    elsewhere = [row for row in spread(60, 3) if np.linalg.norm(row - well) > 0.2]
    solved = [np.zeros(3), *0.002 * np.eye(3), *around([0.02] * 3, 0.02, 12)]
    on_the_rim = [0.8, 0.7, 0.88]
    assert reaches(-0.29, objective, 18, history(objective, [*elsewhere, *solved, on_the_rim]))


def test_pairs_of_choices_that_never_work_are_left():
    def objective(trial):
        i, j = (trial.suggest_categorical(name, [0, 1, 2]) for name in "ij")
        weight = trial.suggest_float("weight", 0, 1)
        if (i + j) % 2:
            raise Crash
        return (weight - 0.6) ** 2 + i / 10

    assert np.mean([failed_share(run(objective, 90, seed=s).trials[30:]) for s in range(2)]) < 0.15


def test_under_noise_a_lucky_draw_does_not_lure_the_search_away():
    rng, lucky = np.random.default_rng(0), [0.6, 0.4]

    def objective(trial):
        return bowl(trial) + (-0.35 if trial.number == 0 else 0.1 * rng.normal())

    study = history(objective, [lucky, *around(lucky, 0.1, 6), *spread(70)])
    later = points(go_on(study, objective, 10))
    assert np.median(np.linalg.norm(later - [0.3, 0.7], axis=1)) < 0.2


def ripples(trial, names="abcde", height=10):
    """Rastrigin's function. It is 0 where all parameters are 0.4, and has a dip every 0.1."""
    z = 10 * (cube(trial, names) - 0.4)
    return np.sum(z**2 + height * (1 - np.cos(2 * np.pi * z)))


@pytest.mark.parametrize("wall", [1, 0.625], ids=["in the open", "beside crashes"])
def test_the_search_descends_into_the_ripple_of_its_best_trial(wall):
    def objective(trial):
        value = ripples(trial)
        if trial.params["a"] > wall:
            raise Crash
        return value

    dip, bottom = [0.6, 0.4, 0.3, 0.4, 0.5], 6
    study = history(objective, [*spread(60, 5), *around(dip, 0.03, 21)])
    assert reaches(bottom + (study.best_value - bottom) / 5, objective, 16, study)


def test_ripples_do_not_hide_the_bowl_that_they_lie_on():
    names = "abcdefghijklmnopqrst"
    study = history(lambda t: ripples(t, names, height=3), spread(60, len(names)))
    nearest = np.linalg.norm(points(study.trials, names) - 0.4, axis=1).min()
    assert np.linalg.norm(cube(study.ask(), names) - 0.4) < nearest / 2


def up_to_an_edge(trial):
    if (x := cube(trial, "a")[0]) < 0.4:
        raise Crash
    return x


def test_the_dearer_a_failure_the_shorter_the_step_towards_one():
    rows = np.c_[[0, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1]]
    cheap, usual, dear = (
        cube(history(up_to_an_edge, rows, failure_cost=cost).ask(), "a")[0] for cost in (0.1, 1, 10)
    )
    assert cheap + 0.005 < usual < dear - 0.005


def test_dear_failures_are_fewer_and_the_front_is_still_found():
    cheap, dear = (run(arc, 60, TWO, failure_cost=cost) for cost in (0.1, 10))
    assert failed_share(cheap.trials[10:]) > failed_share(dear.trials[10:])
    assert arc_share(values(dear)) > 0.85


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

    def is_found(volumes):
        gaps = problem.best_volume - np.array(volumes)
        return len(gaps) > 10 and gaps[-1] < 1e-3 * gaps[9]

    def succeeds(seed):
        session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
        return is_found(session.run(lambda so_far: len(so_far) >= 100 or is_found(so_far)).volumes)

    assert in_most_of(5, succeeds)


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
    assert reaches(1e-4, objective, 50, study)


def test_steps_that_have_shrunk_to_near_repeats_give_way_to_a_look_elsewhere():
    # A step into the last gap before the edge still gains far more than counts as solved.
    closing_in = 0.4 + np.outer([-1, 1], [0.03, 0.01, 0.003, 0.0008]).ravel()
    study = history(up_to_an_edge, [*spread(10, 1), *np.c_[closing_in]])
    assert np.abs(points(go_on(study, up_to_an_edge, 4), "a") - 0.4).min() > 0.0015


def test_a_search_that_has_covered_one_island_finds_the_other():
    known, other = np.array([[0.75, 0.25], [0.25, 0.75]])

    def objective(trial):
        if np.linalg.norm(square(trial) - np.array([known, other]), axis=1).min() > 0.15:
            raise Crash
        return square(trial)

    angles = np.linspace(np.pi, 1.5 * np.pi, 15)
    shore = [known + r * np.array([np.cos(a), np.sin(a)]) for r in (0.149, 0.151) for a in angles]
    elsewhere = [row for row in spread(20) if np.linalg.norm(row - other) > 0.25]
    study = history(objective, [*elsewhere, known, *shore], TWO)
    assert any(trial.values and trial.params["y"] > 0.5 for trial in go_on(study, objective, 8))


def test_few_trials_go_to_the_tiny_end_of_an_objective_that_spans_decades():
    def objective(trial):
        x, y = square(trial)
        # The error has all but reached its worst where the drift is still 0.01.
        return 10 ** (6 * x - 6 + (y - 0.5) ** 2), float(1 - np.exp(12 * (x - 1)))

    drifts = np.concatenate([values(run(objective, 40, TWO, seed=s))[20:, 0] for s in range(3)])
    # That is a third of the logarithmic range. The first ten steps find where the front ends.
    assert np.mean(drifts < 1e-4) < 0.1
