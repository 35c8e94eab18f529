import pickle
import subprocess
import sys
import textwrap

import moocore
import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp import AdaptiveParetoSampler, recommend
from optuna_adasamp.designs.shortlist import Preference, shortlist
from tests.outcomes.test_hard_data import always_fails
from tests.reports.support import around_the_arc, random_study, run_at, with_a_pruner
from tests.support import TWO, Crash, arc, arc_share, bowl, cliff, points, square
from tests.workers import ROOT


@pytest.fixture(scope="module")
def study():
    return run_at(random_study(arc, 40, TWO), arc, around_the_arc(60))


@pytest.fixture(scope="module")
def designs(study):
    return recommend(study, tolerance=0.03)


def true_probabilities(centres, tolerance):
    errors = np.random.default_rng(1).uniform(-1, 1, (4000, 1, 2)) * tolerance
    return np.mean(np.linalg.norm((centres + errors).clip(0, 1), axis=2) >= 0.8, axis=0)


def test_designs_survive_their_tolerance_and_the_best_trials_do_not(study, designs):
    assert np.mean(true_probabilities(points(study.best_trials), 0.03) < 0.95) > 0.8
    truth = true_probabilities(points(designs), 0.03)
    assert np.mean(truth >= 0.95) >= 0.9
    assert [design.probability for design in designs] == pytest.approx(truth, abs=0.06)
    assert all(design.probability >= 0.95 for design in designs)


def test_they_are_few_sorted_and_keep_the_front(study, designs):
    assert len(designs) == 10
    assert np.all(np.diff(points(designs), axis=0) * [1, -1] > 0)
    assert arc_share(points(designs)) > 0.78
    assert np.array([design.mean for design in designs]) == pytest.approx(points(designs), abs=0.01)
    assert len(recommend(study, tolerance=0.03, max_designs=3)) == 3


def test_a_lower_probability_needs_less_margin(study, designs):
    bold = recommend(study, tolerance=0.03, min_probability=0.6)
    assert arc_share(points(bold)) > arc_share(points(designs)) + 0.03


def test_a_reference_point_keeps_the_designs_where_they_are_of_interest(study):
    near = recommend(study, reference_point=[0.4, 1])
    assert len(near) > 3
    assert np.all(points(near)[:, 0] < 0.4)


def test_a_trial_has_its_number_and_an_untried_design_can_be_enqueued(study, designs):
    tried = [design for design in recommend(study) if design.trial_number is not None]
    assert len(tried) >= 3
    assert all(design.params == study.trials[design.trial_number].params for design in tried)
    untried = [design.params for design in designs if design.trial_number is None]
    assert untried
    again = run_at(optuna.create_study(directions=TWO), arc, untried)
    assert [trial.params for trial in again.trials if trial.values] == untried


def test_asking_changes_nothing_and_gives_the_same_answer(study, designs):
    before = study.trials
    assert repr(recommend(study, tolerance=0.03)) == repr(designs)
    assert study.trials == before


def test_the_list_prints_pickles_and_becomes_a_data_frame(designs):
    assert len(str(designs).splitlines()) == 11 + len(textwrap.wrap(*designs.notes, 100))
    assert repr(pickle.loads(pickle.dumps(designs))) == repr(designs)
    frame = designs.to_dataframe()
    assert np.array_equal(frame[["params_x", "params_y"]], points(designs))
    assert frame["std_1"].tolist() == [design.std[1] for design in designs]
    assert frame["trial_number"].isna().tolist() == [d.trial_number is None for d in designs]


def learning(trial):
    """The higher the rate the better, up to a crash at 0.01."""
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    if rate > 0.01:
        raise Crash
    return np.log10(rate)


@pytest.mark.parametrize(
    ("tolerance", "edge"), [(0.1, 0.01 / 10**0.36), ({"rate": 0.004}, 0.01 - 0.9 * 0.004)]
)
def test_a_share_is_on_the_log_scale_and_an_amount_in_the_users_units(tolerance, edge):
    rates = [*np.geomspace(1e-4, 1, 30).tolist(), 0.009, 0.0098, 0.0102, 0.011]
    study = run_at(
        optuna.create_study(direction="maximize"), learning, [{"rate": r} for r in rates]
    )
    (design,) = recommend(study, tolerance=tolerance)
    assert 0.75 * edge < design.params["rate"] < edge
    assert design.mean == pytest.approx([np.log10(design.params["rate"])], abs=0.02)


def test_without_a_tolerance_a_trial_on_the_very_edge_is_safe():
    edge = [{"x": 0.40001, "y": 0.4}, {"x": 0.39999, "y": 0.4}]
    (design,) = recommend(run_at(random_study(cliff, 40), cliff, edge))
    assert design.trial_number == 40


def test_with_noise_it_goes_by_the_estimate_and_not_by_the_luckiest_draw():
    def regret(params):
        return bowl(optuna.trial.FixedTrial(params))

    ours, luckiest = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        study = random_study(lambda t, rng=rng: bowl(t) + 0.1 * rng.normal(), 100, seed=seed)
        assert "No trial has been repeated" in recommend(study).notes[0]
        run_at(study, lambda t, rng=rng: bowl(t) + 0.1 * rng.normal(), [study.best_params])
        (design,) = recommend(study)
        assert f"Trial {study.best_trial.number} returned" in str(recommend(study))
        assert design.mean[0] > study.best_value + 0.05
        ours.append(regret(design.params))
        luckiest.append(regret(study.best_params))
    assert np.mean(ours) < np.mean(luckiest) / 2


def test_it_respects_the_feasibility_rule_and_disguised_failures():
    (design,) = recommend(random_study(bowl, 80), feasibility=lambda t: t.params["x"] > 0.5)
    assert 0.5 < design.params["x"] < 0.62

    def penalised(trial):
        x, y = square(trial)
        return (x, 1e9) if x < 0.4 else (x, 1 - x + y)

    study = random_study(penalised, 60, TWO)
    assert points(study.best_trials)[:, 0].min() < 0.4 <= points(recommend(study))[:, 0].min()


def test_it_respects_allowed_with_a_margin_and_takes_the_samplers_by_default():
    study = random_study(bowl, 60)
    (design,) = recommend(study, tolerance=0.05, allowed=lambda params: params["x"] >= 0.5)
    assert 0.54 < design.params["x"] < 0.6
    study.sampler = AdaptiveParetoSampler(allowed=lambda params: params["y"] <= 0.4)
    allowed = [trial for trial in study.trials if trial.params["y"] <= 0.4]
    assert recommend(study)[0].trial_number == min(allowed, key=lambda trial: trial.value).number
    assert "your allowed rule refuses it" in recommend(study).notes[-1]
    assert 0.37 < recommend(study, tolerance=0.001)[0].params["y"] <= 0.4
    with pytest.warns(UserWarning, match="allowed refused every design"):
        assert recommend(study, allowed=lambda params: False) == []


@pytest.mark.parametrize("lowest", [0.0, 0.52], ids=["violated", "never violated"])
def test_a_numeric_constraint_gets_its_margin_too(lowest):
    study, space = optuna.create_study(), optuna.distributions.FloatDistribution(0, 1)
    for x in np.linspace(lowest, 1, 40).tolist():
        attrs = {"constraints": [0.5 - x]}
        study.add_trial(
            optuna.trial.create_trial(
                params={"x": x}, distributions={"x": space}, value=x, system_attrs=attrs
            )
        )
    assert 0.54 < recommend(study, tolerance=0.05)[0].params["x"] < 0.58


def test_an_unconfirmed_value_is_kept_with_a_note_until_a_repeat_settles_it():
    def glitch(trial):
        return bowl(trial) - 2 * (trial.params["x"] == 0.9)

    def study(*objectives):
        study = random_study(bowl, 40)
        for objective in objectives:
            run_at(study, objective, [{"x": 0.9, "y": 0.1}])
        return study

    doubtful, confirmed = recommend(study(glitch)), recommend(study(glitch, glitch))
    assert doubtful[0].trial_number == 40
    assert "Trial 40 is far better" in str(doubtful)
    assert (confirmed[0].params["x"], confirmed.notes) == (0.9, [])
    assert confirmed[0].mean == pytest.approx([-1.28])
    refuted = recommend(study(glitch, bowl))
    assert points(refuted)[0] == pytest.approx([0.3, 0.7], abs=0.1)
    assert "Trial 40 returned -1.28, but is passed over" in refuted.notes[-1]


def test_a_pruner_is_no_risk_to_a_design():
    study = random_study(with_a_pruner, 60, pruner=optuna.pruners.MedianPruner())
    assert sum(trial.state.name == "PRUNED" for trial in study.trials) > 35
    assert points(recommend(study, tolerance=0.25))[0] == pytest.approx([0.3, 0.6], abs=0.1)


def test_a_design_has_the_parameters_of_its_branch_with_their_types():
    def objective(trial):
        trial.suggest_int("fixed", 7, 7)
        if trial.suggest_categorical("kind", ["flat", None]) == "flat":
            return 2 + trial.suggest_float("other", 0, 1)
        n, x = trial.suggest_int("n", 0, 40, step=4), trial.suggest_float("x", 0, 1)
        return (n / 40 - 0.5) ** 2 + (x - 0.5) ** 2

    (design,) = recommend(random_study(objective, 60), tolerance=0.01)
    assert design.params == {"fixed": 7, "kind": None, "n": 20, "x": pytest.approx(0.5, abs=0.05)}
    assert type(design.params["n"]) is int


def test_it_says_how_close_the_safest_design_came():
    rng = np.random.default_rng(0)
    study = random_study(lambda t: always_fails(t) if rng.random() < 0.3 else bowl(t), 100)
    (best,) = suspected = recommend(study)
    assert best.trial_number == study.best_trial.number
    assert 0.6 < best.probability < 0.8
    assert "seem to fail by chance" in suspected.notes[0]
    with pytest.warns(UserWarning, match=r"probability of [67]\d\.\d %.* whatever their param"):
        designs = recommend(study, tolerance=0.01)
    assert designs == []
    assert str(designs).startswith("No design qualifies.")
    assert designs.notes[1].startswith(f"Trial {best.trial_number} returned")
    assert designs.to_dataframe().empty
    assert 0.6 < recommend(study, min_probability=0.5)[0].probability < 0.8


def test_one_stray_failure_does_not_rule_out_every_design():
    study = run_at(random_study(arc, 150, TWO), always_fails, [{"x": 0.85, "y": 0.85}])
    assert len(recommend(study, tolerance=0.01)) >= 5


def test_studies_without_trials_successes_or_failures():
    with pytest.warns(UserWarning, match="no finished trial"):
        assert recommend(optuna.create_study()) == []
    with pytest.warns(UserWarning, match="None of the 5 trials has succeeded"):
        assert recommend(random_study(always_fails, 5)) == []
    assert recommend(random_study(bowl, 1))[0].trial_number == 0
    assert points(recommend(random_study(bowl, 40), tolerance=0.01))[0] == pytest.approx(
        [0.3, 0.7], abs=0.03
    )


def test_huge_values_and_many_objectives():
    def objective(trial):
        x, y = square(trial)
        return [1e200 * ((x - i / 5) ** 2 + (y - i % 2) ** 2) for i in range(6)]

    designs = recommend(random_study(objective, 30, ["minimize"] * 6))
    assert len(designs) == 10
    assert np.isfinite([[design.mean, design.std] for design in designs]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": -0.1}, "tolerance must be"),
        ({"tolerance": 5}, "tolerance must be a share"),
        ({"tolerance": "1"}, "tolerance must be"),
        ({"tolerance": {"z": 0.1}}, "tolerance has 'z'"),
        ({"tolerance": {"x": None}}, r"tolerance\['x'\] must be"),
        ({"min_probability": 95}, "min_probability must be below 1"),
        ({"min_probability": 0}, "min_probability must be"),
        ({"max_designs": 0}, "max_designs must be"),
        ({"reference_point": [1]}, "reference_point must be"),
        ({"allowed": True}, "allowed must be"),
    ],
)
def test_a_wrong_argument_is_named(study, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        recommend(study, **arguments)


@given(st.integers(0, 1000), st.integers(2, 3))
def test_a_shortlist_keeps_about_as_much_volume_as_the_best_of_many_subsets(seed, n_objectives):
    rng = np.random.default_rng(seed)
    values = np.abs(rng.standard_normal((15, n_objectives)))
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    reference = np.full(n_objectives, 1.2)
    chosen = shortlist(values, 4, Preference(reference), values[0])
    others = [moocore.hypervolume(rng.permutation(values)[:4], ref=reference) for _ in range(100)]
    assert moocore.hypervolume(values[chosen], ref=reference) > 0.96 * max(others)


def test_recommend_and_explain_load_no_slow_library():
    code = (
        "import sys, optuna_adasamp as a; from tests.reports.support import random_study\n"
        "from tests.support import *; study = random_study(arc, 30, TWO)\n"
        "str(a.recommend(study)), a.explain(study)\n"
        "print(sorted({'sklearn', 'pandas', 'plotly', 'scipy.stats'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
