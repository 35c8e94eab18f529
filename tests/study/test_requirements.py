"""The argument `require`: its checks, its stored copy, and what the search makes of it."""

import math
import pickle
import warnings

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.trial import TrialState, create_trial

from optuna_adasamp import AdaptiveParetoSampler, explain, recommend
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study import requirements
from tests.reports.support import random_study, run_at
from tests.support import TWO, bowl, go_on, history, new_study, points, run, spread, square


def heater(trial):
    """With a heat of at least 0.6 and a hum of at most 0.7, the best value is 0.9 at (0.6, 0.3)."""
    x, y = square(trial)
    trial.set_user_attr("heat", x)
    trial.set_user_attr("hum", 1 - y)
    return x + y


LIMITS = {"heat": (0.6, None), "hum": (None, 0.7)}


@pytest.mark.parametrize(
    ("require", "error", "message"),
    [
        ([("heat", (0, 1))], TypeError, "require must map"),
        ({"heat": 5}, TypeError, "got 'heat': 5"),
        ({"heat": (1, 2, 3)}, TypeError, "require must map"),
        ({"heat": ("1", None)}, TypeError, "require must map"),
        ({"heat": (True, None)}, TypeError, "require must map"),
        ({1.5: (0, 1)}, TypeError, "metric name or index"),
        ({"heat": (2, 1)}, ValueError, "reversed"),
        ({"heat": (None, None)}, ValueError, "finite number"),
        ({"heat": (math.nan, 1)}, ValueError, "finite number"),
        ({"heat": (math.inf, None)}, ValueError, "finite number"),
    ],
)
def test_a_wrong_argument_raises_at_once(require, error, message):
    with pytest.raises(error, match=message):
        AdaptiveParetoSampler(require=require)
    with pytest.raises(error, match=message):
        explain(optuna.create_study(), require=require)


@pytest.mark.parametrize(
    ("require", "message"),
    [({2: (0, 1)}, "index 2"), ({-1: (0, 1)}, "index -1"), ({0: (0, 1), "a": (0, 1)}, "twice")],
)
def test_what_only_the_study_shows_raises_before_the_first_trial(require, message):
    study = new_study(TWO, require=require)
    study.set_metric_names(["a", "b"])
    with pytest.raises(ValueError, match=message):
        study.optimize(square, 1, catch=(Exception,))
    assert [trial.state for trial in study.trials] == [TrialState.WAITING]


@pytest.mark.parametrize(
    ("name", "advice"),
    [("haet", "Did you mean 'heat'"), ("x", "is a parameter"), ("label", "which is no number")],
)
def test_a_missing_attribute_is_named_after_one_trial_and_costs_none(name, advice):
    def labelled(trial):
        trial.set_user_attr("label", "warm")
        return heater(trial)

    study = new_study(require={name: (0.5, None)})
    with pytest.warns(UserWarning, match=advice) as caught:
        study.optimize(labelled, 2)
        assert len(caught) == 1
        study.optimize(labelled, 12)
    assert len(caught) == 1
    assert [t.params for t in study.trials] == [t.params for t in run(labelled, 14).trials]
    assert advice in " ".join(explain(study).split())
    with pytest.warns(UserWarning, match="No design qualifies"):
        assert not recommend(study)
    with pytest.raises(ValueError, match=advice):
        recommend(study, require={name: (0.5, None)})


def test_trials_from_before_the_attribute_raise_no_alarm_and_are_not_shunned():
    study = history(lambda trial: sum(square(trial)), spread(12), require=LIMITS)
    with warnings.catch_warnings(action="error", category=UserWarning):
        go_on(study, heater, 14)
    assert StudyView(study).snapshot.training_sets.for_search().success.all()
    assert recommend(study)[0].mean[0] == pytest.approx(0.9, abs=0.02)


def test_a_branch_that_never_sets_the_attribute_is_avoided():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["silent", "measured"])
        return heater(trial) if kind == "measured" else sum(square(trial)) - 1

    with pytest.warns(UserWarning, match="does not meet the limit"):
        study = run(objective, 35, require=LIMITS)
    assert sum(trial.params["kind"] == "silent" for trial in study.trials[15:]) <= 6
    assert recommend(study)[0].mean[0] == pytest.approx(0.9, abs=0.03)


def test_the_search_is_that_with_constraints():
    def limits(trial):
        return [-(trial.user_attrs["heat"] - 0.6), trial.user_attrs["hum"] - 0.7]

    ours, theirs = run(heater, 18, require=LIMITS), run(heater, 18, constraints_func=limits)
    assert points(ours.trials) == pytest.approx(points(theirs.trials), abs=1e-3)
    assert recommend(ours)[0].mean[0] == pytest.approx(0.9, abs=0.002)


def test_limits_on_objectives_hold_the_search_to_that_part_of_the_front():
    def line(trial):
        x, y = square(trial)
        return x - y / 4, x + y / 4

    study = new_study(["maximize", "minimize"], require={"gain": (0.4, None), 1: (None, 0.6)})
    study.set_metric_names(["gain", "cost"])
    gains, costs = np.transpose([trial.values for trial in go_on(study, line, 28)[14:]])
    assert np.mean((gains > 0.39) & (costs < 0.61)) >= 0.85


@pytest.mark.parametrize("told", [{"require": {0: (None, -1)}}, {"reference_point": [-1]}])
def test_a_goal_for_the_only_objective_leaves_the_search_as_it_is(told):
    assert points(run(bowl, 18, **told).trials).tolist() == points(run(bowl, 18).trials).tolist()


def test_a_quantity_that_spans_decades_gets_a_log_scale_and_keeps_its_sign():
    def radio(trial):
        trial.set_user_attr("bandwidth", 10 ** (3 + 6 * trial.suggest_float("x", 0, 1)))
        trial.set_user_attr("gain", 40 + 50 * trial.params["x"])
        return trial.params["x"]

    study = history(radio, [*spread(12, 1), [0.5]])
    view = StudyView(study, require={"bandwidth": (1e6, None), "gain": (65, None)})
    bandwidth, gain = (each.values for each in view.snapshot.records.outputs.limited)
    x = points(study.trials, "x")[:, 0]
    assert bandwidth == pytest.approx(6 * math.log(10) * (0.5 - x), abs=1e-6)
    assert gain == pytest.approx(50 * (0.5 - x)) and bandwidth[-1] == 0


def test_an_infinite_reading_can_meet_a_limit():
    def stable(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_user_attr("margin", math.inf if x > 0.8 else 10 * x)
        return x

    study = run(stable, 22, require={"margin": (5, None)})
    assert recommend(study)[0].mean[0] == pytest.approx(0.5, abs=0.02)
    assert recommend(study, require={"margin": (9, None)})[0].params["x"] > 0.8


def test_the_limits_are_stored_and_outlive_the_sampler(tmp_path):
    storage, limits = f"sqlite:///{tmp_path}/study.db", {**LIMITS, 0: (None, np.float32(1.5))}
    study = run(heater, 14, require=limits, storage=storage)
    assert study.trials[0].system_attrs["adasamp:require"] == {
        "version": 1,
        "limits": [["heat", 0.6, None], ["hum", None, 0.7], [0, None, 1.5]],
    }
    loaded = optuna.load_study(study_name=None, storage=storage)
    assert explain(loaded) == explain(study) and "heat at least 0.6" in explain(loaded)
    assert "Requirements" not in explain(loaded, require={})

    loaded.sampler = AdaptiveParetoSampler(require={})
    loaded.optimize(heater, 1)
    assert "Requirements" not in explain(optuna.load_study(study_name=None, storage=storage))


@pytest.mark.parametrize("stored", [{"version": 2, "limits": []}, {"version": 1, "limits": [3]}, 7])
def test_an_unknown_format_is_ignored(stored):
    trial = create_trial(value=1, system_attrs={"adasamp:require": stored})
    assert requirements.read(trial) is None


def test_a_pickled_sampler_keeps_them():
    sampler = AdaptiveParetoSampler(require=LIMITS, gauges={"hum": 2}, reference_point=[None, 3])
    assert sampler.__getstate__()["version"] == 6
    settings = pickle.loads(pickle.dumps(sampler)).checked_settings()
    assert (settings.require, settings.reference_point) == (LIMITS, (None, 3))
    assert settings.gauges == {"hum": 2}


def test_under_hyperband_a_metric_name_is_still_known():
    def training(trial):
        value = heater(trial)
        for step in range(9):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = new_study(pruner=pruner, require={"loss": (0.2, 1.9), **LIMITS})
    study.set_metric_names(["loss"])
    with warnings.catch_warnings(action="error", category=UserWarning):
        study.optimize(training, 24)
    (design,) = recommend(study)
    assert design.params["x"] >= 0.6 and design.params["y"] >= 0.3


def test_a_related_study_starts_from_trials_that_meet_the_limits():
    old = run_at(random_study(heater, 30), heater, [{"x": 0.61, "y": 0.31}])
    first = run(heater, 1, related=[old], require=LIMITS).trials[0]
    assert first.params == pytest.approx({"x": 0.61, "y": 0.31})


@given(st.floats(-1e300, 1e300), st.floats(allow_nan=False), st.booleans())
def test_a_limit_is_met_exactly_where_the_comparison_says(limit, value, is_upper):
    study = optuna.create_study()
    ends = (None, limit) if is_upper else (limit, None)
    (each,) = requirements.resolve(requirements.checked({"q": ends}), study)
    excess = each.excess(create_trial(value=0, user_attrs={"q": value}))
    assert math.isfinite(excess) and (excess <= 0) == (
        value <= limit if is_upper else value >= limit
    )
