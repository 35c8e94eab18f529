"""Names the way in which a worker died."""

from __future__ import annotations

import signal

from optuna_adasamp.basics import causes

_BY_SIGNAL = {
    "SIGSEGV": causes.SEGFAULT,
    "SIGABRT": causes.ABORT,
    "SIGKILL": causes.KILLED,
    "SIGTERM": causes.KILLED,
}
# Windows has no signals, but exit codes for an access violation, a stack overflow and `abort`.
_BY_STATUS = {0xC0000005: causes.SEGFAULT, 0xC00000FD: causes.SEGFAULT, 0xC0000409: causes.ABORT}


class TrialDied(Exception):
    """A trial ended with neither a value nor an exception."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(cause, detail)
        self.cause = cause
        self.detail = detail


def cause_of(code: int | None) -> str:
    """The cause for an exit code as `subprocess` gives it, or for None if the keeper was lost."""
    if code is None:
        return causes.KILLED
    if code >= 0:
        return _BY_STATUS.get(code, causes.EXIT.format(code=code))
    name = {each.value: each.name for each in signal.Signals}.get(-code, str(-code))
    return _BY_SIGNAL.get(name, causes.SIGNAL.format(name=name))
