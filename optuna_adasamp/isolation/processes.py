"""Finds, measures and ends the processes of a trial."""

import contextlib
import ctypes
import os
import re
import sys
import time
from collections.abc import Collection
from pathlib import Path

import psutil

from optuna_adasamp.basics.liveness import is_alive

_GONE = (psutil.Error, OSError)
_TRACKER = re.compile(r"-c from [\w.]+\.resource_tracker import main")
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> bool:
    """Become the parent of every descendant whose own parent ends. Return whether that worked."""
    return _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    _prctl(_PR_SET_PDEATHSIG, 9)


def _prctl(option: int, value: int) -> bool:
    if sys.platform != "linux":
        return False
    return bool(ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))) == 0)


class Family:
    """The processes that descend from a keeper, also those that have left its session.

    Where the keeper adopts orphans, they are its descendants. Elsewhere, and once it is dead, we
    know them from having seen them before, or by the variable `mark` in their environment.
    """

    def __init__(self, keeper: psutil.Process | None, mark: str | None) -> None:
        self._keeper = keeper
        self._mark = mark
        self._members: set[psutil.Process] = set()
        # On Windows, a virtual environment's launcher is the keeper's parent, and has the mark.
        self._strangers = {keeper, *keeper.parents()} if keeper else set()

    def members(self) -> set[psutil.Process]:
        if self._keeper is not None:
            self._members.update(self._keeper.children(recursive=True))
        if self._mark is not None:
            for process in set(psutil.process_iter()) - self._strangers - self._members:
                with contextlib.suppress(*_GONE):
                    if self._mark in process.environ():
                        self._members.update([process, *process.children(recursive=True)])
        self._members = set(filter(is_alive, self._members))
        return set(self._members)

    def terminate(self, *, spare: int) -> None:
        # Parents first. A script whose program ended before it would leave without tidying up.
        for process in sorted(self.members(), key=lambda process: process.pid):
            if process.pid != spare:
                with contextlib.suppress(*_GONE):
                    process.terminate()

    def kill(self) -> None:
        """Kill all, again and again, since one may have started another in the meantime."""
        began = time.monotonic()
        # One that belongs to root, or is stuck in a driver, cannot be killed.
        while (members := self.members()) and (seconds := time.monotonic() - began) < 15:
            for process in members:
                with contextlib.suppress(*_GONE):
                    # joblib's and Python's trackers free the others' shared memory, and then end.
                    if seconds > 10 or not _TRACKER.search(" ".join(process.cmdline())):
                        process.kill()
            time.sleep(0.005)


def memory_over(limit: float, processes: Collection[psutil.Process]) -> int | None:
    """The bytes that the processes hold together, if that is more than `limit`."""
    resident = {}
    for process in processes:
        with contextlib.suppress(*_GONE):
            resident[process] = process.memory_info().rss
    # This sum is quick to get, but counts shared pages once for each process.
    if sum(resident.values()) <= limit:
        return None
    held = sum(map(_held, resident))
    return held if held > limit else None


def _held(process: psutil.Process) -> int:
    """A process's share of memory. Mapped files are left out where the system tells them apart."""
    with contextlib.suppress(OSError):
        summary = Path(os.sep, "proc", str(process.pid), "smaps_rollup").read_text()
        if sizes := re.findall(r"^Pss_(?:Anon|Shmem):\s+(\d+) kB", summary, re.MULTILINE):
            return 1024 * sum(map(int, sizes))
    with contextlib.suppress(*_GONE):
        info = process.memory_full_info()
        return getattr(info, "pss", info.uss)
    with contextlib.suppress(*_GONE):
        return process.memory_info().rss
    return 0
