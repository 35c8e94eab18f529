"""Testing a design's margin by experiment."""

import dataclasses
import pickle

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_adasamp import explain, recommend
from optuna_adasamp.designs.variations import Variations
from tests.reports.support import around_the_arc, random_study, run_at
from tests.support import TWO, Crash, arc, bowl, cliff, run

SPACE = {
    "x": FloatDistribution(0, 10),
    "rate": FloatDistribution(1e-4, 1, log=True),
    "n": IntDistribution(0, 198, step=2),
    "kind": CategoricalDistribution(["a", None]),
    "absent": FloatDistribution(0, 1),
}


@given(st.floats(0, 10), st.floats(1e-4, 1), st.integers(0, 99), st.floats(0, 0.5))
def test_variations_are_valid_and_within_the_tolerance(x, rate, half, share):
    params = {"x": x, "rate": rate, "n": 2 * half, "kind": None, "constant": 7}
    first, *others = Variations(SPACE, share, 0).around(params, 12)
    assert first == params
    for each in others:
        assert each.keys() == params.keys()
        assert (each["kind"], each["constant"], type(each["n"]), each["n"] % 2) == (None, 7, int, 0)
        assert 0 <= each["x"] <= 10 and abs(each["x"] - x) <= 10 * share + 1e-9
        assert 1e-4 <= each["rate"] <= 1 and abs(np.log10(each["rate"] / rate)) <= 4 * share + 1e-9
        assert 0 <= each["n"] <= 198 and abs(each["n"] - 2 * half) <= 200 * share + 1


def test_they_fill_the_tolerance_evenly_and_independently():
    params = {"x": 5.0, "rate": 0.1, "n": 8}
    sets = Variations(SPACE, {"x": 1, "rate": 0.05}, 1).around(params, 400)
    x, rate, n = np.transpose([list(each.values()) for each in sets])
    assert np.histogram(x[:10], 10, (4, 6))[0].tolist() == [1] * 10
    assert np.histogram(rate, 10, (0.05, 0.15))[0].tolist() == [40] * 10
    assert abs(np.corrcoef(x, rate)[0, 1]) < 0.15
    assert set(n) == {8}


def test_the_sequence_is_the_one_that_stored_studies_hold():
    sets = Variations(SPACE, 0.1, 0).around({"x": 5.0}, 12)
    assert [sets[i]["x"] for i in (1, 2, 11)] == pytest.approx(
        [5.8901317023, 4.8860558356, 4.4848548588], abs=1e-9
    )


def test_a_design_that_holds_is_confirmed_and_stays(tmp_path):
    study = run(cliff, 35)
    # A design at 95 % would fail one of 20 runs as often as not.
    (design,) = before = recommend(study, tolerance=0.02, min_probability=0.99)
    assert (design.n_runs, design.trial_number) == (0, None)
    assert "held" not in str(before)
    sets = pickle.loads(pickle.dumps(design)).variations(20)
    run_at(study, cliff, sets)

    storage = f"sqlite:///{tmp_path}/study.db"
    optuna.create_study(storage=storage).add_trials(study.trials)
    study = optuna.load_study(study_name=None, storage=storage)
    (again,) = after = recommend(study, tolerance=0.02)
    assert (again.params, again.n_held, again.n_runs) == (design.params, 20, 20)
    assert after.notes[0] == "Trial 35 held in 20 of 20 runs within the tolerance."
    assert not any(f"rial {number} returned" in str(after) for number in range(36, 55))
    assert "uspected" not in explain(study)

    assert again.variations(5) == design.variations(25)[20:]
    run_at(study, cliff, again.variations(5))
    assert recommend(study, tolerance=0.02)[0].n_runs == 25
    assert "held" not in str(recommend(study, tolerance=0.03))


def test_a_design_that_fails_its_test_is_withdrawn():
    study = random_study(bowl, 60)
    (design,) = recommend(study, tolerance=0.02)

    def with_a_hidden_edge(trial):
        value = bowl(trial)
        if trial.params["x"] > design.params["x"] + 0.012:
            raise Crash
        return value

    run_at(study, with_a_hidden_edge, design.variations(21))
    designs = recommend(study, tolerance=0.02, min_probability=0.85)
    assert "held in 17 of 21 runs" in str(designs)
    assert designs[0].params["x"] < design.params["x"]
    (bold,) = recommend(study, tolerance=0.02, min_probability=0.7)
    assert (bold.params, bold.probability) == (design.params, pytest.approx(18 / 23))


def test_runs_outrank_the_models_doubt():
    study = random_study(bowl, 8)
    with pytest.warns(UserWarning, match="running its variations"):
        recommend(study, tolerance=0.01)
    (design,) = recommend(study, tolerance=0.01, min_probability=0.7)
    run_at(study, bowl, design.variations(20))
    assert recommend(study, tolerance=0.01)[0].params == design.params


def test_a_confirmed_design_gives_way_once_the_search_has_beaten_it():
    study = random_study(bowl, 30)
    (poor,) = recommend(study, tolerance=0.01, allowed=lambda params: params["x"] > 0.6)
    run_at(study, bowl, poor.variations(20))
    designs = recommend(study, tolerance=0.01)
    assert designs[0].params == poor.params
    assert "its margin is only an estimate" in str(designs).replace("\n", " ")
    run_at(study, bowl, [{"x": 0.3, "y": 0.7}])
    assert recommend(study, tolerance=0.01)[0].mean[0] < 1e-3


def test_on_a_front_the_confirmed_design_keeps_its_place_among_the_others():
    study = run_at(random_study(arc, 20, TWO), arc, around_the_arc(24))
    design = recommend(study, tolerance=0.03, min_probability=0.99)[4]
    run_at(study, arc, design.variations(20))
    designs = recommend(study, tolerance=0.03)
    assert len(designs) == 10
    assert [each.params for each in designs if each.n_runs] == [design.params]


def test_runs_that_are_left_out_or_pruned_do_not_count():
    def pruned(trial):
        bowl(trial)
        raise optuna.TrialPruned

    study = random_study(bowl, 40)
    sets = recommend(study, tolerance=0.01)[0].variations(20)
    run_at(run_at(study, bowl, sets[:7] + sets[9:]), pruned, sets[8:9])
    assert "held in 18 of 18 runs" in str(recommend(study, tolerance=0.01))


def on_a_grid(trial):
    return abs(trial.suggest_int("a", 0, 9) - 3) + abs(trial.suggest_int("b", 0, 9) - 6)


def test_without_a_tolerance_they_are_repeats():
    study = random_study(bowl, 20)
    (design,) = recommend(study)
    assert design.variations(10) == [study.best_params] * 10
    assert recommend(run_at(study, bowl, design.variations(10)))[0].n_held == 10


def test_runs_count_in_any_order_and_on_a_grid_in_the_given_one():
    study = random_study(bowl, 40)
    sets = recommend(study, tolerance=0.01)[0].variations(6)
    assert "held in 6 of 6" in str(recommend(run_at(study, bowl, sets[::-1]), tolerance=0.01))
    study = random_study(on_a_grid, 60)
    sets = recommend(study, tolerance=0.15)[0].variations(20)
    assert "held in 20 of 20" in str(recommend(run_at(study, on_a_grid, sets), tolerance=0.15))


@pytest.mark.parametrize("enqueued", [False, True])
def test_a_dense_search_on_a_grid_is_not_taken_for_a_test(enqueued):
    grid = [{"a": a, "b": b} for a in range(10) for b in range(10)]
    study = run_at(optuna.create_study(), on_a_grid, grid) if enqueued else run(on_a_grid, 60)
    for tolerance in (0.01, 0.1, 0.2):
        assert "held" not in str(recommend(study, tolerance=tolerance))


def test_wrong_counts_and_designs_from_elsewhere_are_named():
    (design,) = recommend(random_study(bowl, 5))
    for n in (-1, 2.5, "3"):
        with pytest.raises((TypeError, ValueError), match="n must be an integer"):
            design.variations(n)
    with pytest.raises(ValueError, match="Call recommend again"):
        dataclasses.replace(design).variations(3)


def test_a_run_that_crosses_into_another_branch_counts():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if x > 0.5:
            trial.suggest_float("y", 0, 1)
            raise Crash
        return -x

    study = run_at(random_study(objective, 40), objective, [{"x": 0.49}])
    sets = recommend(study, tolerance=0.05, min_probability=0.55)[0].variations(30)
    n_held = sum(params["x"] <= 0.5 for params in sets)
    assert n_held < 28
    assert f"held in {n_held} of 30" in str(
        recommend(run_at(study, objective, sets), tolerance=0.05)
    )


def test_a_run_beyond_the_allowed_rule_does_not_hold():
    study, arguments = (
        random_study(bowl, 40),
        {"tolerance": 0.05, "allowed": lambda p: p["x"] > 0.3},
    )
    (design,) = recommend(study, min_probability=0.6, **arguments)
    n_allowed = sum(params["x"] > 0.3 for params in design.variations(20))
    designs = recommend(run_at(study, bowl, design.variations(20)), **arguments)
    assert n_allowed < 18 and f"held in {n_allowed} of 20" in str(designs)
    assert designs[0].params["x"] > 0.34


@pytest.mark.parametrize("name", "abcxyz")
def test_repeats_on_a_bound_are_no_test(name):
    def objective(trial):
        return trial.suggest_float(name, 0, 1)

    study = run_at(random_study(objective, 20), objective, [{name: 0.0}] * 8 + [{name: 1.0}] * 8)
    assert "held" not in str(recommend(study, tolerance=0.3, min_probability=0.75))


def test_running_the_same_variations_twice_keeps_the_design():
    study = random_study(bowl, 40)
    (design,) = recommend(study, tolerance=0.02)
    designs = recommend(run_at(study, bowl, 2 * design.variations(20)), tolerance=0.02)
    assert (designs[0].params, designs[0].n_runs) == (design.params, 20)
    assert "passed over" not in str(designs)
