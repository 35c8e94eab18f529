"""Files that earlier releases wrote still open. `write_fixtures.py` made them."""

import functools
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest

import optuna_adasamp as adasamp
from optuna_adasamp.study import plans, usage
from tests import workers
from tests.released.write_fixtures import (
    answers,
    earlier_study,
    objective,
    specified,
    specified_sampler,
)
from tests.support import Crash, cliff, points, run

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
RELEASES = ["0.1.0", "0.2.0", "0.3.0", "0.4.0"]


@pytest.fixture(params=RELEASES)
def folder(request):
    return Path(__file__).parent / request.param


def load(folder, name):
    if "fitted-MaternRegressor" in name and np.__version__.startswith("1."):
        pytest.skip("It holds a generator of NumPy 2, which NumPy 1 cannot open.")
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def expected(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_a_stored_study_opens_whole_and_carries_on(folder, kind, tmp_path):
    path = shutil.copy(folder / f"study.{kind}", tmp_path)
    storage = workers.open_storage(path if kind == "journal" else f"sqlite:///{path}")
    sampler = adasamp.AdaptiveParetoSampler(seed=0)
    study = optuna.load_study(study_name="released", storage=storage, sampler=sampler)
    before = study.trials
    assert [[t.state.name, t.params, t.values] for t in before] == expected(folder, kind)
    assert plans.read(before[-1]).keys() == {"x", "y", "kind"}
    asked = [{"x": x, "y": y, "kind": "a"} for x, y in ((0.2, 0.2), (0.7, 0.7), (0.7, 0.99))]
    prediction = adasamp.predict(study, asked)
    assert prediction.probability == pytest.approx([0, 1, 1], abs=0.2)
    assert prediction.constraint_probability[1:] == pytest.approx([1, 0], abs=0.05)

    study.optimize(objective, 6, catch=(ArithmeticError,))
    assert study.trials[: len(before)] == before
    assert np.median(np.abs(np.hypot(*points(study.trials[-6:]).T) - 0.5**0.5)) < 0.15


def test_stored_figures_are_replaced_under_their_old_ids(folder, tmp_path):
    from tests.sampler.test_callbacks import stored_figures

    path = shutil.copy(folder / "study.sqlite", tmp_path)
    study = optuna.load_study(study_name="released", storage=f"sqlite:///{path}")
    before = stored_figures(study)
    load(folder, "dashboard").update(study)
    assert len(before) == 4
    assert stored_figures(study).keys() == before.keys()


@pytest.mark.parametrize("name", adasamp.models.__all__)
def test_a_fitted_model_gives_the_same_answers_and_can_be_fitted_and_pickled_again(folder, name):
    model = load(folder, f"fitted-{name}")
    assert type(model) is getattr(adasamp.models, name)
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert np.array(answers(each)) == pytest.approx(np.array(expected(folder, name)), rel=1e-5)
    X = np.random.default_rng(1).random((12, 2))
    y = (X[:, 0] > 0.5).astype(int)
    assert answers(model.fit(X, y)) == answers(type(model)().fit(X, y))


def test_a_fitted_classifier_keeps_its_public_attributes(folder):
    model = load(folder, "fitted-EPClassifier")
    assert (model.random_failure_rate_, model.classes_.tolist()) == (0, [False, True])


@functools.cache
def new_points(name):
    model = getattr(adasamp.models, name)()
    role = "classifier" if hasattr(model, "predict_proba") else "regressor"
    utility = adasamp.WeightedUtility(gamma=2)
    new = run(cliff, 8, seed=1, n_startup_trials=6, acquisition=utility, **{role: model})
    return points(new.trials)


@pytest.mark.parametrize("label", ["sampler", "sampler-fitted"])
@pytest.mark.parametrize("name", adasamp.models.__all__)
def test_a_sampler_runs_like_a_new_one_with_the_same_arguments(folder, label, name):
    study = optuna.create_study(sampler=load(folder, f"{label}-{name}"))
    study.optimize(cliff, 8, catch=(Crash,))
    assert np.array_equal(points(study.trials), new_points(name))


def test_the_default_sampler_a_callback_and_a_prediction(folder):
    study = optuna.create_study(sampler=load(folder, "default"))
    study.optimize(cliff, 8, catch=(Crash,), callbacks=[load(folder, "stall")])
    new = run(cliff, 8, seed=1, n_startup_trials=4)
    assert np.array_equal(points(study.trials), points(new.trials))
    assert load(folder, "prediction").probability == 0.5


@pytest.mark.parametrize("release", RELEASES[1:])
def test_designs_and_reports_still_open(release):
    designs, report, *functions, warning = load(Path(__file__).parent / release, "results")
    assert functions == [adasamp.recommend, adasamp.explain, adasamp.predict]
    assert isinstance(warning, adasamp.FallbackWarning) and isinstance(designs[0], adasamp.Design)
    assert len(designs.to_dataframe()) == len(designs) > 0 and "succeeds" in repr(designs)
    assert "30 trials" in repr(report) and designs[0].n_runs == 0
    if release != "0.2.0":
        assert designs[0].variations(3)[0] == designs[0].params


@pytest.mark.parametrize("release", RELEASES[2:])
def test_a_sampler_keeps_its_related_studies(release):
    def first_trials(sampler):
        study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
        study.optimize(objective, 8, catch=(ArithmeticError,))
        return [trial.params for trial in study.trials]

    stored = first_trials(load(Path(__file__).parent / release, "related"))
    assert stored == first_trials(adasamp.AdaptiveParetoSampler(seed=1, related=[earlier_study()]))
    assert stored != first_trials(adasamp.AdaptiveParetoSampler(seed=1))


@pytest.mark.parametrize(("file", "key"), [("study", "journal"), ("guided", "guided")])
def test_a_stored_plan_says_whether_related_studies_guided_it(file, key, tmp_path):
    folder = Path(__file__).parent / "0.3.0"
    storage = workers.open_storage(shutil.copy(folder / f"{file}.journal", tmp_path))
    trials = optuna.load_study(study_name="released", storage=storage).trials
    assert [[t.state.name, t.params, t.values] for t in trials] == expected(folder, key)
    assert {plans.was_warm_started(trial) for trial in trials[1:]} == {file == "guided"}


def test_a_study_keeps_its_limits_gauges_pin_tests_and_broken_rule(tmp_path):
    folder = Path(__file__).parent / "0.4.0"
    storage = workers.open_storage(shutil.copy(folder / "specified.journal", tmp_path))
    study, then = (
        optuna.load_study(study_name="released", storage=storage),
        expected(folder, "specified"),
    )
    designs = adasamp.recommend(study, tolerance="2%", fixed={"machine": "a"})
    assert [designs[0].params, designs[0].n_held, designs[0].n_runs] == then["design"]
    assert "Required: height at least 0.3." in designs.notes
    gauges = adasamp.predict(study, {"x": 0.5, "y": 0.5, "machine": "a"}).gauges
    assert gauges["load"] == pytest.approx(50, abs=1) and "isolated duration" in gauges
    assert plans.pinned_names(study.trials[5]) == ["machine"]
    study.sampler = specified_sampler(allowed=lambda params: params["typo"])
    with pytest.raises(ValueError, match="typo"):
        study.optimize(specified, 1)
    study.sampler = specified_sampler()
    study.optimize(specified, 2, catch=MemoryError)
    assert len(study.trials) == then["n_trials"] + 2


def test_a_sampler_keeps_its_gauges_and_limits_and_an_objective_stays_isolated():
    def trials(sampler):
        study = optuna.create_study(sampler=sampler)
        study.optimize(specified, 13, catch=MemoryError)
        return [trial.params for trial in study.trials]

    folder, plain = Path(__file__).parent / "0.4.0", trials(adasamp.AdaptiveParetoSampler(seed=1))
    assert plain != trials(load(folder, "specified")) == trials(specified_sampler())
    gauged = adasamp.AdaptiveParetoSampler(seed=1, gauges={"load": 80})
    assert plain != trials(load(folder, "gauges")) == trials(gauged)
    study = optuna.create_study()
    study.optimize(load(folder, "isolated"), 2)
    assert study.trials[1].value == 1 and usage.read(study.trials[1]).timeout == 600


def test_a_pickle_opens_before_the_package_is_imported():
    code = """
import pickle, sys
for path in sys.argv[1:]:
    print(type(pickle.load(open(path, "rb"))).__name__)
    for name in [name for name in sys.modules if name.startswith("optuna_adasamp")]:
        del sys.modules[name]
"""
    paths = [Path(__file__).parent / each / "fitted-GPRegressor.pickle" for each in RELEASES]
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], cwd=workers.ROOT)
    assert printed.split() == [b"GPRegressor"] * len(RELEASES)
