"""What the tests of `isolated` share."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]


def values_and_warnings(run, objective, n_trials=1, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", ResourceWarning)  # Of what an earlier test has dropped.
        study = run(objective, n_trials, **options)
    return [trial.value for trial in study.trials], [str(each.message) for each in caught]


def cause(trial):
    return trial.user_attrs.get("failure_cause")


def start_daemon():
    """The pid of an orphan in a session of its own, with no environment, that ignores SIGTERM."""
    command = ["/bin/sh", "-c", "trap '' TERM; /bin/sleep 300 >/dev/null 2>&1 & echo $!"]
    return int(subprocess.check_output(command, start_new_session=True, env={}))


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def all_end(pids):
    deadline = time.monotonic() + 60
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(is_running, pids))


def start_script(folder, source, **environment):
    """Run a user's script, which has no `__main__` guard."""
    (folder / "script.py").write_text(source)
    return subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
