import sys

import moocore
import numpy as np
import optuna
import pytest
from plotly.colors import hex_to_rgb

from optuna_adasamp import predict
from optuna_adasamp import visualization as viz
from tests.outcomes.test_hard_data import always_fails
from tests.reports.support import fail, random_study, run_at, with_a_pruner
from tests.space.test_spaces import branching
from tests.support import (
    TWO,
    Crash,
    arc,
    bowl,
    cliff,
    history,
    new_study,
    points,
    run,
    spread,
    square,
    values,
)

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
    on_front = next(trace for trace in markers if trace.name == "Pareto-optimal").hovertext[0]
    assert f"Trial {best.number} " in on_front
    assert f"rate: {best.params['rate']:.5g}" in on_front


def test_the_map_agrees_with_predict(arc_study):
    contour = viz.plot_feasibility(arc_study, ["x", "y"]).data[0]
    asked = [{"x": x, "y": y} for y in contour.y for x in contour.x]
    assert np.ravel(contour.z) == pytest.approx(predict(arc_study, asked).probability, abs=0.006)


def test_one_parameter_gives_a_curve():
    curve = viz.plot_feasibility(random_study(arc, 80, TWO), ["x"]).data[0]
    assert curve.y[0] < 0.5 < 0.9 < curve.y[-1]


def test_importances_single_out_the_parameters_that_decide(mixed_study):
    bars = viz.plot_failure_importances(mixed_study).data[0]
    assert (bars.y[0], bars.y[-1]) == ("idle", "rate")
    assert bars.x[0] < 0.1
    assert sum(bars.x) == pytest.approx(1)


def test_rounding_at_an_objectives_floor_gives_the_predicted_front_no_tail():
    def objective(trial):
        x, y = square(trial)
        # On the floor, the first objective seems to improve by a hair as the second gets worse.
        return x - 1e-5 * y, 0.5 - 0.5 * x + y

    ends = [[x, 0] for x in np.linspace(0, 1, 10)]
    study = history(objective, [*spread(20), *ends], TWO)
    assert max(viz.plot_front(study).data[2].y) <= 0.5 + 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_predicted_front_is_the_true_one_and_lies_in_its_band(sign, arc_study):
    direction = "minimize" if sign == 1 else "maximize"
    rows = points(arc_study.trials)
    study = history(lambda t: tuple(sign * np.array(arc(t))), rows, [direction] * 2)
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


def numbers_in(content):
    if isinstance(content, dict | list | tuple):
        for each in content.values() if isinstance(content, dict) else content:
            yield from numbers_in(each)
    elif isinstance(content, float):
        yield content


def test_the_search_for_infinities_finds_one():
    figure = viz.plot_progress(random_study(bowl, 3))
    figure.data[0].y = [1.0, 2.0, np.inf]
    assert np.isinf(list(numbers_in(figure.to_dict()))).any()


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
        "infinite": random_study(
            lambda t: (bowl(t), [1.0, -np.inf, np.inf][t.number % 3]), 12, TWO
        ),
        "constant": random_study(lambda t: (bowl(t), 1.0), 8, TWO),
        "no parameters": random_study(lambda t: 1.0, 3),
    }


@pytest.mark.parametrize("plot", PLOTS)
def test_odd_studies_give_data_or_a_message(plot, odd_studies):
    for name, study in odd_studies.items():
        figure = plot(study)
        words = "" if figure.data else figure.layout.annotations[0].text
        # A dozen trials are too little evidence for bars.
        lacks_evidence = plot is viz.plot_failure_importances and "trials failed.<br>" in words
        assert figure.data or words.startswith("No trial") or lacks_evidence, name
        assert figure.data or lacks_evidence or name not in ("branches", "three objectives", "huge")
        # Plotly's JSON would turn an infinity into null, so the numbers themselves are read.
        assert not np.isinf(list(numbers_in(figure.to_dict()))).any(), name
        for trace in figure.select_traces({"mode": "markers", "hoverinfo": "text"}):
            assert np.isfinite([trace.x, trace.y]).all(), name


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


def test_the_default_map_shows_most_trials_of_a_conditional_study():
    def objective(trial):
        x, _ = square(trial)
        is_rare = trial.suggest_categorical("kind", list("abcd")) == "a"
        if x > 0.7 or (is_rare and trial.suggest_float("rare", 0, 1) > 0.4):
            raise Crash
        return x

    figure = viz.plot_feasibility(random_study(objective, 100))
    assert (figure.layout.xaxis.title.text, figure.layout.yaxis.title.text) == ("x", "kind")
    assert sum(len(trace.x) for trace in figure.data[1:]) == 100


def on_a_sphere(trial):
    x, y = square(trial)
    return x, y, np.sqrt(2 - x * x - y * y)


def test_three_objectives_get_a_panel_for_each_pair_and_no_optimum_looks_dominated():
    study = random_study(on_a_sphere, 30, ["minimize"] * 3)
    figure = viz.plot_front(study, target_names=["a", "b", "c"])
    pairs = zip(figure.select_xaxes(), figure.select_yaxes(), strict=True)
    assert [x.title.text + y.title.text for x, y in pairs] == ["ab", "ac", "bc"]
    for axis in ("x", "x2", "x3"):
        panel = {trace.name: trace for trace in figure.select_traces({"xaxis": axis})}
        optimal, others = panel["Pareto-optimal"], panel["Pareto-optimal through another objective"]
        assert moocore.is_nondominated(np.transpose([optimal.x, optimal.y])).all()
        assert len(optimal.x) + len(others.x) == len(study.best_trials) == 30
    legend = [trace.name for trace in figure.data if trace.showlegend]
    assert len(legend) == len(set(legend)) == 4
    assert len(list(viz.plot_front(study, objectives=[2, 0]).select_xaxes())) == 1


def test_each_of_many_objectives_is_shown():
    study = random_study(lambda t: (*on_a_sphere(t), bowl(t), -bowl(t)), 12, ["minimize"] * 5)
    figure = viz.plot_front(study, target_names=list("abcde"))
    axes = [*figure.select_xaxes(), *figure.select_yaxes()]
    assert {axis.title.text for axis in axes} == set("abcde")


@pytest.mark.parametrize("objectives", [[0], [0, 0], [0, 2], [0, 1, 1], 1, ["a", "b"]])
def test_wrong_objectives_are_named(arc_study, objectives):
    with pytest.raises(ValueError, match="objectives must be two different indices"):
        viz.plot_front(arc_study, objectives=objectives)


def test_an_outlier_on_the_front_is_drawn_at_the_edge():
    def objective(trial):
        x, y = square(trial)
        return x, 1 - x + 0.1 * y + 30 * (x == 0)

    study = run_at(random_study(objective, 40, TWO), objective, [{"x": 0.0, "y": 0.5}])
    figure = viz.plot_front(study, feasibility=lambda trial: True)
    assert max(max(trace.y) for trace in figure.data) < 1.5
    assert len(traces(figure)["Beyond the axis, and drawn at its edge"].y) == 1
    assert "Objective 1 = 31.05" in traces(figure)["Pareto-optimal"].hovertext[-1]


def test_causes_of_failure_can_be_told_apart():
    def objective(trial):
        x, y = square(trial)
        return fail(trial, "timeout") if x > 0.7 else fail(trial, "<b>oom") if y > 0.7 else x

    study = random_study(objective, 40)
    causes = [trial.user_attrs.get("failure_cause") for trial in study.trials]
    on_map, over_time = traces(viz.plot_feasibility(study)), traces(viz.plot_progress(study))
    names = {"timeout": "Failed: timeout", "<b>oom": "Failed: &lt;b&gt;oom"}
    for cause, name in names.items():
        assert len(on_map[name].x) == causes.count(cause)
        assert over_time[name].y[-1] == causes[-20:].count(cause) / 20
        red, green, blue = hex_to_rgb(on_map[name].marker.color)
        assert over_time[name].fillcolor.startswith(f"rgba({red}, {green}, {blue},")
    first, second = (on_map[name].marker for name in names.values())
    assert first.symbol != second.symbol
    assert first.color != second.color


def test_a_pruned_trial_is_not_shown_as_a_failure():
    study = random_study(with_a_pruner, 40, pruner=optuna.pruners.MedianPruner())
    lines = traces(viz.plot_progress(study))
    assert max(lines["Failed"].y) == 0
    assert lines["Pruned"].y[-1] == np.mean([t.state.name == "PRUNED" for t in study.trials[-20:]])
    assert viz.plot_failure_importances(study).layout.annotations[0].text == "No trial has failed."
    assert np.min(viz.plot_feasibility(study).data[0].z) >= 0.5


def test_the_figures_name_suspicions_and_call_nothing_else_failed():
    study = random_study(lambda t: 999 if square(t)[0] > 0.7 else bowl(t), 30)
    square(study.ask())
    study.optimize(lambda t: 999 if square(t)[0] > 0.7 else bowl(t), 20)
    n_penalties = sum(trial.value == 999 for trial in study.trials)
    on_map = {trace.name: trace for trace in viz.plot_feasibility(study).data}
    assert len(on_map["Suspected penalty"].x) == n_penalties
    assert len(on_map["Running unusually long"].x) == 1
    assert len(on_map["Succeeded"].x) == 49
    assert not any("Failed" in str(name) for name in on_map)
    over_time = {trace.name: trace for trace in viz.plot_progress(study).data}
    assert np.all(np.diff(next(iter(over_time.values())).x) >= 0)
    assert max(over_time["Failed"].y) == 0 < max(over_time["Suspected penalty"].y)
    for name in ("plot_feasibility", "plot_failure_importances", "plot_front"):
        title = getattr(viz, name)(study).layout.title.text
        assert f"Suspected: {n_penalties} trials returned 999" in title
    assert "decide suspected failure" in viz.plot_failure_importances(study).layout.title.text


@pytest.mark.parametrize("name", ["plot_feasibility", "plot_front"])
def test_a_suspect_that_is_the_best_trial_has_a_ring_too(name):
    study, space = optuna.create_study(), {"x": optuna.distributions.FloatDistribution(0, 1)}
    for x in np.random.default_rng(0).random(40).tolist():
        value, limits = x + 500 * (x > 0.6), {"constraints": [0.7 - x]}
        study.add_trial(
            optuna.create_trial(
                params={"x": x}, distributions=space, value=value, system_attrs=limits
            )
        )
    drawn = traces(getattr(viz, name)(study))
    assert drawn["Best"].hovertext[0] in drawn["Suspected penalty"].hovertext
