"""A garbage collection at any moment cannot hang a study that looks at its threads."""

import gc
import subprocess
import sys
import threading

import pytest

from optuna_adasamp.basics.stacks import current_exceptions, current_frames
from tests.workers import ROOT

# Before Python 3.11.9, freeing a `threading.local` waits for the lock on the list of threads.
COLLECTS_ALWAYS = """
import faulthandler, gc, threading, time
import optuna
from optuna_adasamp import AdaptiveParetoSampler, isolated

def objective(trial):
    time.sleep(0.2)
    return trial.suggest_float("x", 0, 1)

# Several new frames to look at, so that one of them starts a collection.
def park(study, trial):
    for _ in range(8):
        threading.Thread(target=threading.Event().wait, daemon=True).start()

faulthandler.dump_traceback_later(120, exit=True)
study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=0, n_startup_trials=2))
park(None, None)
gc.callbacks.append(lambda phase, info: threading.local())
gc.set_threshold(1, 10**9)
study.optimize(isolated(objective), 6, n_jobs=2, callbacks=[park])
print(sum(trial.value is not None for trial in study.trials), gc.isenabled())
"""


def test_a_study_ends_although_each_allocation_starts_a_collection():
    command = [sys.executable, "-c", COLLECTS_ALWAYS]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "6 True\n", done.stderr


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_users_setting_of_the_collector_stays(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        assert threading.get_ident() in current_frames().keys() & current_exceptions().keys()
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()
