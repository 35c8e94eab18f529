"""The search with gauges."""

import dataclasses

import numpy as np
import optuna
import pytest

from optuna_adasamp import WeightedUtility, models
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from tests.gauged import BEST, LIMIT, loss, memory, near_the_edge, train
from tests.support import (
    TWO,
    Crash,
    failed_share,
    finish,
    go_on,
    history,
    reaches,
    spread,
    square,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")
KNOWN = {"memory": LIMIT}


def test_a_known_limit_is_reached_with_few_crashes():
    study = history(train, spread(10), gauges=KNOWN)
    assert reaches(BEST + 1e-4, train, 15, study)
    assert sum(trial.values is None for trial in study.trials[10:]) <= 2


@pytest.mark.parametrize("stated", [None, 1.2 * LIMIT])
def test_an_unknown_or_undercut_limit_is_probed(stated):
    assert reaches(BEST + 1e-3, train, 20, history(train, spread(10), gauges={"memory": stated}))


def test_a_constraint_that_is_never_seen_violated_serves_as_a_gauge():
    def limits(trial):
        return [memory(**trial.params) - LIMIT]

    study = history(train, spread(1), constraints_func=limits)
    assert reaches(BEST + 1e-4, train, 25, study)
    assert sum(trial.values is None for trial in study.trials[10:]) <= 2


@pytest.mark.parametrize("stated", [None, -0.8], ids=["unknown", "false limit"])
def test_a_gauge_that_follows_the_objective_is_no_trap(stated):
    def objective(trial):
        trial.set_user_attr("merit", -(value := train(trial)))
        return value

    rows = [row for row in spread(14) if not BEST < loss(*row) < 0.8 or memory(*row) > LIMIT]
    assert reaches(BEST + 0.005, objective, 35, history(objective, rows, gauges={"merit": stated}))


def test_a_dearer_failure_keeps_further_from_a_noisy_limit():
    def objective(trial):
        used = memory(*square(trial)) * np.random.default_rng(trial.number).lognormal(sigma=0.05)
        if used > LIMIT:
            raise Crash
        trial.set_user_attr("memory", used)
        return loss(*square(trial))

    def used(cost):
        rows = [row for row in np.vstack([spread(20), near_the_edge(20)]) if memory(*row) < 6.7e9]
        study = history(objective, rows, gauges=KNOWN, failure_cost=cost)
        return np.median([memory(**trial.params) for trial in go_on(study, objective, 5)])

    assert used(100) < used(1) < used(0.01)


def test_a_batch_for_two_objectives_stays_within_the_limit():
    def objective(trial):
        return train(trial), trial.params["x"]

    rows = [row for row in spread(20) if memory(*row) < LIMIT]
    study = history(objective, rows, TWO, gauges=KNOWN)
    batch = [study.ask() for _ in range(8)]
    used = np.array([memory(*square(trial)) for trial in batch])
    assert np.sum(used > LIMIT) <= 2 and used.max() > 0.8 * LIMIT
    for trial in batch:
        finish(study, trial, objective)


def test_the_limit_is_kept_in_a_new_context():
    study = history(train, np.vstack([spread(15), near_the_edge(8)]), gauges=KNOWN)
    for x in (0.5, 0.7, 0.9):
        study.enqueue_trial({"x": x})
    assert all(0.7 * LIMIT < memory(**trial.params) < LIMIT for trial in go_on(study, train, 3))


def test_a_related_study_teaches_the_gauge():
    def earlier(trial):
        trial.set_user_attr("memory", memory(*square(trial)) / 1e9)
        return loss(*square(trial))

    study = history(train, spread(4), gauges=KNOWN, related=[history(earlier, spread(30))])
    view = StudyView(study)
    data = view.snapshot.training_sets.for_search()
    data = dataclasses.replace(data, prior_means=view.related.prior_means(view.space))
    with numerical_section():
        (gauge,) = view.new_trainer().fit(data, view.domain).gauges
    assert gauge.model.regressor.prior_weights()[0] > 0.5
    assert failed_share(go_on(study, train, 4)) < 1


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"classifier": models.PlattSVC(), "regressor": models.MaternRegressor()},
        lambda: {"acquisition": WeightedUtility(constraint=0, exploration=0)},
    ],
    ids=["estimators", "utility"],
)
def test_other_models_and_the_papers_utility_keep_the_limit_too(arguments):
    rows = [row for row in spread(24) if memory(*row) < LIMIT] + [[1, 1]]
    trials = go_on(history(train, rows, gauges=KNOWN, **arguments()), train, 3)
    # Without the gauge, the utility goes to nearly twice the limit.
    assert 0.5 < np.median([memory(**trial.params) for trial in trials]) / LIMIT < 1.05


@pytest.mark.programs
def test_threads_keep_the_limit():
    study = history(train, spread(16), gauges=KNOWN)
    study.optimize(train, 12, n_jobs=2, catch=(Crash,))
    assert failed_share(study.trials[16:]) <= 1 / 3 and study.best_value < BEST + 0.01


@pytest.mark.parametrize("limit", [None, 0, 5.0])
@pytest.mark.parametrize("readings", [[0], [3], [-1, 0, 4], [1e-300, 1e300], [5, 5, 5, 2]])
def test_degenerate_readings_need_no_fallback(readings, limit):
    def objective(trial):
        trial.set_user_attr("odd", readings[trial.number % len(readings)])
        if trial.number % 5 == 4:
            raise optuna.TrialPruned
        return train(trial)

    study = history(objective, spread(12), gauges={"odd": limit})
    assert go_on(study, objective, 1)[0].params.keys() == {"x", "y"}
