"""Search spaces that branch, change or run out."""

import numpy as np
import optuna
import pytest

from optuna_adasamp import predict
from optuna_adasamp.search.default import DefaultStrategy
from tests.support import (
    Crash,
    bowl,
    failed_share,
    n_distinct,
    new_study,
    points,
    reaches,
    run,
    square,
)


def branching(trial):
    kind = trial.suggest_categorical("kind", ["svm", "tree", "none"])
    if kind == "none":
        return 0.5
    if kind == "tree":
        return 0.2 + (trial.suggest_int("depth", 1, 20) - 7) ** 2 / 100
    loss = (trial.suggest_float("c", 0, 1) - 0.2) ** 2
    if trial.suggest_categorical("kernel", ["linear", "rbf"]) == "linear":
        return loss + 0.1
    return loss + (trial.suggest_float("gamma", 0, 1) - 0.8) ** 2


def test_parameters_in_nested_branches_are_optimised():
    study = run(branching, 50)
    assert study.best_value < 1e-4
    assert sum(trial.params["kind"] == "none" for trial in study.trials) == 1


def test_an_integer_that_decides_how_many_parameters_follow():
    def objective(trial):
        widths = [trial.suggest_float(f"w{i}", 0, 1) for i in range(trial.suggest_int("n", 1, 3))]
        return 0.3 * (3 - len(widths)) + sum((width - 0.7) ** 2 for width in widths)

    assert reaches(1e-3, objective, 45)


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        low = trial.suggest_float("low", 0, 1)
        return (low - 0.4) ** 2 + (trial.suggest_float("high", low, 1.1) - 0.6) ** 2

    study = run(objective, 35)
    assert all(trial.params["low"] <= trial.params["high"] for trial in study.trials)
    assert study.best_value < 1e-3


def test_an_optimum_at_the_end_of_a_dependent_range():
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        return 6 * (a - 0.3) ** 2 - a - 2 * trial.suggest_float("b", 0, 1 - a)

    assert run(objective, 30).best_value == pytest.approx(-1.7417, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_dependent_integer_range_is_not_repeated(seed):
    def objective(trial):
        a = trial.suggest_int("a", 1, 8)
        return 0.3 * (a - 3) ** 2 - trial.suggest_int("b", 1, a)

    study = run(objective, 24, seed=seed)
    assert study.best_params == {"a": 5, "b": 5}
    assert n_distinct(study.trials) >= 22


def test_the_points_past_a_dependent_range_are_not_counted_as_trials():
    turns = []

    class Counting(DefaultStrategy):
        def _move(self, belief, *arguments):
            turns.append((len(belief.data.known), belief.turn, len(study.trials) - 1))
            return super()._move(belief, *arguments)

    def objective(trial):
        a = trial.suggest_int("a", 2, 20)
        return 0.3 * (a - 9) ** 2 - trial.suggest_int("b", 1, a)

    study = new_study(acquisition=Counting())
    study.optimize(objective, n_trials=15)
    assert set(turns) == {(n, n, n) for n in range(10, 15)}


def test_an_early_crash_on_one_choice_is_not_repeated_for_ever():
    def objective(trial):
        if trial.suggest_categorical("a", ["p", "q", "r"]) == "p":
            raise Crash
        return trial.suggest_int("b", 0, 9)

    study = run(objective, 22)
    assert sum(trial.params["a"] == "p" for trial in study.trials) == 2
    assert n_distinct(study.trials) == 21


def test_a_best_value_from_before_a_parameter_was_removed_hides_no_progress():
    study = run(lambda t: (t.suggest_float("x", 0, 1) - 0.3) ** 2 + t.suggest_float("y", 0, 1), 20)
    study.optimize(lambda t: (t.suggest_float("x", 0, 1) - 0.3) ** 2 + 0.5, 10)
    assert min(trial.value for trial in study.trials[20:]) < 0.5001


def test_a_failure_between_two_suggestions_teaches_the_classifier():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if x < 0.6:
            raise Crash
        return x + (trial.suggest_float("y", 0, 1) - 0.7) ** 2

    studies = [run(objective, 40, seed=seed) for seed in range(3)]
    assert all(study.best_value < 0.61 for study in studies)
    probes = [{"x": 0.55, "y": y} for y in (0.1, 0.7, 1.0)] + [{"x": 0.65, "y": 0.7}]
    p = np.mean([predict(study, probes).probability for study in studies], axis=0)
    assert p == pytest.approx([0, 0, 0, 1], abs=0.1)


def test_a_failure_before_any_suggestion():
    def objective(trial):
        if trial.number % 3 == 0:
            raise Crash
        return bowl(trial)

    assert reaches(1e-4, objective, 33)


def ranged(low, high, centre):
    return lambda t: sum((t.suggest_float(name, low, high) - centre) ** 2 for name in "xy")


@pytest.mark.parametrize(("low", "high", "centre"), [(-1, 2, 1.2), (0.4, 0.7, 0.6)])
def test_a_changed_range_keeps_the_history(low, high, centre):
    study = run(ranged(0, 1, centre), 15, n_startup_trials=15)
    study.optimize(ranged(low, high, centre), 7)
    later = study.trials[15:]
    assert np.all((low <= points(later)) & (points(later) <= high))
    assert min(trial.value for trial in later) < 2e-3 * (high - low) ** 2


def test_a_narrowed_range_that_leaves_the_old_best_outside():
    study = run(ranged(0, 1, 0.2), 18)
    study.optimize(ranged(0.5, 1, 0.2), 6)
    assert min(trial.value for trial in study.trials[18:]) < 0.181


def test_a_parameter_added_on_resuming_keeps_the_history():
    study = run(bowl, 20)
    study.optimize(lambda t: bowl(t) + (t.suggest_float("z", 0, 1) - 0.9) ** 2 - 0.1, 12)
    assert study.best_value < -0.098


@pytest.mark.parametrize("crashes", [False, True])
def test_a_small_space_is_covered_without_repeats_and_the_study_goes_on(crashes):
    def objective(trial):
        i, j = trial.suggest_int("i", 0, 3), trial.suggest_float("j", 0.1, 0.3, step=0.1)
        flag = trial.suggest_categorical("flag", [True, False])
        if crashes and i == 0:
            raise Crash
        return i + j + flag

    study = run(objective, 30)
    assert n_distinct(study.trials[:24]) == 24
    assert study.best_value == pytest.approx(0.1 + crashes)
    assert failed_share(study.trials[24:]) == 0


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
@pytest.mark.parametrize("choices", [[None, float("nan"), "a"], [(1, 2), (3,), ()], [[1], {}, 2]])
def test_unusual_choices(choices):
    def objective(trial):
        return bowl(trial) + (trial.suggest_categorical("c", choices) is not choices[1])

    assert run(objective, 30).best_value < 1e-2


def test_a_range_of_one_value():
    assert run(lambda t: bowl(t) + t.suggest_int("one", 3, 3), 20).best_value < 3.001


def test_the_space_is_known_from_failed_trials_alone():
    study = new_study()
    trial = study.ask()
    square(trial)
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    assert set(study.ask().relative_params) == {"x", "y"}
