"""Finds and ends the processes of a trial."""

import contextlib
import ctypes
import re
import sys
import time

import psutil

from optuna_adasamp.basics.liveness import is_alive

GONE = (psutil.Error, OSError)
# Each kind of look is followed by a pause so many times as long, however many processes there are.
IDLE_FACTOR = 20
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
                with contextlib.suppress(*GONE):
                    if self._mark in process.environ():
                        self._members.update([process, *process.children(recursive=True)])
        self._members = set(filter(is_alive, self._members))
        return set(self._members)

    def terminate(self, *, spare: int) -> None:
        # Parents first. A script whose program ended before it would leave without tidying up.
        for process in sorted(self.members(), key=lambda process: process.pid):
            if process.pid != spare:
                with contextlib.suppress(*GONE):
                    process.terminate()

    def kill(self) -> None:
        """Kill all, again and again, since one may have started another in the meantime."""
        began = time.monotonic()
        # One that belongs to root, or is stuck in a driver, cannot be killed.
        while (members := self.members()) and (seconds := time.monotonic() - began) < 15:
            for process in members:
                with contextlib.suppress(*GONE):
                    # joblib's and Python's trackers free the others' shared memory, and then end.
                    if seconds > 10 or not _TRACKER.search(" ".join(process.cmdline())):
                        process.kill()
            time.sleep(0.005)
