"""Measures the memory that a trial's processes hold together.

resident   what each process has in memory. It is quick to get, but a sum counts shared pages twice.
held       each process's share, without mapped files. It takes longer the more there is.
"""

import contextlib
import re
import time
from collections.abc import Collection
from pathlib import Path

import psutil

from optuna_adasamp.isolation.processes import GONE, IDLE_FACTOR


class MemoryMeter:
    """Keeps the peak of the bytes held. Between two slow readings it adds the resident growth."""

    def __init__(self, limit: float) -> None:
        self.peak, self.limit = 0, limit
        self._processes: Collection[psutil.Process] = ()
        self._overcount, self._next_look, self._next_slow_look = 0, 0.0, 0.0

    def is_over_limit(self, processes: Collection[psutil.Process]) -> bool:
        """Take a reading if one is due, and return whether the peak has passed the limit."""
        if (now := time.monotonic()) < self._next_look:
            return False
        started, (resident, own) = time.process_time(), _resident(processes)
        is_urgent = resident > self.limit
        is_due = resident > self.peak and now >= self._next_slow_look
        self._next_look = now + IDLE_FACTOR * (time.process_time() - started)
        if is_urgent or is_due or processes != self._processes:
            held = sum(map(held_by, processes))
            # Pages that came or went meanwhile must not make later readings too high.
            self._overcount = max(own, _resident(processes)[1]) - held
            self._next_slow_look = now + IDLE_FACTOR * (time.process_time() - started)
            self._next_look = self._next_slow_look if is_urgent else self._next_look
            self._processes, self.peak = processes, max(self.peak, held)
        else:
            self.peak = max(self.peak, min(own - self._overcount, resident))
        return self.peak > self.limit


def _resident(processes: Collection[psutil.Process]) -> tuple[int, int]:
    """Return the resident bytes, and those of them that are not known to be files or shared."""
    resident = shared = 0
    for process in processes:
        with contextlib.suppress(*GONE):
            info = process.memory_info()
            resident, shared = resident + info.rss, shared + getattr(info, "shared", 0)
    return resident, resident - shared


def held_by(process: psutil.Process) -> int:
    """A process's share of memory. Mapped files are left out where the system tells them apart."""
    with contextlib.suppress(OSError):
        summary = Path("/proc", str(process.pid), "smaps_rollup").read_text()
        if sizes := re.findall(r"^Pss_(?:Anon|Shmem):\s+(\d+) kB", summary, re.MULTILINE):
            return 1024 * sum(map(int, sizes))
    with contextlib.suppress(*GONE):
        info = process.memory_full_info()
        return getattr(info, "pss", info.uss)
    with contextlib.suppress(*GONE):
        return process.memory_info().rss
    return 0
