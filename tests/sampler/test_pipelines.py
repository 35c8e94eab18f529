"""What Optuna's users already do."""

import copy
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial
from optuna_integration import OptunaSearchCV
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from optuna_adasamp import AdaptiveParetoSampler, WeightedUtility
from optuna_adasamp.visualization import plot_progress
from tests.support import (
    TWO,
    Crash,
    arc,
    bowl,
    cliff,
    finish,
    go_on,
    history,
    new_study,
    points,
    reaches,
    run,
    spread,
    square,
)

SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def slanted(trial):
    """For each x the best y is x, and the best x is 0.3."""
    x, y = square(trial)
    return (x - 0.3) ** 2 + 4 * (y - x) ** 2


def test_ask_and_tell_with_fixed_distributions():
    study = new_study()
    for _ in range(35):
        finish(study, study.ask(SPACE), cliff)
    assert study.best_value < 0.023


def test_enqueued_trials_are_kept_and_the_rest_is_chosen_to_suit_them():
    study = run(slanted, 20)
    study.enqueue_trial({"x": 0.1, "y": 0.9})
    for _ in range(3):
        study.enqueue_trial({"x": 0.8})
    study.optimize(slanted, 4)
    enqueued = points(study.trials[20:])
    assert enqueued[0].tolist() == [0.1, 0.9]
    assert enqueued[1:, 0].tolist() == [0.8] * 3
    assert np.abs(enqueued[1:, 1] - 0.8).min() < 0.002


@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("x", [7.0, "0.5"])
def test_odd_enqueued_values_do_no_harm(x):
    study = new_study()
    study.enqueue_trial({"x": x})
    study.optimize(lambda t: sum((float(v) - 0.3) ** 2 for v in square(t)), 30)
    assert study.best_value < 1e-3


def test_added_trials_teach_both_models():
    study = new_study()
    for x, y in np.random.default_rng(0).random((40, 2)).tolist():
        value = None if x + y < 0.8 else (x - 0.3) ** 2 + (y - 0.3) ** 2
        state = TrialState.FAIL if value is None else TrialState.COMPLETE
        params = {"x": x, "y": y}
        study.add_trials(
            [create_trial(state=state, value=value, params=params, distributions=SPACE)]
        )
    study.optimize(cliff, 10, catch=(Crash,))
    assert study.best_value < 0.023


def test_an_added_trial_with_another_kind_of_range_fails_no_trial():
    study = new_study()
    study.add_trial(
        create_trial(value=2, params={"x": 0.5}, distributions={"x": FloatDistribution(1e-3, 1)})
    )
    study.optimize(lambda t: (np.log10(t.suggest_float("x", 1e-3, 1, log=True)) + 2) ** 2, 16)
    assert study.best_value < 1e-3


def test_a_pruned_trial_that_is_called_feasible_is_estimated_and_never_the_best():
    study = new_study(feasibility=lambda trial: True)
    study.optimize(training, 45)
    assert study.best_value < 0.005
    assert plot_progress(study).data[0].y[-1] == study.best_value


def test_partial_fixed_sampler():
    study = run(slanted, 15)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.8}, study.sampler)
    study.optimize(slanted, 5)
    assert all(trial.params["x"] == 0.8 for trial in study.trials[15:])
    assert min(trial.value for trial in study.trials[15:]) < 0.255


BEST = [0.2, 0.7, 0.4, 0.9]


def training(trial):
    """A noisy loss curve in four parameters, whose early steps hint at its end."""
    x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(4)])
    final = np.sum((x - BEST) ** 2)
    noise = 0.15 * np.random.default_rng(trial.number).standard_normal(9)
    for step in range(9):
        trial.report(final + (1 + 0.1 * x[0]) / (step + 1) + noise[step], step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return final


@pytest.mark.parametrize(
    "pruner",
    [
        optuna.pruners.MedianPruner(),
        optuna.pruners.HyperbandPruner(max_resource=9),
        optuna.pruners.PercentilePruner(10),
        optuna.pruners.SuccessiveHalvingPruner(),
    ],
    ids=lambda pruner: type(pruner).__name__,
)
def test_under_a_pruner_that_stops_most_trials_the_search_goes_to_the_best_region(pruner):
    def losses(trials):
        return np.sum((points(trials, study.best_params) - BEST) ** 2, axis=1)

    study = history(training, spread(50, 4), pruner=pruner)
    assert np.mean([trial.state == TrialState.PRUNED for trial in study.trials]) > 0.5
    good = np.quantile(losses(study.trials), 0.2)
    assert np.median(losses(go_on(study, training, 3))) < good


def test_a_region_whose_good_curves_are_always_cut_short_is_left():
    def objective(trial):
        x, y = square(trial)
        trial.report(value := (x - 0.3) ** 2 + (y - 0.3) ** 2, 0)
        if x + y < 0.8:
            raise optuna.TrialPruned
        return value

    assert reaches(0.025, objective, 45)


def test_a_retried_trial_keeps_its_parameters_and_its_success_counts():
    storages = optuna.storages
    retry = getattr(storages, "RetryHeartbeatStaleTrialCallback", None)
    retry = (retry or storages.RetryFailedTrialCallback)(max_retry=1)

    def flaky(trial):
        value = bowl(trial)
        if trial.number % 4 == 1:
            raise Crash
        return value

    study = new_study()
    callback = lambda study, trial: trial.state == TrialState.FAIL and retry(study, trial)  # noqa: E731
    study.optimize(flaky, 39, catch=(Crash,), callbacks=[callback])
    assert np.array_equal(points(study.trials[1::4]), points(study.trials[2::4]))
    assert study.best_value < 1e-4


def test_a_pickled_study_carries_on():
    study = pickle.loads(pickle.dumps(run(bowl, 12)))
    study.optimize(bowl, 8)
    assert study.best_value < 1e-4


def test_the_first_pickle_format_opens():
    arguments = {"seed": 3, "n_startup_trials": 4, "acquisition": WeightedUtility(gamma=2)}
    sampler = AdaptiveParetoSampler.__new__(AdaptiveParetoSampler)
    sampler.__setstate__({"version": 1, "arguments": arguments, "extra": {"note": "mine"}})
    copied = copy.deepcopy(sampler)
    study = optuna.create_study(sampler=copied)
    study.optimize(bowl, 6)
    assert copied.note == "mine"
    assert np.array_equal(points(study.trials), points(run(bowl, 6, **arguments).trials))


def test_one_sampler_can_serve_several_studies():
    sampler = AdaptiveParetoSampler(seed=0)
    for centre in (0.2, 0.8):
        study = optuna.create_study(study_name="same", sampler=sampler)
        study.optimize(lambda t, c=centre: sum((v - c) ** 2 for v in square(t)), 20)
        assert study.best_value < 1e-3


# scikit-learn 1.6 says this of optuna-integration.
@pytest.mark.filterwarnings("ignore:The OptunaSearchCV .* `_get_tags`:FutureWarning")
def test_optuna_search_cv():
    space = {name: FloatDistribution(1e-6, 1e3, log=True) for name in ("C", "gamma")}
    search = OptunaSearchCV(SVC(), space, cv=3, n_trials=20, study=new_study(["maximize"]))
    assert search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97


def test_optunas_plots_and_importances():
    study = run(lambda t: np.dot([1, 0.1], square(t)), 20)
    importances = optuna.importance.get_param_importances(
        study, evaluator=optuna.importance.FanovaImportanceEvaluator(seed=0)
    )
    assert importances["x"] > importances["y"]
    for name in ("contour", "optimization_history", "parallel_coordinate", "slice", "timeline"):
        assert getattr(optuna.visualization, f"plot_{name}")(study).data
    study = run(arc, 20, TWO)
    assert len(optuna.visualization.plot_pareto_front(study).data[1].x) == len(study.best_trials)


def test_a_new_parameter_goes_to_the_independent_sampler_once_and_is_logged(monkeypatch):
    class Fixed(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return 0.125

    messages = []
    monkeypatch.setattr(optuna.logging.get_logger("optuna.adasamp"), "warning", messages.append)
    for warn in (True, False):
        study = run(bowl, 12, independent_sampler=Fixed(), warn_independent_sampling=warn)
        study.optimize(lambda t: bowl(t) + t.suggest_float("z", 0, 1), 3)
        assert [t.params["z"] == 0.125 for t in study.trials[12:]] == [True, False, False]
    assert ["'z' is new" in message for message in messages] == [True]
