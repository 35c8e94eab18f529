"""Which process runs a trial, and whether it still lives. See docs/storage.md."""

from __future__ import annotations

import enum
import functools
import hashlib
import os
import socket
import sys
import uuid
from pathlib import Path

import psutil
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp.study import private

KEY = "adasamp:worker"
VERSION = 1
# Systems round a process's start time in different ways.
_SAME_START = 2.0


class Worker(enum.Enum):
    NONE = enum.auto()  # from `ask`: the trial may outlive the process that asked for it
    ELSEWHERE = enum.auto()
    ALIVE = enum.auto()
    GONE = enum.auto()


def sign(study: Study, trial: FrozenTrial) -> None:
    """Note that the trial dies with this process, if it does and others could find out."""
    if private.is_shared(study) and private.is_asked_by_optimize():
        process = {"machine": _machine(), "pid": os.getpid(), "born": _born(psutil.Process())}
        private.set_system_attr(
            study, trial, KEY, {"version": VERSION, "trial": trial.number, **process}
        )


def find(trial: FrozenTrial) -> Worker:
    """Return what is known of the process that runs `trial`."""
    match trial.system_attrs.get(KEY):
        case {
            "version": 1,
            "trial": trial.number,
            "machine": str(machine),
            "pid": int(pid),
            "born": float(born) | int(born),
        } if pid > 0:
            return _local_worker(pid, born) if machine == _machine() else Worker.ELSEWHERE
    return Worker.NONE


def _local_worker(pid: int, born: float) -> Worker:
    if not psutil.pid_exists(pid):
        return Worker.GONE
    try:
        process = psutil.Process(pid)
        is_same = abs(_born(process) - born) < _SAME_START
        return Worker.ALIVE if is_same and process.status() != psutil.STATUS_ZOMBIE else Worker.GONE
    except psutil.ZombieProcess:
        return Worker.GONE
    except psutil.Error:
        # Another user's process, hidden from us.
        return Worker.ELSEWHERE


def _born(process: psutil.Process) -> float:
    """Return a start time that tells two processes with one id apart, even if the clock is set."""
    return float(process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0))


@functools.cache
def _machine() -> str:
    """Return a digest that is equal only where process ids mean the same: not across containers."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        place = boot + os.readlink("/proc/self/ns/pid")
    except OSError:
        place = str(uuid.getnode())
    return hashlib.sha256(f"{socket.gethostname()} {place}".encode()).hexdigest()[:16]
