import sys

import moocore
import numpy as np
import optuna
import pytest

from optuna_adasamp import visualization as viz
from tests.outcomes.test_hard_data import always_fails
from tests.space.test_spaces import branching
from tests.support import TWO, Crash, arc, bowl, cliff, new_study, points, run, square, values

PLOTS = [getattr(viz, name) for name in viz.__all__]


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def mixed(trial):
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    kind = trial.suggest_categorical("<i>kind</i>", ["<b>y</b>", "$2$", None])
    idle = trial.suggest_float("idle", 0, 1)
    if rate > (1e-3 if kind is None else 1e-1):
        raise optuna.TrialPruned if idle > 0.7 else Crash
    return idle, 1 / rate


@pytest.fixture(scope="module")
def mixed_study():
    study = optuna.create_study(directions=TWO, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(mixed, 80, catch=(Crash,))
    return study


@pytest.fixture(scope="module")
def arc_study():
    return run(arc, 40, TWO)


def test_the_map_has_the_boundary_and_its_axes_the_right_way_round(mixed_study):
    figure = viz.plot_feasibility(mixed_study, ["rate", "<i>kind</i>"])
    heatmap = figure.data[0]
    edges = [heatmap.x[np.sum(np.array(row) > 0.5)] for row in heatmap.z]
    assert np.log10(edges) == pytest.approx([-1, -1, -3], abs=0.35)
    assert figure.layout.xaxis.type == "log"
    assert figure.layout.yaxis.ticktext[2] == "None"
    assert "Averaged over" in figure.layout.title.text


def test_every_trial_is_marked_by_its_outcome_in_shape_and_colour(mixed_study):
    markers = viz.plot_feasibility(mixed_study).data[1:]
    states = [trial.state.name for trial in mixed_study.trials]
    n_best = len(mixed_study.best_trials)
    assert {trace.name: len(trace.x) for trace in markers} == {
        "Succeeded": states.count("COMPLETE") - n_best,
        "Pruned": states.count("PRUNED"),
        "Failed": states.count("FAIL"),
        "Pareto-optimal": n_best,
    }
    assert len({t.marker.symbol for t in markers}) == len({t.marker.color for t in markers}) == 4
    best = mixed_study.best_trials[0]
    assert f"Trial {best.number} " in markers[-1].hovertext[0]
    assert f"rate: {best.params['rate']:.5g}" in markers[-1].hovertext[0]


def test_one_parameter_gives_a_curve(arc_study):
    curve = viz.plot_feasibility(arc_study, ["x"]).data[0]
    assert curve.y[0] < 0.5 < 0.9 < curve.y[-1]


def test_importances_single_out_the_parameters_that_decide(mixed_study):
    bars = viz.plot_failure_importances(mixed_study).data[0]
    assert (bars.y[0], bars.y[-1]) == ("idle", "rate")
    assert bars.x[0] < 0.1
    assert sum(bars.x) == pytest.approx(1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_predicted_front_is_the_true_one_and_lies_in_its_band(sign):
    direction = "minimize" if sign == 1 else "maximize"
    study = run(lambda t: tuple(sign * np.array(arc(t))), 40, [direction] * 2)
    cautious, hopeful, expected, *_ = viz.plot_front(study).data
    x, y = sign * np.array(expected.x), sign * np.array(expected.y)
    assert np.hypot(x, y)[x < 0.75] == pytest.approx(0.8, abs=0.05)
    assert np.all(
        (sign * np.array(hopeful.y) <= y + 1e-9) & (y <= sign * np.array(cautious.y) + 1e-9)
    )


def test_progress_ends_at_the_true_volume_and_failure_rate(arc_study):
    volume, failures = viz.plot_progress(arc_study, reference_point=[1, 1]).data
    assert volume.y[-1] == pytest.approx(moocore.hypervolume(values(arc_study), ref=[1, 1]))
    assert failures.y[-1] == pytest.approx(
        np.mean([t.values is None for t in arc_study.trials[-20:]])
    )


def test_progress_with_one_objective_is_the_best_value():
    study = run(lambda t: -cliff(t), 15, ["maximize"])
    assert viz.plot_progress(study).data[0].y[-1] == study.best_value


@pytest.mark.parametrize("plot", PLOTS)
def test_users_text_stays_text(plot, mixed_study):
    figure = plot(mixed_study, target_names=["<a href='x'>cost</a>", "%{x}"])
    content = repr(figure.to_dict())
    assert "&lt;i&gt;kind&lt;/i&gt;" in content
    assert not any(raw in content for raw in ("<i>", "<b>", "<a ", "$2$", "%{x}"))


@pytest.fixture(scope="module")
def odd_studies():
    return {
        "empty": new_study(),
        "only failures": run(always_fails, 5),
        "no failures": run(bowl, 12),
        "one trial": run(square, 1, TWO),
        "branches": run(lambda t: branching(t) + cliff(t), 25),
        "three objectives": run(lambda t: (*arc(t), bowl(t)), 14, ["minimize"] * 3),
        "huge": run(lambda t: np.multiply(arc(t), 1e200).tolist(), 12, TWO),
    }


@pytest.mark.parametrize("plot", PLOTS)
def test_odd_studies_give_data_or_a_message(plot, odd_studies):
    for name, study in odd_studies.items():
        figure = plot(study)
        assert figure.data or figure.layout.annotations[0].text.startswith("No trial"), name
        assert figure.data or name not in ("branches", "three objectives", "huge")
        assert "Infinity" not in figure.to_json()


@pytest.mark.parametrize("plot", PLOTS)
def test_wrong_arguments_are_named(plot, arc_study):
    with pytest.raises(ValueError, match="params has 'z'"):
        plot(arc_study, params=["z"])
    with pytest.raises(ValueError, match="target_names must have 2"):
        plot(arc_study, target_names=["one"])


def test_without_plotly_the_error_says_what_to_install(arc_study, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(ImportError, match="pip install plotly"):
        viz.plot_front(arc_study)


def test_drawing_changes_nothing():
    study = run(arc, 14, TWO)
    before = study.trials
    for plot in PLOTS:
        plot(study)
    assert study.trials == before
    study.optimize(arc, 3, catch=(Crash,))
    assert np.array_equal(points(study.trials), points(run(arc, 17, TWO).trials))
