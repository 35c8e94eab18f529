import numpy as np
import optuna
import pytest

from optuna_adasamp import predict
from tests.space.test_spaces import branching
from tests.support import Crash, bowl, cliff, new_study, points, run, square


def objective(trial):
    x, rate = trial.suggest_float("x", 0, 1), trial.suggest_float("rate", 1e-4, 1, log=True)
    n, kind = trial.suggest_int("n", 1, 3), trial.suggest_categorical("kind", ["a", "b"])
    if rate > 0.05:
        raise Crash
    return 1000 + 50 * x + 10 * n, 10 ** (-3 * x) * (2 if kind == "b" else 1)


GOOD = {"x": 0.5, "rate": 0.001, "n": 2, "kind": "b"}


@pytest.fixture(scope="module")
def study():
    sampler = optuna.samplers.RandomSampler(0)
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    study.optimize(objective, 70, catch=(Crash,))
    return study


def test_one_dictionary_in_the_users_units_and_directions(study):
    prediction = predict(study, GOOD)
    truth = np.array([1045, 2 * 10**-1.5])
    assert prediction.probability > 0.95
    assert prediction.mean == pytest.approx(truth, rel=0.01)
    assert np.all(np.abs(prediction.mean - truth) < 4 * prediction.std)
    assert np.all(prediction.std < 0.03 * truth)


def test_many_dictionaries(study):
    many = predict(study, [GOOD, {**GOOD, "rate": 0.5}])
    assert many.probability == pytest.approx([1, 0], abs=0.05)
    assert many.mean[0] == pytest.approx(predict(study, GOOD).mean)
    assert predict(study, []).std.shape == (0, 2)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({k: v for k, v in GOOD.items() if k != "n"}, "'n' is missing"),
        ({**GOOD, "typo": 1}, "Unknown parameter 'typo'"),
        ({**GOOD, "x": 1.5}, "'x' must be a number from 0"),
        ({**GOOD, "rate": -1}, "'rate' must be"),
        ({**GOOD, "x": None}, "'x' must be"),
        ({**GOOD, "n": 1.5}, "'n' must be an integer"),
        ({**GOOD, "kind": "c"}, "'kind' must be one of"),
    ],
)
def test_a_wrong_parameter_is_named(study, params, message):
    with pytest.raises(ValueError, match=message):
        predict(study, params)


def test_a_branch_needs_only_its_own_parameters():
    study = run(branching, 45)
    asked = [{"kind": "none"}, {"kind": "svm", "c": 0.2, "kernel": "rbf", "gamma": 0.8}]
    assert predict(study, asked).mean.ravel() == pytest.approx([0.5, 0], abs=0.02)
    with pytest.raises(ValueError, match="'depth' is missing"):
        predict(study, {"kind": "tree"})


def test_the_deviation_includes_noise():
    rng = np.random.default_rng(0)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda t: 10 * sum(square(t)) + rng.standard_normal(), 100)
    assert predict(study, {"x": 0.5, "y": 0.5}).std == pytest.approx(1, rel=0.2)


def test_no_trial_and_no_success():
    study = new_study()
    with pytest.raises(ValueError, match="no finished trial"):
        predict(study, {})
    study.optimize(
        lambda t: square(t) and cliff(optuna.trial.FixedTrial({"x": 0, "y": 0})), 8, catch=(Crash,)
    )
    prediction = predict(study, {"x": 0.5, "y": 0.5})
    assert prediction.probability == pytest.approx(0.1)
    assert np.isnan(prediction.mean).all()


@pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")
def test_numeric_constraints_have_their_own_probability():
    study = run(bowl, 15, constraints_func=lambda trial: [0.5 - trial.params["x"]])
    prediction = predict(study, [{"x": 0.2, "y": 0.5}, {"x": 0.8, "y": 0.5}])
    assert prediction.constraint_probability == pytest.approx([0, 1], abs=0.01)


def test_asking_changes_no_later_suggestion():
    asked = run(cliff, 14)
    predict(asked, {"x": 0.5, "y": 0.5})
    asked.optimize(cliff, 4, catch=(Crash,))
    assert np.array_equal(points(asked.trials), points(run(cliff, 18).trials))
