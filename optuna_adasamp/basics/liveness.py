"""Whether a process lives. None means that we cannot see it."""

import contextlib
import os
import sys

import psutil

# Systems round a process's start time in different ways.
_SAME_START = 2.0


def is_alive(process: psutil.Process) -> bool | None:
    try:
        # A process whose first thread has ended shows as a zombie, while its other threads run.
        has_threads = process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        return bool(has_threads and process.is_running())
    except (OSError, psutil.Error) as error:
        return False if isinstance(error, psutil.NoSuchProcess) else None


def look_up(pid: int, start: float) -> bool | None:
    """Return whether the process with that id and that `start_time` lives."""
    try:
        if os.name == "posix":
            # Signal 0 does nothing, but finds even a process that /proc hides from us.
            with contextlib.suppress(PermissionError):
                os.kill(pid, 0)
        elif not psutil.pid_exists(pid):
            return False
        process = psutil.Process(pid)
        return abs(start_time(process) - start) < _SAME_START and is_alive(process)
    except (ProcessLookupError, psutil.ZombieProcess):
        return False
    except (OSError, OverflowError, psutil.Error):
        return None


def start_time(process: psutil.Process) -> float:
    """Return a time that tells two processes with one id apart, even if the clock is set."""
    return float(process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0))
