"""How the reports, the designs and the figures follow `require`."""

import re

import numpy as np
import optuna
import pytest

from optuna_adasamp import StallCallback, confirm, explain, predict, recommend, visualization
from tests.reports.support import noisy_server, random_study, run_at
from tests.support import Crash, bowl, cube, history, spread, square

SPEC = {"efficiency": (90, None), "cost": (None, 1.6)}


def converter(trial):
    x, y = square(trial)
    trial.set_user_attr("ripple", 50 * y)
    return 80 + 20 * x - 5 * (y - 0.5) ** 2, 1 + x


@pytest.fixture(scope="module")
def study():
    front = [[x, 0.5] for x in np.linspace(0, 1, 21)]
    study = history(converter, [*spread(25), *front], ["maximize", "minimize"])
    study.set_metric_names(["efficiency", "cost"])
    return study


def words(text):
    return " ".join(str(text).split())


def test_the_margin_covers_limits_that_are_given_afterwards(study):
    designs = recommend(study, require=SPEC | {"ripple": (None, 25)}, tolerance=0.02)
    assert len(designs) >= 3 and "Required: efficiency at least 90; cost at most" in str(designs)
    for design in designs:
        runs = [optuna.trial.FixedTrial(params) for params in design.variations(100)]
        found = np.array([[*converter(run), run.user_attrs["ripple"]] for run in runs])
        assert np.mean((found[:, 0] >= 90) & (found[:, 1] <= 1.6) & (found[:, 2] <= 25)) >= 0.92


def test_the_cheapest_design_that_meets_it_is_one_call(study):
    (design,) = recommend(study, require={"efficiency": (87.9, None)}, max_designs=1)
    assert design.mean.tolist() == pytest.approx([88, 1.4])
    wide = {"efficiency": (83.9, None), "cost": (None, 1.91)}
    costs = [design.mean[1] for design in recommend(study, require=wide, max_designs=3)]
    assert (costs[0], costs[-1]) == pytest.approx((1.9, 1.2)) and len(costs) == 3


def test_predict_and_explain_follow_them(study):
    sets = [{"x": x, "y": 0.5} for x in (0.3, 0.55, 0.8)]
    assert predict(study, sets, require=SPEC).constraint_probability.round().tolist() == [0, 1, 0]
    assert predict(study, sets).constraint_probability.tolist() == [1, 1, 1]
    n_dear = sum(trial.values[1] > 1.6 for trial in study.trials)
    assert f"cost at most 1.6: missed in {n_dear} of 46 trials" in explain(study, require=SPEC)


def test_when_nothing_meets_them_each_way_out_is_named_and_true(study):
    spec = {"efficiency": (95, None), "cost": (None, 1.52)}
    with pytest.warns(UserWarning, match="No trial meets all the limits") as caught:
        assert not recommend(study, require=spec)
    for text in (words(explain(study, require=spec)), str(caught[0].message)):
        assert "comes nearest" in text
        assert "efficiency at least 95 would have to give by 5, and so become 90 (trial 35)" in text
        assert "cost at most 1.52 would have to give by 0.23, and so become 1.75 (trial 40)" in text
    hopeless = {"efficiency": (101, None), "cost": (None, 0.9)}
    assert "more than one would have to give" in words(explain(study, require=hopeless))


def test_the_relaxed_limit_that_is_printed_is_enough():
    study = random_study(bowl, 12)
    level = re.search(r"so become (\S+) ", words(explain(study, require={0: (None, -1)})))[1]
    assert recommend(study, require={0: (None, float(level))})[0].params == study.best_params


def test_a_reference_point_is_never_dropped_silently(study):
    missed = words(recommend(study, reference_point=[99, 1.1]))
    assert "No safe design beats the reference point" in missed and "comes nearest" in missed
    assert "does not cover the reference" in words(
        recommend(study, reference_point=[89.9, 1.61], tolerance=0.02)
    )
    assert "reference" not in words(recommend(study, reference_point=[None, 3], tolerance=0.02))


def test_the_front_marks_the_region(study):
    figure = visualization.plot_front(study, require=SPEC)
    *lines, area = figure.layout.shapes
    assert (lines[0].x0, lines[1].y0, area.x0, area.y1) == (90, 1.6, 90, 1.6)
    assert area.x1 > 100 and area.y0 < 1
    met = next(trace for trace in figure.data if trace.name == "Pareto-optimal")
    assert min(met.x) >= 90 and max(met.y) <= 1.6
    assert "best_trials" in figure.layout.title.text
    assert not visualization.plot_front(study).layout.shapes


def test_a_limit_far_from_the_trials_is_named_but_does_not_squeeze_them(study):
    figure = visualization.plot_front(study, require={"efficiency": (1e4, None)})
    assert not figure.layout.shapes and "No trial meets all" in figure.layout.title.text
    (area,) = visualization.plot_front(study, require={"cost": (None, 1e4)}).layout.shapes
    assert area.y1 < 2.1


def test_the_other_figures_follow_them(study):
    spec = {"ripple": (None, 20)}
    heat = visualization.plot_feasibility(study, ["x", "y"], require=spec).data[0]
    assert np.min(heat.z[5]) > 0.5 > np.max(heat.z[-5])
    assert "Misses a limit" in [
        t.name for t in visualization.plot_progress(study, require=spec).data
    ]
    with pytest.raises(ValueError, match="Did you mean 'ripple'"):
        visualization.plot_failure_importances(study, require={"riple": (0, 1)})


def test_one_repeat_that_differs_shows_a_noisy_limit():
    server = noisy_server()
    study, spec = random_study(server, 50), {"latency": (None, 0.5)}
    (lucky,) = recommend(study, require=spec)
    run_at(study, server, [lucky.params])
    assert lucky.params["x"] < 0.53 and recommend(study, require=spec)[0].params["x"] > 0.55


def test_tests_of_a_design_are_no_progress_and_no_stall():
    study = history(bowl, [[0.3 + 0.6 * 0.9**k, 0.7] for k in range(24)])
    before = words(explain(study))
    assert "still improving" in before
    sets = recommend(study, tolerance=0.002, min_probability=0.5)[0].variations(30)
    for params in sets:
        study.enqueue_trial(params)
    study.optimize(bowl, 30, callbacks=[StallCallback(patience=10)])
    after = words(explain(study))
    assert len(study.trials) == 54 and "leaves out 30 enqueued trials" in after
    assert re.search(r"still improving: .*? was \d\.\d+", before)[0] in after
    (band,) = visualization.plot_progress(study).layout.shapes
    assert (band.x0, band.x1) == (23.5, 53.5)


def test_a_study_that_is_all_enqueued_still_has_progress():
    sets = [{"x": 0.3 + 0.6 * 0.9**k, "y": 0.7} for k in range(24)]
    text = words(explain(study := run_at(optuna.create_study(), bowl, sets)))
    assert "still improving" in text and "leaves out" not in text
    confirm(study, bowl)
    assert "leaves out 2 enqueued trials" in explain(study)


def test_no_wider_range_is_advised_where_there_is_none():
    def network(trial):
        trial.suggest_float("decay", 0.5, 0.5)
        loss = trial.suggest_int("layers", 1, 4) + trial.suggest_float("dropout", 0, 0.5)
        return loss - trial.suggest_float("subsample", 0.5, 1) + trial.suggest_int("width", 8, 64)

    best = {"layers": 1, "dropout": 0.0, "subsample": 1.0, "width": 8}
    advised, natural = explain(run_at(random_study(network, 8), network, [best])).split("0 or 1")
    assert re.findall(r"(\w+) is at", advised) == ["width"]
    assert set(re.findall(r"(\w+) is at", natural)) == {"layers", "dropout", "subsample"}


def test_a_front_with_ties_has_one_size():
    def trade(trial):
        trial.set_user_attr("x again", x := trial.suggest_float("x", 0, 1))
        return x, -x

    study = history(trade, [[0.1], [0.3], [0.3], [0.5], [0.8]], ["minimize"] * 2)
    text = words(explain(study, require={"x again": (None, 0.5)}))
    assert re.findall(r"front(?:'s| has) (\d+) trials", text) == ["4", "4"]


def test_forty_objectives_get_a_report():
    def many(trial):
        if (x := cube(trial, "x")[0]) > 0.9:
            raise Crash
        return [(x - k / 40) ** 2 for k in range(40)]

    assert "The front" in explain(random_study(many, 25, ["minimize"] * 40))


@pytest.mark.parametrize("value", ["3", 3.0, np.int64(3)])
def test_a_fixed_value_gets_its_parameters_type(value):
    study = random_study(lambda t: t.suggest_int("n", 0, 9) / 10 + bowl(t), 22)
    (design,) = recommend(study, fixed={"n": value}, min_probability=0.5)
    assert type(design.params["n"]) is int and design.params["n"] == 3
