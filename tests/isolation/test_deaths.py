"""Crashes and limits fail one trial, and leave no process behind."""

import ctypes
import functools
import glob
import logging
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import optuna
import psutil
import pytest

from optuna_adasamp.basics.causes import of_exit
from optuna_adasamp.isolation.processes import Family
from tests.isolation.support import all_end, cause, is_running, start_daemon, start_script

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals, fork and a shell")
MB = 10**6


@pytest.mark.parametrize(
    ("die", "expected"),
    [
        (lambda: ctypes.string_at(0), "segmentation fault"),
        (lambda: os.abort(), "abort"),
        (lambda: os._exit(0), "exit code 0"),
        (lambda: sys.exit(3), "exit code 3"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "killed"),
        (lambda: os.kill(os.getpid(), signal.SIGTERM), "killed"),
        (lambda: os.kill(os.getpid(), signal.SIGFPE), "signal SIGFPE"),
    ],
)
def test_a_death_fails_the_trial_with_its_parameters(run, die, expected):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x if trial.number else die()

    dead, living = run(objective, 2).trials
    assert (dead.state.name, cause(dead), list(dead.params)) == ("FAIL", expected, ["x"])
    assert living.value == living.params["x"] and not living.user_attrs


def test_the_log_shows_where_it_crashed(run, caplog, monkeypatch):
    def crashing_solver(trial):
        ctypes.string_at(0)

    caplog.set_level(logging.WARNING, "optuna.adasamp")
    monkeypatch.setattr(logging.getLogger("optuna.adasamp"), "handlers", [caplog.handler])
    run(crashing_solver)
    assert "died (segmentation fault)" in caplog.text and "in crashing_solver" in caplog.text


def test_windows_exit_codes():
    assert [of_exit(0xC0000005), of_exit(0xC0000409)] == ["segmentation fault", "abort"]


def test_a_timeout_ends_c_code_that_holds_the_gil_and_a_daemon(run):
    def objective(trial):
        trial.set_user_attr("pids", [os.getpid(), start_daemon()])
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        ctypes.PyDLL(None).sleep(300)

    (trial,) = run(objective, timeout=1).trials
    assert cause(trial) == "timeout"
    assert not any(map(is_running, trial.user_attrs["pids"]))


def test_neither_reporting_nor_a_late_value_escapes_the_timeout(run):
    def objective(trial):
        try:
            while True:
                trial.suggest_float("x", 0, 1)
        except KeyboardInterrupt:
            trial.set_user_attr("tidied", True)
            return 1

    (trial,) = run(objective, timeout=1).trials
    assert (trial.value, trial.user_attrs) == (None, {"tidied": True, "failure_cause": "timeout"})


def test_the_samplers_time_does_not_count(run):
    class Slow(optuna.samplers.RandomSampler):
        def sample_independent(self, *args):
            time.sleep(1.2)
            return 0.5

    study = optuna.create_study(sampler=Slow())
    assert run(lambda t: t.suggest_float("x", 0, 1), study=study, timeout=1).best_value == 0.5


def test_memory_adds_up_over_the_programs_started(run):
    def objective(trial):
        code = f"import time; held = b'x' * {150 * MB}; time.sleep(60)"
        programs = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(3)]
        return sum(program.wait() for program in programs)

    assert cause(run(objective, memory=400 * MB).trials[0]) == "out of memory"


def test_shared_and_unused_memory_is_not_held_against_a_trial(run):
    def objective(trial):
        held, reserved = b"x" * 150 * MB, mmap.mmap(-1, 2000 * MB)
        with multiprocessing.get_context("fork").Pool(3) as pool:
            pool.map(time.sleep, [0.5] * 3)
        return len(held) + len(reserved)

    assert run(objective, memory=400 * MB).best_value == 2150 * MB


def test_data_beyond_the_limit_is_an_error_and_no_failure_to_learn(run):
    class Data:
        def __reduce__(self):
            return exec, (f"held = b'x' * {500 * MB}; __import__('time').sleep(0.5)", {})

    with pytest.raises(RuntimeError, match=r"before it could call.*need [56]\d\d MB.*is 400 MB"):
        run(functools.partial(print, Data()), memory=400 * MB)


def test_captured_data_counts_once(run):
    data = np.ones(25 * MB)

    def objective(trial):
        with open("/proc/self/status") as status:
            (peak,) = (line.split()[1] for line in status if line.startswith("VmHWM"))
        trial.set_user_attr("peak", 1024 * int(peak))
        return data[-1]

    (trial,) = run(objective, memory=400 * MB).trials
    assert trial.value == 1 and data.nbytes < trial.user_attrs["peak"] < 2 * data.nbytes


@pytest.mark.parametrize("end", ["memory", "kill"])
def test_joblibs_shared_memory_is_freed_after_a_death(run, tmp_path, end):
    def work(data, worker):
        if end == "kill":
            os.kill(worker, signal.SIGKILL)
        held = b"x" * 600 * MB
        time.sleep(len(held))

    def objective(trial):
        import joblib

        trial.set_user_attr("pid", os.getpid())
        with joblib.Parallel(2, temp_folder=str(tmp_path)) as parallel:
            parallel([joblib.delayed(np.sum)(np.ones(MB))])
            trial.set_user_attr("held", leftovers(os.getpid()))
            parallel([joblib.delayed(work)(np.ones(MB), os.getpid())])

    def leftovers(pid):
        return [len(os.listdir(tmp_path)), len(glob.glob(f"/dev/shm/sem.loky-{pid}-*"))]

    (trial,) = run(objective, memory=600 * MB).trials
    assert cause(trial) == {"memory": "out of memory", "kill": "killed"}[end]
    assert all(trial.user_attrs["held"]) and leftovers(trial.user_attrs["pid"]) == [0, 0]


@pytest.mark.parametrize("timeout", [None, 2])
def test_a_trials_programs_get_sigterm_before_they_are_killed(run, tmp_path, timeout):
    def objective(trial):
        code = "trap 'echo returned > licence; exit' TERM; echo taken; sleep 300 & wait"
        solver = subprocess.Popen(["sh", "-c", code], cwd=tmp_path, stdout=subprocess.PIPE)
        solver.stdout.readline()
        time.sleep(300 if timeout else 0)
        return 1

    run(objective, timeout=timeout)
    assert (tmp_path / "licence").read_text() == "returned\n"


def test_a_wrapper_gets_sigterm_before_the_program_that_it_waits_for(tmp_path, monkeypatch):
    (tmp_path / "wrap").write_text(
        "trap 'echo $1 >> returned; exit' TERM\n"
        "if [ $1 = 5 ]; then sleep 300 & echo taken; else sh wrap $(($1 + 1)) & fi; wait"
    )
    terminate = psutil.Process.terminate
    # As on a busy machine, each has time to end before the next is told to.
    monkeypatch.setattr(psutil.Process, "terminate", lambda p: (terminate(p), all_end([p.pid])))
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", "-c", "sh wrap 1 & wait"], **options) as keeper:
        keeper.stdout.readline()
        Family(psutil.Process(keeper.pid), None).terminate(spare=0)
    assert (tmp_path / "returned").read_text().split() == [*"12345"]


def test_a_solvers_crash_exit_code_and_timeout_are_three_causes(run):
    def objective(trial):
        code, seconds = [("kill -SEGV $$", 60), ("exit 3", 60), ("sleep 60", 0.1)][trial.number]
        subprocess.run(["sh", "-c", code], check=True, timeout=seconds)

    assert list(map(cause, run(objective, 3, catch=subprocess.SubprocessError).trials)) == [
        "CalledProcessError: segmentation fault",
        "CalledProcessError: exit code 3",
        "TimeoutExpired",
    ]


def test_a_program_does_not_outlive_a_trial_that_succeeds(run):
    assert not is_running(int(run(lambda trial: start_daemon()).best_value))


def test_the_study_survives_the_loss_of_its_keeper(run):
    def objective(trial):
        if trial.number == 0:
            solver = subprocess.Popen(["sleep", "300"], start_new_session=True)
            trial.set_user_attr("pids", [os.getpid(), solver.pid])
            os.kill(os.getppid(), signal.SIGKILL)
            solver.wait()
        return 1

    lost, next_one = run(objective, 2).trials
    assert (cause(lost), next_one.value) == ("killed", 1)
    assert not any(map(is_running, lost.user_attrs["pids"]))


def test_spawned_workers(run, monkeypatch):
    def objective(trial):
        with open("/proc/self/cmdline") as command:
            trial.set_user_attr("spawned", "isolation.worker" in command.read())
        x = trial.suggest_float("x", 0, 1)
        trial.set_user_attr("pid", start_daemon() if trial.number else None)
        return os.abort() if trial.number else x

    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: "spawn")
    living, dead = run(objective, 2).trials
    assert living.value == living.params["x"] and living.user_attrs["spawned"]
    assert cause(dead) == "abort" and not is_running(dead.user_attrs["pid"])


HANGING = """
import ctypes, os, signal, subprocess, time
import optuna
from optuna_adasamp import isolated

def objective(trial):
    trial.suggest_float("x", 0, 1)
    solver = subprocess.Popen(["sleep", "300"], start_new_session=True)
    os.write(1, f"{os.getppid()} {os.getpid()} {solver.pid}\\n".encode())
    ctypes.PyDLL(None).sleep(300)

signal.signal(signal.SIGINT, signal.default_int_handler)
study = optuna.create_study()
try:
    study.optimize(isolated(objective), int(os.environ["TRIALS"]), n_jobs=int(os.environ["JOBS"]))
except KeyboardInterrupt:
    # Optuna 4.0 does not wait for the threads of its last trials.
    while not all(trial.state.is_finished() for trial in study.trials):
        time.sleep(0.01)
    print(*(trial.user_attrs["failure_cause"] for trial in study.trials))
"""


@pytest.mark.parametrize(
    ("name", "n_jobs", "n"),
    [("SIGINT", 1, 9), ("SIGINT", 2, 9), ("SIGINT", 2, 2), ("SIGKILL", 1, 9)],
)
def test_nothing_is_left_after_ctrl_c_or_a_kill_of_the_parents_group(tmp_path, name, n_jobs, n):
    with start_script(tmp_path, HANGING, JOBS=str(n_jobs), TRIALS=str(n)) as script:
        try:
            pids = [int(pid) for _ in range(n_jobs) for pid in script.stdout.readline().split()]
            assert len(pids) == 3 * n_jobs and all(map(is_running, pids))
            os.killpg(script.pid, getattr(signal, name))
            assert all_end(pids)
            assert script.stdout.read().split() == ["interrupted"] * n_jobs * (name == "SIGINT")
        finally:
            script.kill()
