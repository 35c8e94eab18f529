"""Failures that come as numbers are found, and real values are kept."""

import dataclasses
import logging

import moocore
import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import disguised
from optuna_adasamp import predict
from optuna_adasamp.outcomes.rules import judge
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from tests.outcomes.support import records, training_sets
from tests.support import (
    TWO,
    around,
    bowl,
    cube,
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

RNG = np.random.default_rng(0)
X = RNG.random((60, 3))
REAL = 0.2 + np.sum((X - 0.4) ** 2, axis=1)
REGION = X[:, 0] > 0.7


def set_aside(y, points=X, **arguments):
    with np.errstate(all="ignore"):
        outcomes = judge(records(y, points=points, **arguments))
    return outcomes.has(Suspicion.PENALTY, Suspicion.TOO_GOOD)


JUNK = {
    "a large constant": 999,
    "a small one": 2,
    "the largest float": np.finfo(float).max,
    "infinity": np.inf,
    "chance level": 3 + 0.02 * RNG.standard_normal(60),
    "diverged": 10 ** RNG.uniform(1, 8, 60),
    "two codes": np.where(X[:, 1] > 0.5, 999, 1e9),
}


@pytest.mark.parametrize("junk", JUNK.values(), ids=JUNK)
@pytest.mark.parametrize("shift", [0, -1, -100])
def test_exactly_the_junk_is_set_aside(junk, shift):
    y = np.where(REGION, junk, REAL) + shift
    assert np.array_equal(set_aside(y), REGION)
    assert np.array_equal(set_aside(np.column_stack([y, X[:, 1]])), REGION)


@given(st.integers(-150, 150))
def test_the_units_do_not_matter(exponent):
    assert np.array_equal(set_aside(np.where(REGION, 999, REAL) * 10.0**exponent), REGION)


def test_an_explosion_needs_no_gap():
    y = REAL + np.expm1(80 * np.maximum(X[:, 0] - 0.7, 0))
    found = set_aside(y)
    assert found[y > 20].all()
    assert not found[~REGION].any()


SMOOTH = {
    "a bowl": lambda X: np.sum((X - 0.4) ** 2, axis=1),
    "many orders": lambda X: 10 ** (12 * X.mean(axis=1)),
    "many orders, maximised": lambda X: -(10 ** (12 * X.mean(axis=1))),
    "rosenbrock": lambda X: 100 * (4 * X[:, 1] - 2 - (4 * X[:, 0] - 2) ** 2) ** 2 + X[:, 2],
    "ripples": lambda X: np.sum(np.sin(40 * X) + 4 * X**2, axis=1),
    "a count": lambda X: np.round(8 * X.sum(axis=1)),
    "a floor": lambda X: np.maximum(X.sum(axis=1) - 1.2, 0),
    "a ceiling": lambda X: np.minimum(X.sum(axis=1), 1.7),
    "a step of the same size": lambda X: X[:, 1] + 2 * (X[:, 0] > 0.5),
}


@pytest.mark.parametrize("function", SMOOTH.values(), ids=SMOOTH)
def test_real_values_are_kept_in_19_studies_of_20(function):
    designs = np.random.default_rng(1).random((100, 50, 3))
    assert np.mean([set_aside(function(design), design).any() for design in designs]) <= 0.05


def test_the_users_rule_has_the_last_word():
    assert not set_aside(np.where(REGION, 999, REAL), trusts_values=True).any()


@pytest.mark.parametrize("cost", [100.0, 100 * REAL], ids=["constant", "varying"])
def test_a_high_cost_that_buys_accuracy_is_kept(cost):
    is_exact = X[:, 0] > 0.7
    points = np.column_stack([is_exact, X[:, 1:]])
    y = np.column_stack(
        [np.where(is_exact, cost, REAL), np.where(is_exact, 0.01, 1) * (1 + X[:, 1])]
    )
    assert not set_aside(y, points).any()


def test_a_constant_cost_is_kept_if_the_error_drops_with_it_beyond_a_threshold():
    error = np.where(REGION, 0.2, 0.6) + 0.3 * (X[:, 1] - 0.4) ** 2
    assert not set_aside(np.column_stack([np.where(REGION, 100, 1 + X[:, 2]), error])).any()


def test_a_constant_beside_a_value_that_was_measured_before_the_crash_is_a_penalty():
    assert np.array_equal(
        set_aside(np.column_stack([np.where(REGION, 999, REAL), -X[:, 0]])), REGION
    )


def test_a_penalty_in_a_constraint_is_a_flag_and_leaves_its_slope_alone():
    limit = np.where(REGION, 1e6, X[:, 1] - 0.5)
    all_of = training_sets(records(REAL, points=X, constraints=limit))
    output = all_of.outcomes.outputs["constraint 0"]
    assert np.array_equal(~all_of.for_search().success, REGION)
    assert np.array_equal(output.values[~REGION], limit[~REGION])
    assert np.array_equal(output.is_flagged, REGION)


def test_a_curve_that_blows_up_is_a_failure_and_no_estimate():
    is_pruned = np.arange(60) >= 8
    curves = [{0: report} for report in np.where(REGION, 1e5 * REAL, REAL + 1)]
    finals = np.where(is_pruned, np.nan, np.where(REGION, 1e9, REAL))
    states = [Fate.PRUNED if each else Fate.SUCCEEDED for each in is_pruned]
    outcomes = judge(records(finals, states, points=X, curves=curves))
    assert np.array_equal(outcomes.has(Suspicion.PENALTY), REGION)
    assert outcomes.values[~REGION, 0] == pytest.approx(REAL[~REGION])


@pytest.mark.parametrize(
    ("beside", "suspicion"),
    [(None, Suspicion.UNCHECKED), (REAL[5], Suspicion.TOO_GOOD), (-1.9, Suspicion.NONE)],
)
def test_a_very_good_value_counts_until_a_trial_beside_it_says_otherwise(beside, suspicion):
    y, points = np.where(np.arange(60) == 5, -2, REAL), X
    if beside is not None:
        y, points = np.append(y, beside), np.vstack([X, X[5] + 0.003])
    assert judge(records(y, points=points)).suspicions[5] == suspicion


def closes_the_gap(case, seed, n_trials=10, share=0.05):
    """Whether `n_trials` cut the gap that 40 even ones leave to a `share`. Junk closes no gap."""
    rng, names = np.random.default_rng(seed), "abcdef"[: case.n_parameters]

    def objective(trial):
        x = cube(trial, names)
        junk = case.junk(x, rng)
        return case.real(x) if junk is None else junk

    def gap(study):
        real = np.array([np.ravel(case.real(x)) for x in points(study.trials, names)])
        real = real[np.all(real == values(study), axis=1)]
        if case.directions == TWO:
            return case.best - moocore.hypervolume(real, ref=[1, 1])
        return np.abs(real - case.best).min()

    study = history(objective, spread(40, len(names), seed), case.directions, seed=seed)
    goal = share * gap(study)
    return any(go_on(study, objective, 1) and gap(study) < goal for _ in range(n_trials))


AT_RANDOM = ["random spikes", "small random spikes", "a few values too good"]


@pytest.mark.parametrize("name", [name for name in disguised.CASES if name not in AT_RANDOM])
def test_the_search_closes_in_on_the_real_optimum(name):
    case = disguised.CASES[name]
    # A front takes many more trials than a point.
    share = 1 / 3 if case.directions == TWO else 0.05
    assert in_most_of(3, lambda seed: closes_the_gap(case, seed, share=share))


@pytest.mark.parametrize("name", AT_RANDOM)
def test_junk_at_random_mostly_only_delays_the_search(name):
    # It shows only once other trials lie beside it, so luck has a part in this.
    assert in_most_of(5, lambda seed: closes_the_gap(disguised.CASES[name], seed, 30, 0.1))


def test_a_spike_beside_the_optimum_does_not_turn_the_search_away():
    rows = [*spread(20), *around([0.32, 0.72], 0.015, 6), [0.305, 0.705]]
    study = history(lambda t: bowl(t) + 0.5 * (t.number == 26), rows)
    assert min(trial.value for trial in go_on(study, bowl, 2)) < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_floor_that_the_search_has_reached_is_real(seed):
    study = run(lambda t: max(bowl(t) - 0.03, 0), 30, seed=seed)
    assert predict(study, {"x": 0.3, "y": 0.7}).probability > 0.9


def test_a_real_narrow_well_is_refined():
    def objective(trial):
        x, y = square(trial)
        return 1 + bowl(trial) - 5 * np.exp(-((x - 0.8) ** 2 + (y - 0.2) ** 2) / 0.02**2)

    study = new_study()
    study.enqueue_trial({"x": 0.81, "y": 0.19})
    assert reaches(-3.45, objective, 60, study)


@pytest.mark.parametrize("seed", range(5))
def test_the_only_accurate_design_is_refined_at_a_hundred_times_the_cost(seed):
    def objective(trial):
        miss = bowl(trial)
        if trial.suggest_categorical("solver", ["rough", "quick", "exact"]) == "exact":
            return 100 + 10 * trial.params["x"], 0.001 + 0.1 * miss
        return 1 + trial.params["x"], 0.5 + miss

    assert values(run(objective, 50, TWO, seed=seed))[:, 1].min() < 0.0012


def test_it_is_said_once_and_the_stored_trials_are_unchanged(monkeypatch):
    messages = []
    monkeypatch.setattr(logging.getLogger("optuna.adasamp"), "warning", messages.append)
    study = run(lambda t: 999 if square(t)[0] > 0.6 else bowl(t), 30)
    (message,) = messages
    number = int(message.split()[1])
    assert "returned 999" in message
    assert "feasibility=" in message
    assert (study.trials[number].state.name, study.trials[number].value) == ("COMPLETE", 999)
    assert predict(study, {"x": 0.9, "y": 0.5}).probability < 0.2


def test_wilcoxon_pruner():
    offsets = np.random.default_rng(1).normal(0, 0.5, (20, 2))
    offsets -= offsets.mean(axis=0)

    def objective(trial):
        losses = np.sum((np.subtract(square(trial), [0.3, 0.7]) - offsets) ** 2, axis=1)
        for count, i in enumerate(np.random.default_rng(trial.number).permutation(20), 1):
            trial.report(losses[i], int(i))
            if count % 5 == 0 and trial.should_prune():
                raise optuna.TrialPruned
        return losses.mean() - np.sum(offsets**2) / 20

    assert run(objective, 30, pruner=optuna.pruners.WilcoxonPruner()).best_value < 1e-3


def test_an_error_code_in_half_the_box_that_beats_every_result():
    study = run(lambda t: -999 if square(t)[0] > 0.5 else bowl(t), 45)
    assert min(trial.value for trial in study.trials if trial.value != -999) < 1e-3


def test_poorer_choices_are_real():
    choice = np.arange(60) % 4
    points = np.column_stack([np.eye(4)[choice] * 0.5**0.5, X])
    assert not set_aside(-np.array([0.7, 0.71, 0.72, 0.95])[choice] + 0.01 * REAL, points).any()
    assert set_aside(np.where(choice == 0, 1e6, 1) * REAL, points).sum() == 15


def test_a_zero_with_a_rounding_error_makes_no_other_value_absurd():
    assert not set_aside(np.array([5.6e-17, 0.1, 0.2])[np.arange(60) % 3]).any()


def test_reports_lead_the_way_while_every_trial_is_pruned():
    def objective(trial):
        loss = sum((trial.suggest_float(name, 0, 1) - 0.4) ** 2 for name in "abcd")
        trial.report(loss, 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return loss

    study = run(objective, 35, pruner=optuna.pruners.ThresholdPruner(upper=0.01))
    assert all(trial.state.name == "PRUNED" for trial in study.trials[:10])
    assert study.best_value < 1e-3


def test_one_trial_beside_it_exposes_a_value_that_is_too_good():
    study = run(lambda t: 1 + bowl(t) - 3 * (t.number == 4), 11)
    assert np.abs(np.diff(points([study.trials[4], study.trials[10]]), axis=0)).max() < 0.004
    assert predict(study, study.trials[4].params).mean > 0.9


def test_a_penalty_that_comes_with_a_perfect_second_objective():
    y = np.where(REGION[:, None], [999, -50], np.column_stack([REAL, X[:, 1]]))
    assert np.array_equal(set_aside(y), REGION)


@pytest.mark.parametrize("quantile", [0.02, 0.1, 0.3])
def test_a_value_better_than_the_typical_first_one_is_no_penalty_for_being_repeated(quantile):
    points = np.vstack([X, X[REAL.argmin()] + 0.001 * np.eye(3)])
    constant = np.quantile(REAL[:10], quantile)
    assert not set_aside(np.append(REAL, [constant] * 3), points).any()
    assert set_aside(np.append(REAL, [REAL.max()] * 3), points)[60:].all()


def test_a_flat_best_value_is_believed_and_can_be_searched_around():
    all_of = training_sets(records(np.where(REGION, 0, REAL), points=X))
    assert np.array_equal(all_of.outcomes.has(Suspicion.FLAT_BEST), REGION)
    for data in (all_of.for_search(), all_of.for_forecasts(), all_of.for_reports()):
        assert data.success.all()
        assert data.values[data.front].tolist() == [[0]]
    assert np.array_equal(all_of.for_search(beside_flat_best=True).success, ~REGION)


def test_the_lowest_step_of_a_count_is_no_flat_best():
    counts = np.round(8 * REAL)
    assert np.sum(counts == counts.min()) >= 3
    assert not judge(records(counts, points=X)).has(Suspicion.FLAT_BEST).any()


def zero_where(condition, zero=0):
    return lambda x, rng: zero if condition(x, rng) else None


BOGUS = {
    "just below the optimum": disguised.Case(
        4, lambda x: 0.05 + disguised.bowl(x), zero_where(lambda x, r: x[3] > 0.7), 0.05
    ),
    "equal to the optimum": disguised.Case(4, disguised.bowl, zero_where(lambda x, r: x[0] < 0.3)),
    "at random": disguised.Case(
        4, lambda x: 0.3 + disguised.bowl(x), zero_where(lambda x, r: r.random() < 0.15), 0.3
    ),
    "in both objectives": dataclasses.replace(
        disguised.CASES["both objectives 1e3"],
        junk=zero_where(lambda x, r: x[0] - x[1] > 0.15, (0, 0)),
    ),
}


@pytest.mark.parametrize("case", BOGUS.values(), ids=BOGUS)
def test_a_bogus_zero_does_not_keep_the_search_from_the_real_optimum(case):
    share = 1 / 2 if case.directions == TWO else 0.05
    assert in_most_of(3, lambda seed: closes_the_gap(case, seed, 15, share))


def test_late_trials_keep_reaching_a_cap():
    rng = np.random.default_rng(0)

    def objective(trial):
        return -500 if bowl(trial) < 0.03 else -rng.gamma(2, 30)

    study = history(objective, [*spread(22), *around([0.3, 0.7], 0.12, 8)])
    assert np.mean([trial.value == -500 for trial in go_on(study, objective, 20)]) >= 0.4


def test_a_plateau_is_searched_inside_and_not_in_its_corners():
    study = run(lambda t: 0 * sum(t.suggest_float(name, 0, 1) for name in "abcd"), 30)
    assert np.mean(np.abs(points(study.trials[10:], "abcd") - 0.5) > 0.499) < 0.1


def test_the_log_waits_until_a_penalty_has_settled(monkeypatch):
    messages = []
    monkeypatch.setattr(logging.getLogger("optuna.adasamp"), "warning", messages.append)
    study = run(lambda t: 999 if square(t)[0] > 0.6 else bowl(t), 20)
    assert sum(trial.value == 999 for trial in study.trials) >= 3
    assert messages == []


def test_a_repeat_that_slips_too_does_not_clear_a_value_that_is_too_good():
    y = np.append(np.where(np.arange(60) == 5, -2, REAL), [REAL[5], -3.5])
    outcomes = judge(records(y, points=np.vstack([X, X[5] + 0.003, X[5]])))
    assert np.flatnonzero(outcomes.has(Suspicion.TOO_GOOD)).tolist() == [5, 61]
