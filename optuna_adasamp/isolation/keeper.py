"""The process that starts one worker at a time, measures its memory, and cleans up after it."""

import contextlib
import math
import os
import pickle
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil

from optuna_adasamp.basics import liveness
from optuna_adasamp.basics.interpreters import start_python
from optuna_adasamp.isolation import preloading, processes, worker
from optuna_adasamp.isolation.calls import HUNG_UP, Address
from optuna_adasamp.isolation.memory import MemoryMeter

# Seconds between two looks at the worker, and for its programs to end once they were asked to.
_INTERVAL = 0.02
_GRACE = 1.0


@dataclass(frozen=True)
class Job:
    """One trial, as the parent orders it."""

    address: Address
    memory: float
    fork: bool
    preload: list[str]  # modules to import before the fork
    parent: int
    mark: str


@dataclass(frozen=True)
class Exit:
    """How a worker ended."""

    code: int | None
    peak_memory: int = 0  # The most bytes in use. Above the limit, they ended it.
    traceback: str = ""  # The lines of Python at which it crashed.


def main() -> None:
    jobs = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    adopts = processes.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    while True:
        try:
            job = pickle.load(jobs)
            if job is None:
                return
            parent = psutil.Process(job.parent)
            why_not_forked = preloading.before_fork(job.preload) if job.fork else ""
            line = job.address.connect()
            # The answer comes when the parent wants the worker to end.
            line.send(("watching", why_not_forked))
        except (*HUNG_UP, psutil.Error):
            return
        family = processes.Family(psutil.Process(), None if adopts else job.mark)
        meter = MemoryMeter(job.memory)
        descriptor, crash_report = _new_crash_report()
        child = _fork() if job.fork and not why_not_forked else _spawn(job, crash_report)
        if child is None:
            jobs.close()
            line.close()
            processes.die_with_parent()
            preloading.after_fork()
            # The worker leaves as any program does, so files are flushed and exit handlers run.
            return worker.work(job.address, crash_report)
        try:
            _watch(child, family, meter, line, parent)
            code = child.poll()
            if meter.peak <= job.memory:
                _ask_to_end(child, family)
        finally:
            family.kill()
            child.poll()
            traceback = _take_traceback(descriptor, crash_report)
        _reap_orphans(child)
        with line, contextlib.suppress(*HUNG_UP), job.address.connect() as report:
            report.send(("ended", Exit(code, meter.peak, traceback)))
        if family.members() or not liveness.is_alive(parent):
            return


class _Fork:
    """The part of `Popen` that we use, for a forked process."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._code: int | None = None

    def poll(self) -> int | None:
        if self._code is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            self._code = os.waitstatus_to_exitcode(status) if pid else None
        return self._code


def _fork() -> _Fork | None:
    """Return the worker, or None in the worker itself."""
    pid = os.fork()
    return _Fork(pid) if pid else None


def _spawn(job: Job, crash_report: str | None) -> Any:
    child = start_python(worker.__name__)
    assert child.stdin is not None
    with contextlib.suppress(OSError), child.stdin:
        pickle.dump((job.address, crash_report), child.stdin)
    return child


def _watch(
    child: Any, family: processes.Family, meter: MemoryMeter, line: Any, parent: psutil.Process
) -> None:
    """Wait until the worker ends or has to."""
    next_look = 0.0
    while child.poll() is None and liveness.is_alive(parent):
        if (now := time.monotonic()) >= next_look:
            started = time.process_time()
            _reap_orphans(child)
            members = family.members()
            pause = processes.IDLE_FACTOR * (time.process_time() - started)
            next_look = now + (pause if meter.limit < math.inf else 1)
        if meter.is_over_limit(members):
            return
        try:
            if line.poll(_INTERVAL):
                _wait_until(lambda: child.poll() is not None, seconds=line.recv())
                break
        except HUNG_UP:
            break


def _ask_to_end(child: Any, family: processes.Family) -> None:
    """Let the objective's `finally` blocks run, and its programs give back their licences."""
    if child.poll() is None:
        os.kill(child.pid, signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
    family.terminate(spare=child.pid)
    _wait_until(lambda: not family.members(), seconds=_GRACE)


def _new_crash_report() -> tuple[int, str | None]:
    """Return a file's descriptor and its name. If none can be made, the trial runs without."""
    try:
        return tempfile.mkstemp(prefix="optuna-adasamp-")
    except OSError:
        return -1, None


def _take_traceback(descriptor: int, crash_report: str | None) -> str:
    """What `faulthandler` wrote, without its long list of extension modules."""
    if crash_report is None:
        return ""
    with open(descriptor, errors="replace") as file:
        text = file.read()
    with contextlib.suppress(OSError):
        os.unlink(crash_report)
    return text.partition("Extension modules:")[0].strip()


def _wait_until(condition: Callable[[], bool], *, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.002)


def _reap_orphans(child: Any) -> None:
    """Clear away adopted processes that have ended, but leave the worker's exit code to `poll`."""
    if sys.platform == "linux":
        with contextlib.suppress(ChildProcessError):
            peek = os.WEXITED | os.WNOHANG | os.WNOWAIT
            while (ended := os.waitid(os.P_ALL, 0, peek)) and ended.si_pid != child.pid:
                os.waitpid(ended.si_pid, 0)
