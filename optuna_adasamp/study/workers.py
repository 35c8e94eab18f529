"""Which process runs a trial, and whether it still lives. See docs/storage.md."""

import functools
import hashlib
import os
import socket
import uuid
from collections.abc import Callable
from pathlib import Path

import psutil
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes, liveness
from optuna_adasamp.study.attributes import WORKER


def sign(study: Study, trial: FrozenTrial) -> None:
    """Note that the trial dies with this process, which one from `ask` need not."""
    if private.is_asked_by_optimize():
        born = liveness.start_time(psutil.Process())
        WORKER.write(study, trial, machine=_machine(), pid=os.getpid(), born=born)


def unsign(study: Study, trial: FrozenTrial) -> None:
    """Take the note back from a trial that another process may yet run."""
    if private.is_asked_by_optimize():
        private.set_system_attr(study, trial, WORKER.key, None)


def process_of(trial: FrozenTrial) -> str:
    """Return a name that the trial shares with those of its own process alone."""
    match WORKER.read(trial):
        case {"machine": machine, "pid": pid, "born": born}:
            return f"{machine} {pid} {born}"
    return f"trial {trial.number}"


def survey(study: Study, running: list[FrozenTrial]) -> tuple[list[FrozenTrial], dict[int, str]]:
    """Return the trials that nothing watches over, and the causes of the dead ones by number."""
    stale = private.stale_trials(study, running)
    unwatched, deaths = [], {}
    # Threads share a process, which is looked up once.
    look_up = functools.cache(liveness.look_up)
    for trial in running:
        lives = is_alive(trial, look_up)
        # A study in memory that has outlived its process is a copy, in which no trial could end.
        if lives is False and private.is_shared(study):
            deaths[trial.number] = causes.DIED
        elif not lives and stale is None:
            unwatched.append(trial)
        elif not lives and stale and trial.number in stale:
            deaths[trial.number] = causes.STALE
    # A worker may have finished its trial and left since the trials were read.
    stored = private.all_trials(study) if deaths else []
    return unwatched, {n: c for n, c in deaths.items() if stored[n].state == TrialState.RUNNING}


def is_alive(
    trial: FrozenTrial, look_up: Callable[[int, float], bool | None] = liveness.look_up
) -> bool | None:
    """Return whether the process that runs `trial` lives, or None if we cannot see it."""
    match WORKER.read(trial):
        case {"machine": machine, "pid": int(pid), "born": float(born) | int(born)} if pid > 0:
            return look_up(pid, born) if machine == _machine() else None
    return None


@functools.cache
def _machine() -> str:
    """Return a digest that is equal only where process ids mean the same: not across containers."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        place = boot + os.readlink("/proc/self/ns/pid")
    except OSError:
        place = str(uuid.getnode())
    return hashlib.sha256(f"{socket.gethostname()} {place}".encode()).hexdigest()[:16]
