"""Worker processes that share a study. `python -m tests.workers STORAGE N_TRIALS` is one."""

import subprocess
import sys
import time
import warnings
from itertools import pairwise
from pathlib import Path

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from scipy.spatial.distance import pdist

from optuna_adasamp import AdaptiveParetoSampler, FallbackWarning
from tests.support import TWO, Crash, arc, arc_share, points, square, values

ROOT = Path(__file__).parent.parent


def open_storage(place):
    if place.endswith(".journal"):
        return JournalStorage(JournalFileBackend(place))
    if place.startswith("grpc:"):
        return optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(place[5:]))
    waits = {"connect_args": {"timeout": 120}} if place.startswith("sqlite") else {}
    return optuna.storages.RDBStorage(place, engine_kwargs=waits)


def slow_arc(trial):
    square(trial)
    time.sleep(0.1)
    return arc(trial)


def start(place, n_trials, *options):
    command = [sys.executable, "-m", "tests.workers", place, str(n_trials), *options]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, text=True, **pipes)


def run_processes(place):
    """Three workers with one seed, released at the same moment."""
    study = optuna.create_study(storage=open_storage(place), directions=TWO)
    workers = [start(place, 18) for _ in range(3)]
    try:
        assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 3
        for worker in workers:
            worker.stdin.close()
        assert [worker.wait(240) for worker in workers] == [0] * 3
    finally:
        for worker in workers:
            worker.kill()
    return study


def assert_shared_well(study, n_trials=54):
    trials = study.trials
    assert len(trials) == n_trials
    assert any(b.datetime_start < a.datetime_complete for a, b in pairwise(trials))
    assert pdist(points(trials)).min() > 1e-6
    assert arc_share(values(study)) > 0.78


def main(place, n_trials, hang=None):
    warnings.simplefilter("error", FallbackWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = AdaptiveParetoSampler(seed=0)
    study = optuna.load_study(study_name=None, storage=open_storage(place), sampler=sampler)
    if not hang:
        print("ready", flush=True)
        sys.stdin.read()
    study.optimize(slow_arc, int(n_trials), catch=(Crash,))
    if hang:
        square(study.ask())
        study.optimize(lambda t: (square(t), print("hanging", flush=True), sys.stdin.read()), 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
