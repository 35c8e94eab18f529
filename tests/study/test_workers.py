import copy
import json
import threading

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import pdist

from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.study import plans
from tests import workers
from tests.support import TWO, Crash, arc, bowl, n_distinct, new_study, points, reaches, run, square


def test_threads():
    study = new_study(TWO)
    study.optimize(workers.slow_arc, 54, n_jobs=6, catch=(Crash,))
    workers.assert_shared_well(study)


def test_threads_that_ask_at_the_same_moment_spread_out():
    # With the same data and no knowledge of each other, all six would choose the same gap.
    def line(trial):
        return (x := trial.suggest_float("x", 0, 1)), 1 - x

    study, barrier = run(line, 10, TWO), threading.Barrier(6, timeout=120)

    def together(trial):
        barrier.wait()
        result = line(trial)
        barrier.wait()
        return result

    study.optimize(together, 6, n_jobs=6)
    assert pdist(points(study.trials[10:], "x")).min() > 0.02


@pytest.mark.parametrize(
    "place", ["{}/study.journal", pytest.param("sqlite:///{}/study.db", marks=pytest.mark.programs)]
)
def test_processes(place, tmp_path):
    workers.assert_shared_well(workers.run_processes(place.format(tmp_path)))


def copies(storage, n_workers):
    sampler = AdaptiveParetoSampler(seed=0)
    return [
        optuna.load_study(study_name=None, storage=storage, sampler=copy.deepcopy(sampler))
        for _ in range(n_workers)
    ]


def test_more_workers_than_start_up_trials_with_copied_samplers():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(storage=storage)
    for worker in copies(storage, 25):
        square(worker.ask())
    assert pdist(points(study.trials)).min() > 0.05


def test_workers_that_start_together_in_a_discrete_space_all_differ():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(storage=storage)
    trials = [worker.ask() for worker in copies(storage, 12)]
    for name, high in (("i", 2), ("j", 3)):
        for trial in trials:
            trial.suggest_int(name, 0, high)
    assert n_distinct(study.trials) == 12


def test_a_plan_is_seen_before_its_parameters_are_asked_for():
    storage = optuna.storages.InMemoryStorage()
    run(arc, 20, TWO, storage=storage)
    planned = [list(worker.ask().relative_params.values()) for worker in copies(storage, 6)]
    assert pdist(planned).min() > 0.02


def test_a_trial_that_runs_for_ever_does_not_block_its_region():
    study = run(lambda t: np.abs(np.subtract(square(t), [0.3, 0.7])).sum(), 10)
    study.enqueue_trial({"x": 0.3, "y": 0.7})
    square(study.ask())
    assert reaches(0.005, lambda t: np.abs(np.subtract(square(t), [0.3, 0.7])).sum(), 40, study)


def test_the_stored_plan_has_the_documented_format():
    trial = run(lambda t: bowl(t) + len(t.suggest_categorical("c", ["a", "bb"])), 2).trials[1]
    numbers = {**trial.params, "c": float(trial.params["c"] == "bb")}
    expected = {"adasamp:plan": {"version": 1, "trial": 1, "params": numbers}}
    assert trial.system_attrs.pop("adasamp:worker")["version"] == 1
    assert json.loads(json.dumps(trial.system_attrs)) == expected


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ({"version": 1, "trial": -1, "params": {"x": 0.5}}, {"x": 0.5}),
        ({"version": 2, "trial": -1, "params": {"x": 0.5}}, {}),
        ({"version": 1, "trial": 7, "params": {"x": 0.5}}, {}),
        ("something else", {}),
    ],
)
def test_only_a_trials_own_plan_in_a_known_format_is_read(plan, expected):
    trial = optuna.trial.create_trial(value=0, system_attrs={"adasamp:plan": plan})
    assert plans.read(trial) == expected


def test_a_worker_moves_away_if_another_has_chosen_the_same_point_meanwhile(monkeypatch):
    study = run(arc, 20, TWO)
    rival, publish, taken = study.ask(), plans.publish, {}

    def publish_for_both(study, trial, numbers, **more):
        if not taken:
            taken.update(numbers)
            publish(study, study.trials[rival.number], numbers, **more)
        publish(study, trial, numbers, **more)

    monkeypatch.setattr(plans, "publish", publish_for_both)
    assert np.hypot(*np.subtract(square(study.ask()), [taken["x"], taken["y"]])) > 0.02


def test_a_running_trial_is_expected_to_settle_the_doubt_around_it():
    # On a plateau no prediction changes the front, so only the uncertainty can spread a batch.
    study = run(lambda t: 0 * bowl(t), 10)
    assert pdist([square(study.ask()) for _ in range(10)]).min() > 0.1
