"""Figures of studies with numeric constraints, and figures that claim no more than is known."""

import numpy as np
import optuna
import pytest
from plotly.colors import hex_to_rgb

from optuna_adasamp import predict
from optuna_adasamp import visualization as viz
from tests.outcomes.test_hard_data import always_fails
from tests.reports.support import bracket, bracket_study, limited, random_study, run_at, scattered
from tests.support import Crash, bowl, square
from tests.visualization.test_figures import PLOTS, traces


@pytest.fixture(scope="module")
def study():
    return bracket_study()


def test_the_map_shows_the_chance_of_a_usable_design(study):
    figure = viz.plot_feasibility(study, ["x", "y"])
    contour = figure.data[0]
    asked = [{"x": x, "y": y} for y in contour.y for x in contour.x]
    is_usable = [max(bracket(params)[1].values()) <= 0 for params in asked]
    assert np.mean((np.ravel(contour.z) > 0.5) == is_usable) > 0.97
    predicted = predict(study, asked)
    both = predicted.probability * predicted.constraint_probability
    assert np.ravel(contour.z) == pytest.approx(both, abs=0.006)
    assert figure.layout.title.text.startswith("Probability of a usable design")


def test_a_violation_is_named_is_not_green_and_sits_at_zero_on_a_curve(study):
    violations = traces(viz.plot_feasibility(study, ["x"]))["Violates a constraint"]
    red, green, _ = hex_to_rgb(violations.marker.color)
    assert red > green
    assert set(violations.y) == {0}
    assert violations.hovertext[-1].startswith("Trial 42 (violates sag)")
    recent = [max(bracket(trial.params)[1].values()) > 0 for trial in study.trials[-20:]]
    assert traces(viz.plot_progress(study))["Violates a constraint"].y[-1] == np.mean(recent)


def test_the_default_axes_are_those_that_the_constraints_depend_on():
    figure = viz.plot_feasibility(limited(optuna.create_study(), bracket, scattered(40, "abxy")))
    assert {figure.layout.xaxis.title.text, figure.layout.yaxis.title.text} == {"x", "y"}


@pytest.mark.parametrize("plot", [viz.plot_front, viz.plot_progress])
def test_a_violation_that_looks_best_gets_a_warning_and_only_then(plot, study):
    lowest = min(study.trials, key=lambda trial: trial.value).number
    title = plot(study).layout.title.text
    assert f"Trial {lowest} looks best, but violates" in title
    assert "The best usable one is trial 40." in title and "Best Trial card" in title
    harmless = [{"x": 0.5, "y": 0.5}, {"x": 0.95, "y": 0.5}]
    tied = limited(optuna.create_study(), lambda p: ([0], {"c": 0.9 - p["x"]}), harmless)
    assert "best, but" not in plot(tied).to_json()
    assert "best, but" not in plot(limited(optuna.create_study(), bracket, harmless)).to_json()


@pytest.mark.parametrize("plot", PLOTS)
def test_a_constraints_name_stays_text_even_if_no_trial_meets_it(plot):
    study = limited(optuna.create_study(), lambda p: ([p["x"]], {"<b>$a$": 1}), scattered(12))
    content = repr(plot(study).to_dict())
    assert "<b>" not in content and "$a$" not in content
    assert "&lt;b&gt;" in content or plot is viz.plot_failure_importances


def test_two_crashes_give_no_bars():
    study = run_at(
        random_study(bowl, 60), lambda t: bowl(t) + always_fails(t), scattered(2, seed=1)
    )
    figure = viz.plot_failure_importances(study)
    assert not figure.data
    assert "2 of 62 trials failed.<br>There are too few" in figure.layout.annotations[0].text


def test_random_failures_hardly_ever_give_bars_and_a_real_pattern_does():
    def has_bars(fails, seed):
        def objective(trial):
            if fails(*square(trial)):
                raise Crash
            return 0.0

        return bool(viz.plot_failure_importances(random_study(objective, 50, seed=seed)).data)

    rng = np.random.default_rng(0)
    assert sum(has_bars(lambda x, y: rng.random() < 0.3, seed) for seed in range(10)) <= 1
    assert all(has_bars(lambda x, y: x + y < 0.7, seed) for seed in range(10))


def test_the_band_is_called_no_limit_and_says_when_the_study_still_improves():
    def title(order):
        sets = sorted(scattered(40), key=lambda params: order * params["x"])
        study = limited(optuna.create_study(), lambda params: ([params["x"]], {}), sets)
        return viz.plot_front(study).layout.title.text

    assert "better designs often lie beyond it" in title(1)
    assert "still improving" in title(-1)
    assert "still improving" not in title(1)
