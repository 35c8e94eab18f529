"""Trials that stay RUNNING: a dead worker's has failed, and a slow one is at most suspected."""

import contextlib
import getpass
import heapq
import json
import os
import pickle
import socket
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np
import optuna
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution

from benchmarks.measures.workers import SCENES, measure
from optuna_adasamp import explain, predict
from optuna_adasamp.outcomes.overdue import count_rounds, find_overdue
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study import workers as signatures
from optuna_adasamp.study.history import read_history
from tests import workers
from tests.support import TWO, Crash, arc, bowl, cliff, failed_share, new_study, run, square

SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def verdicts(study, numbers):
    """Each trial's suspicion, or without one its fate."""
    entries = [StudyView(study).entries[number] for number in numbers]
    return [(e.fate if e.suspicion == Suspicion.NONE else e.suspicion).name for e in entries]


def test_only_a_trial_begun_inside_optimize_dies_with_its_process(tmp_path):
    place = str(tmp_path / "study.journal")
    study = new_study(TWO, storage=workers.open_storage(place))
    with workers.start(place, 12, "hang") as worker:
        assert worker.stdout.readline() == "hanging\n"
        assert verdicts(study, (12, 13)) == ["RUNNING"] * 2
        worker.kill()
    assert verdicts(study, (12, 13)) == ["RUNNING", "FAILED"]
    assert "1 trial failed (its worker died)" in explain(study)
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
        ({}, True),
        ({"born": -100.0}, False),
        ({"machine": "0" * 16, "born": -100.0}, None),
        ({"version": 2, "born": -100.0}, None),
        ({"trial": 7, "born": -100.0}, None),
        ({"pid": "one"}, None),
    ],
)
def test_a_reused_process_id_another_machine_and_other_formats(signed, change, expected):
    signed.system_attrs["adasamp:worker"].update(change)
    assert signatures.is_alive(signed) is expected


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("owner", "reader", "file"),
    [(Path, "read_text", "/proc/sys/kernel/random/boot_id"), (os, "readlink", "/proc/self/ns/pid")],
)
def test_process_ids_of_another_boot_or_container_are_not_judged(signed, owner, reader, file):
    read = getattr(owner, reader)
    assert signatures.is_alive(signed) is True
    try:
        with mock.patch.object(owner, reader, lambda p: "other" if str(p) == file else read(p)):
            signatures._machine.cache_clear()
            assert signatures.is_alive(signed) is None
    finally:
        signatures._machine.cache_clear()


def test_an_ask_from_a_callback_is_not_signed(tmp_path):
    study = new_study(storage=workers.open_storage(str(tmp_path / "study.journal")))
    study.optimize(bowl, 1, callbacks=[lambda study, trial: study.ask()])
    assert ["adasamp:worker" in trial.system_attrs for trial in study.trials] == [True, False]


def test_a_process_that_proc_hides_is_not_called_dead(signed, tmp_path, monkeypatch):
    signed.system_attrs["adasamp:worker"]["pid"] = os.getppid()
    (tmp_path / "proc").mkdir()
    monkeypatch.setattr(psutil, "PROCFS_PATH", str(tmp_path / "proc"))
    (tmp_path / "proc" / "1").mkdir()
    assert not psutil.pid_exists(os.getppid()) or os.getppid() == 1
    assert signatures.is_alive(signed) is None


def test_a_worker_that_finishes_and_leaves_while_we_read_has_not_died(tmp_path):
    place = str(tmp_path / "study.journal")
    study = new_study(TWO, storage=workers.open_storage(place))
    with workers.start(place, 0, "hang") as worker:
        assert worker.stdout.readline() == "hanging\n"
        history = read_history(study, None)
        worker.stdin.close()
    assert [entry.fate for entry in history.running_entries(study)] == [Fate.RUNNING] * 2


@contextlib.contextmanager
def slow_trial(study):
    """A trial of `optimize` that runs for as long as the block does."""
    begun, done = threading.Event(), threading.Event()
    thread = threading.Thread(
        target=study.optimize, args=(lambda t: (bowl(t), begun.set(), done.wait(120))[0], 1)
    )
    thread.start()
    assert begun.wait(120)
    try:
        yield study.trials[-1]
    finally:
        done.set()
        thread.join()


def test_a_trial_whose_process_lives_is_never_suspected():
    study = run(bowl, 12)
    abandoned = study.ask(SPACE)
    with slow_trial(study) as slow:
        study.optimize(bowl, 8)
        assert verdicts(study, [abandoned.number, slow.number]) == ["OVERDUE", "RUNNING"]


def test_a_heartbeat_decides_about_a_worker_on_another_machine(tmp_path, monkeypatch):
    def storage(interval):
        url = f"sqlite:///{tmp_path}/study.db"
        return optuna.storages.RDBStorage(url, heartbeat_interval=interval, grace_period=interval)

    study = new_study(storage=storage(600))
    study.optimize(bowl, 10)
    with slow_trial(study) as slow:
        study.optimize(bowl, 5)
        impatient = optuna.load_study(study_name=None, storage=storage(1))
        time.sleep(2.1)
        assert verdicts(impatient, [slow.number]) == ["RUNNING"]
        monkeypatch.setattr(signatures, "_machine", lambda: "another")
        assert verdicts(study, [slow.number]) == ["RUNNING"]
        assert "1 trial failed (its heartbeat stopped)" in explain(impatient)


def test_a_checkpoint_of_a_study_in_memory_holds_no_death(monkeypatch):
    study, saved = new_study(), []
    study.optimize(lambda t: (bowl(t), saved.append(pickle.dumps(study)))[0], 1)
    monkeypatch.setattr(signatures, "is_alive", lambda trial, look_up: False)
    assert verdicts(pickle.loads(saved[0]), [0]) == ["RUNNING"]


def test_a_queued_trial_that_was_cancelled_takes_no_round():
    study = run(bowl, 12)
    asked = study.ask(SPACE)
    waiting = optuna.trial.TrialState.WAITING
    study.add_trial(optuna.create_trial(state=waiting, params=asked.params, distributions=SPACE))
    study._storage.set_trial_state_values(study.trials[-1]._trial_id, optuna.trial.TrialState.FAIL)
    study.ask(SPACE)
    assert verdicts(study, [12, 13, 14]) == ["RUNNING", "FAILED", "RUNNING"]


def is_overdue_after(n_before, n_later):
    starts = np.arange(n_before + 1.0 + n_later)
    ends = np.where(starts == n_before, np.inf, starts + 0.5)
    return find_overdue(starts, ends, np.isfinite(ends))[n_before]


def test_suspicion_needs_two_rounds_and_ten_completed_trials():
    assert [is_overdue_after(10, n) for n in range(30)] == [False] * 2 + [True] * 28
    assert [is_overdue_after(0, n) for n in (9, 10)] == [False, True]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 12)), min_size=1, max_size=9))
def test_rounds_are_the_longest_chain_of_later_trials(trials):
    waits, durations = np.array(trials, dtype=float).T
    starts = np.cumsum(waits)
    ends = np.where(durations > 10, np.inf, starts + durations)

    def longest(after, since, until):
        inside = [j for j in range(after + 1, len(ends)) if starts[j] >= since and ends[j] < until]
        return max((1 + longest(j, ends[j], until) for j in inside), default=0)

    assert count_rounds(starts, ends).tolist() == [longest(i, 0, e) for i, e in enumerate(ends)]


def test_a_clock_that_is_hours_behind_ages_no_trial():
    starts = np.append(np.arange(20.0), -18_000)
    ends = np.append(starts[:-1] + 0.5, np.inf)
    assert not find_overdue(starts, ends, np.isfinite(ends)).any()


@pytest.mark.parametrize("n_pilot", [0, 12])
def test_a_launch_after_a_declined_trial_is_not_suspected(n_pilot):
    study = new_study()
    study.ask(SPACE)
    study.optimize(bowl, n_pilot)
    launched = [study.ask(SPACE).number for _ in range(16)]
    assert verdicts(study, launched) == ["RUNNING"] * 16
    report = " ".join(explain(study).split())
    assert "17 still running. None failed." in report
    assert ("1 trial has been running unusually long" in report) == (n_pilot > 0)


@pytest.mark.parametrize("name", SCENES)
def test_no_living_trial_is_called_failed(name):
    tally = measure(name, 4, seed=0)
    assert tally["living"] > 30
    assert tally["failed"] == 0
    assert tally["suspected"] <= (0.25 * tally["living"] if "region" in name else 0)
    assert tally["found"] >= tally["abandoned"] / 2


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
    assert verdicts(study, [trial.number for trial in batch[:3]]) == ["RUNNING"] * 3


def test_a_best_region_that_takes_five_times_as_long_is_found_by_six_workers():
    study, now, running = new_study(), 0.0, []
    rng = np.random.default_rng(0)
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
    assert verdicts(study, [0]) == ["IGNORED"]


def test_one_trial_that_is_told_late_does_not_make_the_sampler_wait_for_all():
    study = new_study()
    late = study.ask(SPACE)
    study.optimize(bowl, 15)
    study.tell(late, bowl(late))
    lost = study.ask(SPACE)
    study.optimize(bowl, 3)
    assert verdicts(study, [lost.number]) == ["OVERDUE"]


@pytest.mark.parametrize(
    ("order", "lost", "n_batches"), [(1, 0, 1), (1, 3, 2), (-1, 0, 3), (-1, 3, 4)]
)
def test_the_manuals_table_of_lost_rows(order, lost, n_batches):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    seen = []
    for _ in range(4 + n_batches):
        for trial in [study.ask(SPACE) for _ in range(4)][::order]:
            if trial.number != 12 + lost:
                study.tell(trial, bowl(trial))
        seen.append("running unusually long" in explain(study))
    assert seen == [False] * (3 + n_batches) + [True]
