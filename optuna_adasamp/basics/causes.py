"""Why a trial failed: the user attribute that says so, and the values that we give it.

Users may store any text of their own.
"""

import re
import signal
import subprocess

KEY = "failure_cause"

INTERRUPTED = "interrupted"  # Ctrl-C
ISOLATION = "isolation error"  # `isolated` could not start the trial, or could not watch it.
# These say nothing about the trial's parameters.
BLAMELESS = (INTERRUPTED, ISOLATION)
PRUNED = "TrialPruned"  # A pruner stopped the trial, so it did not fail.
TIMEOUT = "timeout"
OUT_OF_MEMORY = "out of memory"
SEGFAULT = "segmentation fault"
ABORT = "abort"
KILLED = "killed"
INVALID_VALUE = "invalid value"

# These are never stored.
DIED = "its worker died"
STALE = "its heartbeat stopped"
REJECTED = "rejected by the feasibility rule"

_BY_SIGNAL = {"SIGSEGV": SEGFAULT, "SIGABRT": ABORT, "SIGKILL": KILLED, "SIGTERM": KILLED}
# Windows has no signals, but exit codes for an access violation, a stack overflow and `abort`.
_BY_STATUS = {0xC0000005: SEGFAULT, 0xC00000FD: SEGFAULT, 0xC0000409: ABORT}


def kind(cause: str) -> str:
    """Return the cause without the amounts and addresses that set equal failures apart."""
    return re.sub(r"(?<=[\s=(])[-+]?\d[\w.+-]*", "#", cause.strip().partition("\n")[0])[:60]


def is_interruption(error: BaseException | None) -> bool:
    """Whether Ctrl-C raised the error. It also ends the programs that an objective has started."""
    if isinstance(error, subprocess.CalledProcessError):
        return error.returncode == -signal.SIGINT
    return error is not None and any(
        isinstance(each, KeyboardInterrupt) for each in (error, error.__cause__)
    )


def of_exit(code: int | None) -> str:
    """The cause for an exit code as `subprocess` gives it, or for None if it was lost."""
    if code is None:
        return KILLED
    if code >= 0:
        return _BY_STATUS.get(code, f"exit code {code}")
    name = {each.value: each.name for each in signal.Signals}.get(-code, str(-code))
    return _BY_SIGNAL.get(name, f"signal {name}")


def of_error(error: Exception) -> str:
    """The name of the exception's type, and for a program that failed, how it ended."""
    if isinstance(error, subprocess.CalledProcessError) and isinstance(error.returncode, int):
        return f"{type(error).__name__}: {of_exit(error.returncode)}"
    return type(error).__name__
