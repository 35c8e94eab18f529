"""What the reports say of numeric constraints, and the margin that designs keep from them."""

import moocore
import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from optuna_adasamp import explain, predict, recommend
from optuna_adasamp.designs.back_off import _shortest_step
from optuna_adasamp.fitting.constraint_probability import Kriging
from optuna_adasamp.pareto.normal import heavy_tailed_cdf
from tests.reports.support import bracket, bracket_study, holds, limited, scattered
from tests.support import TWO, around, bowl, run

pytestmark = pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")


def lines(study):
    return [" ".join(line.split()) for line in explain(study).replace("\n    ", " ").splitlines()]


def test_explain_counts_each_constraint_and_tells_which_bind():
    study = bracket_study()
    x, y = np.transpose([list(trial.params.values()) for trial in study.trials])
    back = "It holds the best trial back, with"
    assert {
        f"stress: violated in {np.sum(x < 0.4)} of 43 trials. {back} 0.001 to spare.",
        f"sag: violated in {np.sum(y < 0.3)} of 43 trials. {back} 0.002 to spare.",
        f"heat: violated in {np.sum(x > 0.9)} of 43 trials. The best trial has 0.499 to spare.",
    } < set(lines(study))


@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_that_is_often_violated_far_from_the_optimum_holds_nothing_back(seed):
    study = run(bowl, 30, seed=seed, constraints_func=lambda trial: [trial.params["x"] - 0.5])
    assert "constraint 0: violated in" in explain(study)
    assert "holds" not in explain(study)


def test_without_a_usable_trial_it_names_the_nearest_whatever_the_units():
    def measure(params):
        return [1.5], {"mass": 1000 * (params["x"] + 0.1), "lift": params["y"] - 0.5}

    sets = [{"x": 0.05, "y": 0.95}, {"x": 0.1, "y": 0.4}, {"x": 0.9, "y": 0.7}, {"x": 0.6, "y": 0}]
    text = " ".join(lines(limited(optuna.create_study(), measure, sets)))
    assert "Trial 1 comes nearest to meeting them all. It returned 1.5, and misses mass" in text
    assert "misses mass (by 200)." in text


def test_on_a_front_it_counts_the_trials_that_are_held_back():
    def measure(params):
        x, y = params.values()
        return [x, y], {"sum": 1 - x - y, "far": x + y - 1.9}

    edge = [{"x": x, "y": 1.001 - x} for x in np.linspace(0.01, 0.99, 8).tolist()]
    text = " ".join(lines(limited(optuna.create_study(directions=TWO), measure, edge)))
    assert "far: violated in 0 of 8 trials. The front has at least 0.899 to spare." in text
    study = limited(optuna.create_study(directions=TWO), measure, scattered(30) + edge)
    assert "It holds back" in next(line for line in lines(study) if line.startswith("sum:"))


def test_flags_infinities_gaps_and_odd_names_are_worded_plainly():
    def measure(params):
        x = params["x"]
        return [x], {"a\n\x1b[2Jflag": x > 0.8, **({"late": np.inf} if x > 0.5 else {})}

    study = limited(optuna.create_study(), measure, scattered(30))
    text = " ".join(lines(study))
    assert "a [2Jflag: violated in" in text and "The best trial meets it." in text
    assert "It was not reported for the best trial." in text
    study = limited(optuna.create_study(), measure, [{"x": 0.6}, {"x": 0.9}])
    assert "misses late (no finite number)." in " ".join(lines(study))


def test_a_study_without_constraints_has_no_word_of_them():
    assert "onstraint" not in explain(run(bowl, 12))


def test_a_design_steps_back_from_a_corner_no_further_than_it_must():
    (design,) = recommend(bracket_study(), tolerance=0.02)
    assert holds(bracket, design.params, 0.02) >= 0.93
    assert design.mean[0] < 0.7 + 2 * 0.02 + 0.005


def test_it_finds_the_way_out_of_a_corner_of_eight_limits():
    def measure(params):
        x = np.array(list(params.values()))
        return [x.sum()], dict(enumerate(0.3 - 2 * x + np.roll(x, 1)))

    names = "abcdefgh"
    sets = [*scattered(60, names), dict.fromkeys(names, 0.3001), dict.fromkeys(names, 0.8)]
    (design,) = recommend(limited(optuna.create_study(), measure, sets), tolerance=0.01)
    assert holds(measure, design.params, 0.01) >= 0.93
    assert design.mean[0] < 8 * 0.36


def test_beside_a_jump_every_design_holds_and_the_median_one_is_near_the_optimum():
    def measure(params):
        x, y = params.values()
        return [x + y], {
            "rough": 0.4 - x + 0.9 * (y < 0.3) - 0.3 * (np.sin(40 * x * y) > 0) * (x > 0.6)
        }

    values = []
    for seed in range(5):
        near = np.random.default_rng(seed).normal([0.42, 0.31], 0.03, (30, 2)).tolist()
        sets = scattered(40, seed=seed) + [{"x": x, "y": y} for x, y in near]
        (design,) = recommend(limited(optuna.create_study(), measure, sets), tolerance=0.01)
        assert holds(measure, design.params, 0.01) >= 0.9
        values.append(design.mean[0])
    assert np.median(values) < 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_constraint_gets_room_for_its_noise(seed):
    rng = np.random.default_rng(seed)

    def measure(params):
        x, y = params.values()
        return [(x - 0.3) ** 2 + (y - 0.7) ** 2], {"noisy": 0.5 - x + 0.03 * rng.normal()}

    sets = scattered(15) + [{"x": x, "y": y} for x, y in around([0.5, 0.7], 0.05, 30).tolist()]
    (design,) = recommend(limited(optuna.create_study(), measure, sets), tolerance=0.005)
    assert 0.9 < stats.norm.cdf((design.params["x"] - 0.5) / 0.03) < 0.9999


def test_predict_knows_the_constraints_near_the_trials_and_doubts_them_far_away():
    near = predict(bracket_study(), [{"x": 0.5, "y": 0.5}, {"x": 0.2, "y": 0.5}])
    assert near.constraint_probability == pytest.approx([1, 0], abs=0.01)
    cluster = [{"x": 0.5 + p["x"] / 20, "y": 0.4 + p["y"] / 20} for p in scattered(20)]
    far = predict(limited(optuna.create_study(), bracket, cluster), {"x": 0.85, "y": 0.95})
    assert far.constraint_probability < 0.8


def test_on_a_line_the_weights_are_the_chances_of_lying_on_either_side_of_a_step():
    kriging = Kriging(np.array([[0.0], [0.2], [0.6], [0.6]]))
    weights = kriging.weights(kriging.distances(np.array([[0.05], [0.5]])))
    assert weights == pytest.approx(np.array([[6, 2, 0, 0], [0, 2, 3, 3]]) / 8, abs=1e-4)


def test_the_closed_form_is_students_t():
    z = np.array([-1e9, -30, -2, 0, 0.5, 7])
    assert heavy_tailed_cdf(z) == pytest.approx(stats.t.cdf(z, 4), abs=1e-12)


@given(st.integers(0, 1000))
def test_the_shortest_step_is_that_of_quadratic_programming(seed):
    rng = np.random.default_rng(seed)
    rates, needs = rng.normal(size=(3, 5)), rng.normal(size=3)
    limits = optimize.LinearConstraint(rates, needs)
    best = optimize.minimize(lambda x: x @ x, np.zeros(5), constraints=limits, tol=1e-12)
    assert _shortest_step(rates, needs) == pytest.approx(best.x, abs=1e-4)
    assert _shortest_step(np.vstack([rates, -rates[0]]), np.append(needs, 1 - needs[0])) is None


def test_a_constraint_that_is_cut_off_at_zero_still_gives_a_design():
    study = run(bowl, 45, constraints_func=lambda t: [max(0, 0.5 - t.params["x"])])
    best = min(trial.value for trial in study.trials if trial.params["x"] >= 0.5)
    assert best < 0.045
    assert 0.517 < recommend(study, tolerance=0.02)[0].params["x"] < 0.6


def test_an_infinite_room_is_not_spelt_out():
    study = limited(optuna.create_study(), lambda p: ([p["x"]], {"c": -np.inf}), scattered(12))
    assert "c: violated in 0 of 12 trials. The best trial meets it." in lines(study)


def test_a_value_that_seems_too_good_does_not_upset_the_ranks_of_the_others(monkeypatch):
    odd = {"x": 0.6, "y": 0.6}

    def measure(params):
        x, y = params["x"], params["y"]
        return [x + y - 5 * (params == odd), 1 - x + y], {"sag": 0.3 - y}

    tried = [*scattered(40), odd, {"x": 0.602, "y": 0.602}]
    study = limited(optuna.create_study(directions=["minimize"] * 2), measure, tried)
    ranked, rank = [], moocore.pareto_rank
    monkeypatch.setattr(moocore, "pareto_rank", lambda Y: ranked.append(Y) or rank(Y))
    assert recommend(study, tolerance=0.01)
    (values,) = ranked
    is_odd = ~np.isfinite(values).all(axis=1)
    assert is_odd.sum() == 1
    assert rank(values)[~is_odd].tolist() == rank(values[~is_odd]).tolist()
    assert rank(values)[is_odd] > rank(values)[~is_odd].max()


def test_a_constraint_that_is_reported_twice_counts_once():
    def chance(names):
        def measure(params):
            return [params["y"]], dict.fromkeys(names, 0.4 - params["x"])

        study = limited(optuna.create_study(), measure, scattered(20))
        return predict(study, {"x": 0.4, "y": 0.5}).constraint_probability

    assert 0.05 < chance("a") < 0.95
    assert chance("ab") == pytest.approx(chance("a"))
