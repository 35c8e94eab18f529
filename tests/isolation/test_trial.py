"""The trial, its study and the objective's surroundings behave as they do without isolation."""

import contextlib
import copy
import gc
import io
import logging
import multiprocessing
import os
import pickle
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import psutil
import pytest

from optuna_adasamp import AdaptiveParetoSampler, isolated
from tests.isolation.support import cause, start_script


@pytest.mark.parametrize("storage", [None, "sqlite"])
def test_a_study_is_the_same_as_without_isolation(run, storage, tmp_path):
    def objective(trial):
        x = trial.suggest_float("x", 0.01, 1, log=True)
        trial.set_user_attr("n", trial.suggest_int(name="n", low=1, high=9, step=2))
        trial.set_user_attr("kind", trial.suggest_categorical("kind", ["a", None, 2.5]))
        trial.set_user_attr("seen", [trial.number, trial.params, len(trial.study.trials)])
        if hasattr(trial, "set_constraint"):
            trial.set_constraint("size", x - 0.5)
        trial.report(np.float32(x), step=np.int64(0))
        if trial.should_prune():
            raise optuna.TrialPruned
        return x

    def new_study():
        study = optuna.create_study(
            storage=storage and f"sqlite:///{tmp_path}/study.db",
            sampler=AdaptiveParetoSampler(seed=0, n_startup_trials=2),
            pruner=optuna.pruners.ThresholdPruner(upper=0.8),
        )
        study.enqueue_trial({"x": 0.9})
        return study

    def record(t):
        attrs = {key: value for key, value in t.user_attrs.items() if key != "failure_cause"}
        constraints = getattr(t, "constraints", None)
        return t.state, t.params, t.values, t.intermediate_values, attrs, constraints

    plain = new_study()
    plain.optimize(objective, 4)
    study = run(objective, 4, study=new_study())
    assert list(map(record, study.trials)) == list(map(record, plain.trials))
    assert cause(study.trials[0]) == "TrialPruned"
    assert study.best_trial.user_attrs.keys() == {"n", "kind", "seen"}


def test_what_integrations_use_of_the_trial_and_its_study(run):
    study = optuna.create_study(direction="maximize")

    def objective(trial):
        assert isinstance(trial, optuna.Trial) and isinstance(trial.study, optuna.Study)
        assert trial.study is study and copy.deepcopy(trial) is trial
        assert trial.study.direction == optuna.study.StudyDirection.MAXIMIZE
        assert isinstance(study.pruner, optuna.pruners.MedianPruner)
        assert not hasattr(trial, "no_such_thing")
        trial.storage.set_trial_system_attr(trial._trial_id, "run", "abc")
        study.set_user_attr("pid", os.getpid())
        study.stop()
        with contextlib.suppress(ValueError):
            return trial.suggest_float("x", 1, 0)
        return 7

    (trial,) = run(objective, 5, study=study).trials
    assert (trial.value, trial.system_attrs["run"]) == (7, "abc")
    assert study.user_attrs["pid"] != os.getpid()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_threads_and_further_processes_can_use_the_trial(run):
    def objective(trial):
        trial.set_user_attr("before", True)
        fork = multiprocessing.get_context("fork")
        process = fork.Process(target=trial.set_user_attr, args=("forked", True))
        process.start()
        with ThreadPoolExecutor(4) as pool:
            drawn = list(pool.map(lambda i: trial.suggest_int(f"x{i}", i, i), range(40)))
        process.join()
        return drawn == list(range(40))

    (trial,) = run(objective).trials
    assert trial.value == 1 and trial.user_attrs["forked"]


def test_n_jobs_run_at_once_and_one_death_spares_the_other(run):
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        while len([each for each in trial.study.trials if each.params]) < 2:
            time.sleep(0.01)
        if trial.number == 0:
            os._exit(1)
        while not trial.study.trials[0].state.is_finished():
            time.sleep(0.01)
        return 1, 2

    study = run(objective, 2, study=optuna.create_study(directions=["minimize"] * 2), n_jobs=2)
    assert [(cause(t), t.values) for t in study.trials] == [("exit code 1", None), (None, [1, 2])]


def test_trials_share_no_state_and_no_random_numbers(run):
    calls = []

    def objective(trial):
        calls.append(trial.number)
        return len(calls) + np.random.rand()  # noqa: NPY002

    with pytest.warns(UserWarning, match="A trial has changed calls"):
        first, second = (trial.value for trial in run(objective, 2).trials)
    assert int(first) == int(second) == 1 and first != second


def test_replaced_streams_logs_and_warning_filters_reach_the_worker(run, caplog):
    def objective(trial):
        print("héllo")
        logging.getLogger("solver").info("step %d", 3)
        warnings.warn("strict", UserWarning, stacklevel=1)

    caplog.set_level(logging.INFO, "solver")
    with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings(action="error"):
        study = run(objective, catch=UserWarning)
    assert out.getvalue() == "héllo\n"
    assert caplog.messages == ["step 3"]
    assert cause(study.trials[0]) == "UserWarning"


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_later_worker_inherits_all_of_this_package(run):
    def objective(trial):
        # What the keeper has imported is frozen, and so hidden from the collector.
        names = (each.__name__ for each in gc.get_objects() if type(each) is type(sys))
        trial.set_user_attr("imported", [n for n in names if n.startswith("optuna_adasamp")])
        return 0

    assert run(objective, 2).trials[1].user_attrs["imported"] == []


def test_files_left_open_are_flushed(run, tmp_path):
    def objective(trial):
        sys.left_open = open(tmp_path / "log", "w")  # noqa: SIM115
        return sys.left_open.write("kept")

    run(objective)
    assert (tmp_path / "log").read_text() == "kept"


def test_a_pickled_wrapper_follows_the_environment_and_leaves_no_process(monkeypatch):
    before = set(psutil.Process().children())
    wrapper = isolated(lambda trial: float(os.environ["LEVEL"]) + trial.suggest_int("x", 0, 9))
    wrapper = pickle.loads(pickle.dumps(wrapper))
    for level in (10, 20):
        monkeypatch.setenv("LEVEL", str(level))
        assert wrapper(optuna.trial.FixedTrial({"x": 3})) == level + 3
    assert len(set(psutil.Process().children()) - before) == 1
    del wrapper
    assert set(psutil.Process().children()) <= before


SCRIPT = """
import multiprocessing, os, subprocess, sys
import optuna
from optuna_adasamp import isolated
assert "optuna_adasamp.isolation.pool" not in sys.modules
from sklearn.ensemble import HistGradientBoostingRegressor

print("script ran", flush=True)
verdict = "old"

class Diverged(Exception):
    def verdict(self):
        return verdict

def fit():
    return HistGradientBoostingRegressor(max_iter=2).fit([[0], [1]] * 50, [0, 1] * 50).n_iter_

def double(x):
    return 2 * x

def objective(trial):
    if trial.number == 0:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            doubled = pool.apply(double, (4,))
        return doubled + fit()
    if trial.number == 1:
        print("last words", end="")
        subprocess.run(["echo", " of a solver"])
        os._exit(1)
    raise Diverged("on purpose")

fit()
study = optuna.create_study()
try:
    study.optimize(isolated(objective, timeout=120), 3)
except Diverged as error:
    verdict = "new"
    print(study.best_value, error.verdict())
    raise
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_script_without_a_guard_after_openmp(tmp_path):
    script = start_script(tmp_path, SCRIPT, OMP_NUM_THREADS="2", OMP_WAIT_POLICY="passive")
    printed, logged = script.communicate()
    assert printed == "script ran\nlast words of a solver\n10.0 new\n", logged
    assert 'script.py", line 30, in objective\n    raise Diverged("on purpose")' in logged


@pytest.mark.parametrize("name", ["timeout", "memory"])
@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), True, "4GB"])
def test_wrong_limits(name, value):
    with pytest.raises((TypeError, ValueError), match=rf"{name} \(in .*must be a finite number"):
        isolated(print, **{name: value})


def test_other_wrong_arguments():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="memory is in bytes"):
        isolated(print, memory=4096)
    with pytest.raises(TypeError, match="objective must be a function"):
        isolated(0.5)
    with pytest.raises(TypeError, match=r"cannot be copied.*lock"):
        isolated(lambda trial: lock.locked())
    with pytest.raises(TypeError, match="takes an Optuna trial"):
        isolated(print)({"x": 1})
