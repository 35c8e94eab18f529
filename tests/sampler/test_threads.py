"""The models run on one BLAS thread beside any other thread, and objectives keep all of theirs."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from tests.workers import ROOT

PROLOGUE = """
import json, os, sys, threading, time, warnings
import optuna, psutil, threadpoolctl
from optuna_adasamp import AdaptiveParetoSampler, FallbackWarning, isolated
from optuna_adasamp.study import sidecar

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.simplefilter("error", FallbackWarning)
warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

def threads():
    return max(e["num_threads"] for e in threadpoolctl.threadpool_info() if e["user_api"] == "blas")

default, in_searches, suggest = threads(), [], sidecar.suggest
sidecar.suggest = lambda *args: (in_searches.append(threads()), suggest(*args))[1]

def objective(trial):
    x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
    trial.set_user_attr("threads", [threads() for _ in range(3)])
    return (x - 0.3) ** 2 + y if x + y > 0.2 else float("nan")

def run(objective=objective, n_trials=7, n_jobs=1, storage=None, callbacks=None, **options):
    sampler = AdaptiveParetoSampler(seed=0, n_startup_trials=4, **options)
    study = optuna.create_study(sampler=sampler, storage=storage)
    study.optimize(objective, n_trials, n_jobs=n_jobs, callbacks=callbacks)
    assert {n for t in study.trials for n in t.user_attrs["threads"]} == {default} == {threads()}
    return [trial.params for trial in study.trials]

def sidecars():
    return [each for each in psutil.Process().children() if "sidecar" in " ".join(each.cmdline())]

def start_users_thread():
    done, seen = threading.Event(), set()
    def watch():
        # Finding the libraries anew at each look would take a whole core.
        blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
        while not done.wait(0.005):
            seen.add(max(each["num_threads"] for each in blas.info()))
    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return lambda: (done.set(), thread.join(), seen)[2]
"""


def run_script(source, tmp_path):
    """Run checks in a process with BLAS's default number of threads, and return what it printed."""
    if len(getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count()))(0)) < 2:
        pytest.skip("BLAS has one thread anyway")
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", f"{PROLOGUE}\nassert default > 1\n{source}"]
    environment["PYTHONPATH"] = str(ROOT)
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout or "null")


def test_threads_that_run_no_objective_change_neither_the_limit_nor_the_trials(tmp_path):
    source = """
alone, apart = run(), isolated(objective)
assert run(apart) == alone
storage = optuna.storages.RDBStorage("sqlite:///study.db", heartbeat_interval=1)
assert run(storage=storage) == alone
threading.Thread(target=threading.Event().wait, daemon=True).start()
assert run() == alone
run(apart, n_jobs=2)
print(json.dumps([in_searches, len(sidecars())]))
"""
    in_searches, n_sidecars = run_script(source, tmp_path)
    assert len(in_searches) >= 13 and set(in_searches) == {1} and n_sidecars == 0


def test_a_heartbeat_in_the_middle_of_its_commit_is_no_objective(tmp_path):
    source = """
import sqlalchemy
storage = optuna.storages.RDBStorage("sqlite:///study.db", heartbeat_interval=60)
held, released = threading.Semaphore(0), threading.Semaphore(0)

def hold_heartbeat(session):
    if threading.current_thread() is not threading.main_thread():
        held.release()
        released.acquire()

# The hook passes for a part of SQLAlchemy, whose generated code calls it.
hold_heartbeat.__code__ = hold_heartbeat.__code__.replace(co_filename=sqlalchemy.__file__)
sqlalchemy.event.listen(sqlalchemy.orm.Session, "after_commit", hold_heartbeat)

def beside_heartbeat(trial):
    assert held.acquire(timeout=60)
    try:
        return objective(trial)
    finally:
        released.release()

run(beside_heartbeat, storage=storage)
print(json.dumps([in_searches, len(sidecars())]))
"""
    in_searches, n_sidecars = run_script(source, tmp_path)
    assert len(in_searches) >= 3 and set(in_searches) == {1} and n_sidecars == 0


def test_with_n_jobs_the_search_runs_apart_and_no_objective_is_limited(tmp_path):
    source = """
run(lambda trial: (objective(trial), time.sleep(0.02))[0], n_trials=16, n_jobs=4)
print(json.dumps([in_searches, [each.pid for each in sidecars()]]))
"""
    in_searches, (pid,) = run_script(source, tmp_path)
    assert in_searches == []
    assert not psutil.pid_exists(pid)


def test_the_sidecar_gives_the_same_trials_also_when_it_takes_over_for_a_while(tmp_path):
    source = """
asked_in = set()
def allowed(params):
    asked_in.add(os.getpid())
    return params["y"] < 0.8

# A branch's tree must travel to the sidecar too.
def branching(trial):
    value = objective(trial)
    if trial.params["x"] > 0.5:
        trial.suggest_categorical("kind", ["a", "b"])
    return value

alone, stops = run(branching, 20, allowed=allowed), []
def switch(study, trial):
    if trial.number in (6, 14):
        stops.append(start_users_thread())
    if trial.number in (11, 19):
        assert stops.pop()() == {default}

n_alone = len(in_searches)
assert run(branching, 20, allowed=allowed, callbacks=[switch]) == alone
assert asked_in == {os.getpid()} and set(in_searches) == {1}
assert 0 < len(in_searches) - n_alone <= n_alone - 10
"""
    run_script(source, tmp_path)


def test_a_lost_sidecar_or_a_users_own_model_costs_only_time(tmp_path):
    source = """
from sklearn.linear_model import BayesianRidge

start_users_thread()
def kill(study, trial):
    if trial.number == 4:
        sidecars()[0].kill()
run(callbacks=[kill])
assert in_searches == [default] and len(sidecars()) == 1

fits = []
class Own(BayesianRidge):
    def fit(self, X, y):
        fits.append(len(y))
        return super().fit(X, y)
run(regressor=Own())
assert len(fits) >= 3
"""
    run_script(source, tmp_path)


def test_an_embedded_python_starts_no_sidecar(tmp_path):
    source = """
sys.executable = os.path.abspath("application")
with open(sys.executable, "w") as file:
    file.write("#!/bin/sh\\ntouch started")
os.chmod(sys.executable, 0o700)
__import__("multiprocessing").set_executable(sys.executable)  # as if it had been so from the start
start_users_thread()
run()
assert in_searches and not os.path.exists("started")
"""
    run_script(source, tmp_path)
