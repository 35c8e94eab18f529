"""Relative tolerances, worst values, and what a table of designs prints."""

import math

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution, IntDistribution

from optuna_adasamp import recommend
from optuna_adasamp.designs.tolerance import Tolerance, checked_tolerance
from optuna_adasamp.designs.variations import Variations
from optuna_adasamp.reports.wording import exact
from optuna_adasamp.space.domain import Axis, Domain
from tests.reports.support import random_study, run_at
from tests.support import Crash, around, bowl, cliff, cube, history, spread

SPACE = {
    "coil": FloatDistribution(1e-6, 1e-3, log=True),
    "bias": FloatDistribution(-10, 10),
    "turns": IntDistribution(1, 200),
}


def test_a_percentage_is_relative_to_the_value():
    params = {"coil": 2e-5, "bias": -4.0, "turns": 100}
    sets = Variations(SPACE, "20%", 1).around(params, 200)
    for name, value in params.items():
        ratios = np.array([each[name] for each in sets]) / value
        assert (ratios.min(), ratios.max()) == pytest.approx((0.8, 1.2), abs=0.011)
    sets = Variations(SPACE, {"coil": "10%", "bias": 1.0}, 1).around(params, 200)
    spans = [np.ptp([each[name] for each in sets]) for name in params]
    assert spans == pytest.approx([4e-6, 2, 0], rel=0.03)
    assert checked_tolerance({"coil": " 10.0 % "}) == {"coil": "10%"}


@pytest.mark.parametrize("tolerance", ["20", "-5%", "101%", "nan%", "%", {"x": "a%"}, {"x": None}])
def test_a_wrong_percentage_is_named(tolerance):
    with pytest.raises((TypeError, ValueError), match=r"tolerance.* must be"):
        recommend(optuna.create_study(), tolerance=tolerance)


def test_the_margin_follows_the_percentage():
    def coil(trial):
        if (size := trial.suggest_float("coil", 1, 100, log=True)) < 10:
            raise Crash
        return size

    study = history(coil, [[x] for x in (*np.geomspace(1, 100, 25), 9.9, 10.1)])
    assert 12.1 < recommend(study, tolerance={"coil": "20%"})[0].params["coil"] < 13.5


def test_worst_is_the_poorest_value_within_the_tolerance():
    def plane(trial):
        x = cube(trial, "abcde")
        return x.sum(), -x[0] - 2 * x[1]

    study = history(plane, spread(40, 5), ["maximize", "minimize"])
    inner = {"allowed": lambda p: all(0.1 < x < 0.9 for x in p.values())}
    for design in recommend(study, tolerance=0.02, min_probability=0.8, **inner):
        assert design.worst - design.mean == pytest.approx([-0.1, 0.06], abs=0.004)
    assert all(np.array_equal(d.worst, d.mean) for d in recommend(study))
    assert "at worst" not in str(recommend(study))


def test_worst_is_no_better_than_a_run_that_was_seen():
    study = random_study(bowl, 40)
    sets = recommend(study, tolerance=0.02)[0].variations(20)
    run_at(study, lambda trial: bowl(trial) + 0.05 * (trial.number == 47), sets)
    assert recommend(study, tolerance=0.02)[0].worst[0] >= study.trials[47].value


def printed_params(designs):
    names, cells = (line.split() for line in str(designs).splitlines()[:2])
    count = len(designs[0].params)
    return dict(zip(names[-count:], map(float, cells[-count:]), strict=True))


@pytest.mark.parametrize("tolerance", [0, 0.001])
def test_a_printed_design_is_the_design(tolerance):
    def laser(trial):
        if (wavelength := trial.suggest_float("wavelength", 1549, 1551)) > 1550.06:
            raise Crash
        return -wavelength

    near = 1550.06 + np.array([-1e-9, -1e-3, -3e-3, -1e-2, 1e-4, 1e-3])
    study = history(laser, [[w] for w in (*np.linspace(1549, 1551, 21), *near)])
    designs = recommend(study, tolerance=tolerance)
    assert printed_params(designs) == designs[0].params


def test_an_untried_design_has_few_digits_and_a_trials_result_no_deviation():
    study = history(cliff, [*spread(30), *around([0.41, 0.41], 0.03, 20)])
    designs = recommend(study, tolerance=0.02)
    assert designs[0].trial_number is None and "±" in str(designs)
    assert all(round(value, 5) == value for value in designs[0].params.values())
    assert "±" not in str(recommend(study)) and recommend(study)[0].std == 0


def test_a_solvers_last_digits_are_no_deviation():
    study = random_study(lambda trial: 1 + bowl(trial), 12)
    run_at(study, lambda trial: 1 + bowl(trial) + 1e-8, [study.best_params])
    (design,) = designs = recommend(study, max_designs=1, min_probability=0.99)
    assert 0 < design.std[0] < 1e-6 and "±" not in str(designs)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_exact_text_reads_back(value):
    assert abs(float(exact(value)) - value) <= 2 * math.ulp(value)
    assert exact(3 * 0.1) == "0.3"


@given(st.floats(0, 1), st.floats(1e-6, 1e6), st.floats(1e-6, 1e3), st.booleans())
def test_rounding_moves_a_point_far_less_than_its_tolerance(unit, low, size, log):
    domain = Domain([Axis(low, low * (1 + size), log=log)])
    moved = Tolerance(0.001, ["x"], domain).rounded(np.array([[unit]]))[0, 0]
    assert abs(moved - unit) <= 2e-5


def test_a_parameter_of_another_branch_is_not_called_too_coarse_for_the_tolerance():
    def branching(trial):
        if trial.suggest_categorical("model", ["net", "trees"]) == "net":
            return trial.suggest_float("x", 1, 2) + abs(trial.suggest_int("depth", 1, 5) - 3)
        return 10 + trial.suggest_int("leaves", 1, 3)

    notes = recommend(random_study(branching, 40), tolerance="5%", min_probability=0.8).notes
    assert "half a step of depth: no effect" in " ".join(notes)


def test_a_tolerance_that_does_less_than_was_asked_is_named():
    def sized(trial):
        return trial.suggest_float("length", 2, 5) + abs(trial.suggest_int("n", 1, 9) - 5)

    study = run_at(random_study(sized, 40), sized, [{"length": 2.0, "n": 5}])
    notes = " ".join(recommend(study, tolerance="5%", min_probability=0.8).notes)
    assert "past the range of length." in notes and "half a step of n:" in notes
    assert "tolerance" not in str(recommend(random_study(bowl, 40), tolerance=0.01))
    choices = random_study(lambda trial: trial.suggest_categorical("c", [1, 2]), 6)
    assert "has no effect" in str(recommend(choices, tolerance="5%"))


@pytest.mark.parametrize("noise", [0, 0.1])
def test_scatter_among_the_leaders_is_named_although_all_values_span_far_more(noise):
    rng = np.random.default_rng(0)

    def timing(trial):
        return (3 + 200 * bowl(trial)) * math.exp(noise * rng.normal() * (trial.number >= 20))

    study = history(timing, [*spread(20), *around([0.3, 0.7], 0.03, 25)])
    assert ("values scatter" in " ".join(recommend(study).notes)) == (noise > 0)
