import copy
import json

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from scipy.spatial.distance import pdist

from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.study import plans
from optuna_adasamp.study.history import read_history
from tests import workers
from tests.support import TWO, Crash, arc, bowl, n_distinct, new_study, points, run, square


def test_threads():
    study = new_study(TWO)
    study.optimize(workers.slow_arc, 54, n_jobs=6, catch=(Crash,))
    workers.assert_shared_well(study)


@pytest.mark.parametrize("place", ["sqlite:///{}/study.db", "{}/study.journal"])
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


def test_a_killed_worker_loses_no_finished_trial(tmp_path):
    place = str(tmp_path / "study.journal")
    study = new_study(TWO, storage=workers.open_storage(place))
    with workers.start(place, 12, "hang") as worker:
        assert worker.stdout.readline() == "hanging\n"
        worker.kill()
    assert [trial.state.is_finished() for trial in study.trials] == [True] * 12 + [False]
    assert [trial.number for trial in read_history(study, None).running] == [12]
    study.optimize(arc, 30, catch=(Crash,))
    assert study.trials[12].state == TrialState.RUNNING
    assert read_history(study, None).running == []


def test_a_trial_that_runs_for_ever_does_not_block_its_region():
    study = run(lambda t: np.abs(np.subtract(square(t), [0.3, 0.7])).sum(), 10)
    study.enqueue_trial({"x": 0.3, "y": 0.7})
    square(study.ask())
    study.optimize(lambda t: np.abs(np.subtract(square(t), [0.3, 0.7])).sum(), 40)
    assert study.best_value < 0.005


def test_the_stored_plan_has_the_documented_format():
    trial = run(lambda t: bowl(t) + len(t.suggest_categorical("c", ["a", "bb"])), 2).trials[1]
    numbers = {**trial.params, "c": float(trial.params["c"] == "bb")}
    expected = {"adasamp:plan": {"version": 1, "trial": 1, "params": numbers}}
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
