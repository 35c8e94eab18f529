"""Trials that stay RUNNING: dead workers are failures, and slow trials are not."""

import getpass
import heapq
import json
import socket

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from optuna_adasamp import predict
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.outcomes.overdue import suspicion
from optuna_adasamp.outcomes.verdicts import Reason
from optuna_adasamp.study import workers as signatures
from tests import workers
from tests.support import TWO, Crash, arc, bowl, cliff, failed_share, new_study, run, square

SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def reasons(study):
    snapshot = StudyView(study).snapshot
    pairs = zip(snapshot.all_trials, snapshot.outcomes.reasons, strict=True)
    return {trial.number: Reason(reason) for trial, reason in pairs}


def test_only_a_trial_begun_inside_optimize_dies_with_its_process(tmp_path):
    place = str(tmp_path / "study.journal")
    study = new_study(TWO, storage=workers.open_storage(place))
    with workers.start(place, 12, "hang") as worker:
        assert worker.stdout.readline() == "hanging\n"
        assert [reasons(study)[n] for n in (12, 13)] == [Reason.RUNNING] * 2
        worker.kill()
    assert [reasons(study)[n] for n in (12, 13)] == [Reason.RUNNING, Reason.DIED]
    assert [trial.state.is_finished() for trial in study.trials] == [True] * 12 + [False] * 2


@pytest.fixture
def signed(tmp_path):
    storage = workers.open_storage(str(tmp_path / "study.journal"))
    return run(bowl, 1, storage=storage, pruner=optuna.pruners.HyperbandPruner()).trials[0]


def test_the_signature_has_a_version_and_names_nobody(signed):
    signature = signed.system_attrs["adasamp:worker"]
    assert signature.keys() == {"version", "trial", "machine", "pid", "born"}
    assert signature["version"] == 1
    texts = [
        value for value in json.loads(json.dumps(signature)).values() if isinstance(value, str)
    ]
    assert texts == [signature["machine"]]
    assert signature["machine"] not in (socket.gethostname(), getpass.getuser())
    assert int(signature["machine"], 16) > 0


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "ALIVE"),
        ({"born": -100.0}, "GONE"),
        ({"machine": "0" * 16, "born": -100.0}, "ELSEWHERE"),
        ({"version": 2, "born": -100.0}, "NONE"),
        ({"trial": 7, "born": -100.0}, "NONE"),
        ({"pid": "one"}, "NONE"),
    ],
)
def test_a_reused_process_id_another_machine_and_other_formats(signed, change, expected):
    signed.system_attrs["adasamp:worker"].update(change)
    assert signatures.find(signed).name == expected


def test_an_ask_from_a_callback_is_not_signed(tmp_path):
    study = new_study(storage=workers.open_storage(str(tmp_path / "study.journal")))
    study.optimize(bowl, 1, callbacks=[lambda study, trial: study.ask()])
    assert ["adasamp:worker" in trial.system_attrs for trial in study.trials] == [True, False]


def test_suspicion_grows_with_each_trial_that_passes():
    def after(n_later):
        starts = np.arange(n_later + 1.0)
        return suspicion(starts, np.append(np.inf, starts[1:] + 0.5), starts < 0)[0]

    grades = [after(n) for n in range(1, 6)]
    assert grades[0] == 0
    assert np.all(np.diff(grades) > 0)
    assert grades[-1] > 0.99


def test_a_streak_of_deaths_elsewhere_is_suspected_but_a_batch_is_not():
    starts = np.arange(20.0)
    ends = np.where(starts < 10, starts + 0.5, np.inf)
    streak = suspicion(starts, ends, starts >= 10)
    assert streak[10] > 0.5
    assert streak[-1] == 0
    assert not suspicion(starts, ends, starts < 0).any()


def test_abandoned_trials_are_learnt_like_exceptions():
    study = new_study()
    for _ in range(50):
        trial = study.ask(SPACE)
        if sum(trial.params.values()) >= 0.8:
            study.tell(trial, cliff(trial))
    n_lost = sum(trial.value is None for trial in study.trials)
    assert n_lost <= 50 * failed_share(run(cliff, 50).trials) + 8
    assert study.best_value < 0.025
    assert predict(study, {"x": 0.15, "y": 0.15}).probability < 0.1


def test_a_batch_that_comes_back_in_any_order_holds_no_crash():
    study = run(bowl, 12)
    batch = [study.ask(SPACE) for _ in range(30)]
    for trial in batch[:2:-1]:
        study.tell(trial, bowl(trial))
    assert [reasons(study)[trial.number] for trial in batch[:3]] == [Reason.RUNNING] * 3


@pytest.mark.parametrize("seed", range(2))
def test_a_best_region_that_takes_five_times_as_long_is_found_by_six_workers(seed):
    study, now, running = new_study(seed=seed), 0.0, []
    rng = np.random.default_rng(seed)
    for _ in range(60):
        while len(running) < 6:
            trial = study.ask(SPACE)
            duration = (5 if bowl(trial) < 0.04 else 1) * rng.uniform(0.9, 1.1)
            heapq.heappush(running, (now + duration, trial.number, trial))
        now, _, trial = heapq.heappop(running)
        study.tell(trial, bowl(trial))
    assert study.best_value < 1e-4
    assert predict(study, study.best_params).probability > 0.9


def test_deaths_by_pre_emption_are_chance_failures():
    study, rng = new_study(), np.random.default_rng(0)
    for _ in range(60):
        trial = study.ask(SPACE)
        if rng.random() > 0.25:
            study.tell(trial, bowl(trial))
    assert study.best_value < 1e-4


def test_an_interrupted_trial_teaches_nothing():
    def interrupted(trial):
        square(trial)
        trial.set_user_attr("failure_cause", "interrupted")
        raise Crash

    study = run(interrupted, 1, TWO)
    study.optimize(arc, 1, catch=(Crash,))
    assert reasons(study)[0] == Reason.INTERRUPTED


def test_one_trial_that_is_told_late_does_not_make_the_sampler_wait_for_all():
    study = new_study()
    late = study.ask(SPACE)
    study.optimize(bowl, 15)
    study.tell(late, bowl(late))
    lost = study.ask(SPACE)
    study.optimize(bowl, 3)
    assert reasons(study)[lost.number] == Reason.OVERDUE
