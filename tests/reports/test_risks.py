"""Under a pruner, every report says which sizes fit."""

import pickle

import numpy as np
import optuna
import pytest

from benchmarks.measures.endings import train
from optuna_adasamp import AdaptiveParetoSampler, explain, predict
from optuna_adasamp import visualization as viz
from tests.reports.support import fail, random_study, run_at, with_a_pruner
from tests.support import Crash, bowl, cliff, run, square


def network(trial):
    width = trial.suggest_int("width", 16, 16384, log=True)
    if width > 4000:
        fail(trial, "out of memory")
    kind = trial.suggest_categorical("kind", ["adam", "sgd"])
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    loss = (np.log10(rate) + 2) ** 2 + 2 * (kind == "sgd") + 10 / width**0.5
    for step in range(4):
        trial.report(loss + 1 / (1 + step), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


@pytest.fixture(scope="module", params=[optuna.samplers.RandomSampler, AdaptiveParetoSampler])
def study(request):
    return random_study(network, 60, sampler=request.param(seed=0))


def scatters(figure):
    return {trace.name: trace for trace in figure.data if trace.type == "scatter"}


def test_a_small_network_fits_though_it_would_be_pruned(study):
    sizes = [{"width": width, "kind": "sgd", "rate": 0.001} for width in (32, 16384)]
    prediction = predict(study, sizes)
    assert prediction.risks.keys() == {"out of memory"}
    assert prediction.risks["out of memory"] == pytest.approx([0, 1], abs=0.1)
    assert prediction.probability[0] < 0.6 and prediction.probability[1] < 0.1
    one = pickle.loads(pickle.dumps(predict(study, sizes[1])))
    assert one.risks == {"out of memory": pytest.approx(prediction.risks["out of memory"][1])}
    assert type(one.risks["out of memory"]) is float
    assert predict(study, []).risks["out of memory"].shape == (0,)


def test_the_figures_and_explain_blame_the_width_alone(study):
    assert "  width >= " in explain(study)
    (bars,) = viz.plot_failure_importances(study).data
    assert dict(zip(bars.y, bars.x, strict=True)) == {"width": 1, "kind": 0, "rate": 0}
    figure = viz.plot_feasibility(study)
    curve = scatters(figure)["Predicted"]
    assert figure.layout.xaxis.title.text == "width"
    assert np.interp([100, 1000, 10000], curve.x, curve.y) == pytest.approx([1, 1, 0], abs=0.15)


@pytest.mark.parametrize(("other", "start"), [("rate", 1e-4), ("kind", -0.5)])
def test_a_crash_before_an_axis_was_asked_for_is_drawn_in_a_margin(study, other, start):
    figure = viz.plot_feasibility(study, ["width", other])
    crashes = scatters(figure)["Failed: out of memory"]
    widths = [t.params["width"] for t in study.trials if t.state.name == "FAIL"]
    assert list(crashes.x) == widths and max(crashes.y) < start
    assert [each.text for each in figure.layout.annotations] == ["not asked"]
    assert "left out" not in figure.layout.title.text


def test_each_cause_has_its_own_risk_and_they_match_the_true_rates():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, y = square(trial)
        if x > 0.7:
            fail(trial, "too large")
        if y > 0.7:
            fail(trial, "diverged")
        if rng.random() < 0.2:
            raise Crash
        return x + y

    places = [(0.3, 0.3), (0.9, 0.3), (0.3, 0.9), (0.9, 0.9)]
    prediction = predict(random_study(objective, 250), [{"x": x, "y": y} for x, y in places])
    expected = {"too large": [0, 1, 0, 1], "diverged": [0, 0, 1, 0], None: [0.2, 0, 0, 0]}
    assert prediction.risks == {k: pytest.approx(v, abs=0.12) for k, v in expected.items()}
    assert np.all(prediction.probability + sum(prediction.risks.values()) <= 1 + 1e-12)


def test_with_one_cause_and_no_pruner_the_risk_is_the_rest_of_the_probability():
    prediction = predict(run(cliff, 30), [{"x": x, "y": 0.4} for x in (0.2, 0.39, 0.41)])
    assert prediction.risks[None] == pytest.approx(1 - prediction.probability, abs=0.02)


def test_every_cause_gets_a_key_however_many_there_are():
    def objective(trial):
        if (x := square(trial)[0]) > 0.5:
            fail(trial, f"tried to allocate {x:.4f} GB")
        return x

    study = random_study(objective, 40)
    risks = predict(study, {"x": 0.9, "y": 0.5}).risks
    assert risks.keys() == {t.user_attrs["failure_cause"] for t in study.trials if not t.values}
    assert 0.8 < sum(risks.values()) <= 1


def test_pruning_and_suspected_penalties_are_no_cause():
    for objective in (with_a_pruner, lambda t: 999 if square(t)[0] > 0.7 else bowl(t)):
        assert predict(random_study(objective, 40), {"x": 0.9, "y": 0.1}).risks == {}


def test_a_gauge_sharpens_the_risk_of_its_own_cause_alone():
    def objective(trial):
        x, y = square(trial)
        if x + 0.3 * y > 0.8:
            fail(trial, "memory")
        if y < 0.15:
            fail(trial, "diverged")
        trial.set_user_attr("memory", x + 0.3 * y)
        return (x - 1) ** 2 + (y - 0.3) ** 2

    study = run(objective, 40, gauges={"memory": 0.8})
    risks = predict(study, [{"x": x, "y": 0.9} for x in (0.45, 0.6)]).risks
    assert risks["memory"] == pytest.approx([0, 1], abs=0.15) and risks["diverged"].max() < 0.15


def test_chance_failures_under_a_pruner_get_no_rule_from_the_pruners_taste():
    rng = np.random.default_rng(0)

    def objective(trial):
        square(trial)
        if rng.random() < 0.3:
            raise Crash
        return with_a_pruner(trial)

    study = random_study(objective, 200)
    assert "trials failed. That looks random" in explain(study)
    assert not viz.plot_failure_importances(study).data


@pytest.mark.parametrize("sampler", ["Ours", "TPE"])
def test_reports_with_the_wrong_sign_get_a_warning(sampler):
    assert "The reports run against the objective" in explain(train(sampler, "median", 0, sign=-1))


def test_so_do_slow_starters_that_end_best():
    def objective(trial):
        accuracy = trial.suggest_float("x", 0, 1)
        for step, report in enumerate([-accuracy, accuracy]):
            trial.report(report, step)
            if step == 0 and trial.should_prune():
                raise optuna.TrialPruned
        return accuracy

    text = " ".join(explain(random_study(objective, 30, ["maximize"])).split())
    assert "The reports at step 0, where most were pruned, run against the objective" in text


def test_advice_on_causes_comes_only_if_a_failure_has_none(study):
    assert "failure_cause" in explain(random_study(cliff, 20))
    assert "failure_cause" not in explain(study)


@pytest.mark.parametrize(("value", "is_named"), [(-1.0, True), (5.0, False)])
def test_a_baseline_without_parameters_is_named_if_it_is_the_best(value, is_named):
    study = run_at(random_study(lambda trial: value, 1), bowl, [{}] * 12)
    text = " ".join(explain(study).split())
    assert (f"Trial 0 returned {value:g}" in text) == ("best tuned value" in text) == is_named
