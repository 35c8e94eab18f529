"""Optima that lie where several numeric constraints meet."""

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from optuna_adasamp.fitting.surrogate import Surrogate
from optuna_adasamp.search import ridge
from optuna_adasamp.space.domain import Axis, Domain
from tests.support import Crash, comes_true, failed_share, n_distinct, new_study, run

pytestmark = pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")


def follow(estimate, axes, start, **arguments):
    models = Surrogate({})
    domain = Domain(axes, arguments.pop("pinned", None))
    return ridge.follow(np.array(start), domain, models, 0.0, local=estimate, **arguments)


@given(st.integers(0, 1000))
def test_with_linear_models_it_ends_where_linear_programming_does(seed):
    rng = np.random.default_rng(seed)
    cost, rates, spare = rng.normal(size=5), rng.normal(size=(4, 5)), rng.uniform(0.05, 0.3, 4)
    (end,) = follow(
        lambda X: (X @ cost[:, None], spare - (X - 0.5) @ rates.T), [Axis(0, 1)] * 5, [0.5] * 5
    )
    best = optimize.linprog(cost, rates, spare + 0.5 * rates.sum(axis=1), bounds=(0, 1))
    assert end @ cost == pytest.approx(best.fun, abs=1e-3)
    assert np.all(rates @ (end - 0.5) < spare + 1e-5)


def cheap_x(X):
    return X[:, :1] * 2 + X[:, 1:2], X[:, :1] + X[:, 1:2] - 0.83


def test_after_an_integer_is_rounded_the_rest_returns_to_the_ridge():
    ends = follow(cheap_x, [Axis(0, 4, 1), Axis(0, 1)], [0.7, 0.9])
    assert ends == pytest.approx(np.array([[0.1, 0.73], [0.7, 0.13]]), abs=1e-5)


def test_pinned_parameters_and_the_radius_are_kept():
    axes = [Axis(0, 1)] * 2
    (end,) = follow(cheap_x, axes, [0.6, 0.9], pinned=np.array([0.6, np.nan]))
    assert end == pytest.approx([0.6, 0.23], abs=1e-5)
    assert follow(cheap_x, axes, [0.6, 0.9], radius=0.1)[0] == pytest.approx([0.5, 0.8])


def test_several_costs_fall_together():
    (end,) = follow(lambda X: (X, X.sum(axis=1, keepdims=True) - 1), [Axis(0, 1)] * 2, [0.9, 0.7])
    assert end == pytest.approx([0.6, 0.4], abs=1e-5)


def least_usable(study, limits):
    trials = study.get_trials(deepcopy=False)
    return min((trial.value for trial in trials if max(limits(trial)) <= 0), default=np.inf)


def vector(trial):
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(6)])


def five_limits(trial):
    """With these, the least sum of squares is 6 * 0.3**2, where every pair of neighbours binds."""
    x = np.array(list(trial.params.values()))
    return (0.09 - x * np.roll(x, 1)).tolist()[:5]


@pytest.mark.parametrize("seed", range(2))
def test_the_search_reaches_a_corner_of_five_curved_constraints(seed):
    def is_there(study):
        return least_usable(study, five_limits) == pytest.approx(0.54, rel=0.002)

    study = new_study(seed=seed, constraints_func=five_limits)
    assert comes_true(is_there, lambda t: np.sum(vector(t) ** 2), 50, study)


def test_wild_values_beyond_the_limits_do_not_end_the_refinement():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return x + y + 1e3 * max(0, x + y - 0.9) ** 3

    def lens(trial):
        x, y = trial.params.values()
        return [(x - 0.3) ** 2 + (y - 0.2) ** 2 - 0.0225, (x - 0.2) ** 2 + (y - 0.3) ** 2 - 0.0225]

    def is_there(study):
        return least_usable(study, lens) == pytest.approx(0.5 - np.sqrt(0.035), abs=2e-4)

    assert comes_true(is_there, objective, 45, constraints_func=lens)


def test_it_works_beside_crashes_branches_choices_allowed_and_running_trials():
    def objective(trial):
        x, n = trial.suggest_float("x", 0, 1), trial.suggest_int("n", 1, 9)
        extra = trial.suggest_float("y", 0, 1) if trial.suggest_categorical("k", "ab") == "a" else 1
        if x > 0.9:
            raise Crash
        return x + n / 10 + extra

    study = new_study(
        constraints_func=lambda t: [1 - t.params["x"] * t.params["n"]],
        allowed=lambda params: params["n"] != 3,
    )
    for _ in range(15):
        batch = [study.ask() for _ in range(3)]
        for trial in batch:
            try:
                study.tell(trial, objective(trial))
            except Crash:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
    usable = [t.value for t in study.trials if t.values and t.params["x"] * t.params["n"] >= 1]
    assert min(usable) == pytest.approx(0.65, abs=0.005)
    assert n_distinct(study.trials) >= 44
    assert all(trial.params["n"] != 3 for trial in study.trials[3:])


@pytest.mark.parametrize("seed", range(4))
def test_constraints_that_seem_to_be_met_only_among_crashes_do_not_lure_every_trial(seed):
    """A spring's wire must be thinner than its coil."""

    def weight(trial):
        wire, coil = trial.suggest_float("wire", 0.05, 2), trial.suggest_float("coil", 0.25, 1.3)
        turns = trial.suggest_float("turns", 2, 15)
        if coil <= wire:
            raise Crash
        return (turns + 2) * coil * wire**2

    def limits(trial):
        wire, coil, turns = trial.params.values()
        return [1 - coil**3 * turns / (71785 * wire**4), 1 - 140.45 * wire / (coil**2 * turns)]

    trials = run(weight, 40, seed=seed, constraints_func=limits).trials
    assert any(trial.values and max(limits(trial)) <= 0 for trial in trials)
    assert failed_share(trials[10:]) < 0.5
