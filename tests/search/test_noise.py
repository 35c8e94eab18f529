"""Under noise the search stays near the optimum, and it takes nothing else for noise."""

import numpy as np
import optuna
import pytest

from benchmarks.problems.noisy import NOISY, Noisy
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.search.default import DefaultStrategy
from tests.support import (
    TWO,
    around,
    bowl,
    finish,
    go_on,
    history,
    new_study,
    points,
    run,
    spread,
    square,
)


def noisy_bowl(deviation=0.03):
    rng = np.random.default_rng(0)
    return lambda trial: bowl(trial) + rng.normal(0, deviation)


def rough_bowl(trial):
    """The same scatter, but the same value each time."""
    x, y = square(trial)
    return bowl(trial) + 0.04 * np.sin(1e5 * x + 3e5 * y)


@pytest.mark.parametrize("seed", range(4))
def test_late_trials_stay_near_the_optimum(seed):
    problem = NOISY["a cone, loud"].problem("cone", seed)
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    session.run(after(100))
    gaps = [problem.evaluate(trial.params)[0] for trial in session.study.trials[-30:]]
    assert np.median(gaps) < 0.4 * problem.reference[0]


@pytest.mark.parametrize("seed", [1, 3])
def test_noise_is_found_among_many_parameters_though_no_step_nearly_repeats_a_trial(seed):
    shape = Noisy(lambda x: float(x @ x), 8, lambda value, rng: value + rng.normal(0, 0.08))
    problem = shape.problem("bowl", seed)
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    session.run(after(100))
    gaps = [problem.evaluate(trial.params)[0] for trial in session.study.trials[-30:]]
    assert np.median(gaps) < 0.2 * problem.reference[0]


@pytest.mark.parametrize(("objective", "n_repeats"), [(noisy_bowl(), 1), (bowl, 0)])
def test_a_solved_study_repeats_one_trial_only_if_values_scatter(objective, n_repeats, monkeypatch):
    monkeypatch.setattr(DefaultStrategy, "_move", lambda *args: None)
    study = history(objective, spread(60))
    go_on(study, objective, 5)
    assert len(np.unique(points(study.trials), axis=0)) == 65 - n_repeats


@pytest.mark.parametrize("seed", [5, 6])
def test_trials_stay_near_an_optimum_that_earlier_ones_have_placed_well(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        return bowl(trial) + rng.normal(0, 0.05)

    later = points(go_on(history(objective, spread(77)), objective, 10))
    assert np.median(np.linalg.norm(later - [0.3, 0.7], axis=1)) < 0.2


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_a_search_with_nothing_left_to_gain_does_not_turn_to_the_crash_region(seed):
    problem = NOISY["a bowl beside a crash region"].problem("wall", seed)
    curve = Session(problem, AdaptiveParetoSampler(seed=seed), seed).run(after(100))
    assert curve.crashed[50:].sum() <= 8


@pytest.fixture
def beliefs(monkeypatch):
    seen, move = [], DefaultStrategy._move
    monkeypatch.setattr(
        DefaultStrategy, "_move", lambda self, *args: seen.append(args[0]) or move(self, *args)
    )
    return seen


@pytest.mark.parametrize(
    ("objective", "n_repeats", "has_noise"),
    [(noisy_bowl(), 2, True), (noisy_bowl(), 0, False), (rough_bowl, 2, False)],
)
def test_only_a_repeat_that_differs_shows_noise(objective, n_repeats, has_noise, beliefs):
    rows = [*spread(40), *around([0.3, 0.7], 0.01, 40)]
    square(history(objective, [*rows, *rows[:n_repeats]]).ask())
    assert beliefs[-1].surrogate.is_noisy
    assert beliefs[-1].has_noise == has_noise


def test_the_estimate_of_a_pruned_repeat_is_no_sign_of_noise(beliefs):
    def objective(trial):
        trial.report(bowl(trial), 0)
        if trial.number >= 40:
            raise optuna.TrialPruned
        return rough_bowl(trial)

    rows = spread(40)
    square(history(objective, [*rows, *rows[:3]]).ask())
    assert beliefs[-1].surrogate.is_noisy and not beliefs[-1].has_noise


def test_running_trials_get_different_points_near_a_noisy_optimum(beliefs):
    objective = noisy_bowl()
    study = new_study()
    study.optimize(objective, 40)
    batch = [study.ask() for _ in range(5)]
    for trial in batch:
        square(trial)
    assert beliefs[-1].has_noise
    assert len(np.unique(points(batch).round(3), axis=0)) == 5
    for trial in batch:
        finish(study, trial, objective)
    assert np.median(np.linalg.norm(points(batch) - [0.3, 0.7], axis=1)) < 0.25


def test_two_noisy_objectives_keep_to_their_front():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, y = square(trial)
        return tuple(np.add([x, 1 - x], 2 * (y - 0.4) ** 2) + rng.normal(0, 0.03, 2))

    late = points(run(objective, 80, TWO).trials[50:])
    assert np.median(np.abs(late[:, 1] - 0.4)) < 0.1
    assert np.ptp(late[:, 0]) > 0.5


def test_a_running_trial_that_stands_for_several_teaches_as_much_as_they_do(beliefs):
    square(history(noisy_bowl(), spread(40)).ask())
    model, point = beliefs[-1].surrogate.objectives[0].model, np.array([[0.3, 0.7]])
    averaged = model.with_predictions_at(point, 16).predict(point)[1]
    assert averaged == pytest.approx(
        model.with_predictions_at(point.repeat(16, 0)).predict(point)[1]
    )
    assert averaged < 0.9 * model.with_predictions_at(point).predict(point)[1]
