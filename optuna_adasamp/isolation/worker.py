"""The process that calls the objective once."""

from __future__ import annotations

import contextlib
import faulthandler
import io
import os
import pickle
import reprlib
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from optuna_adasamp.isolation import remote
from optuna_adasamp.isolation.calls import HUNG_UP, Address
from optuna_adasamp.isolation.errors import PackedError


def main() -> None:
    """The start of a worker that was not forked."""
    work(*pickle.load(sys.stdin.buffer))


def work(address: Address, crash_report: str) -> None:
    _prepare_process(crash_report)
    # The parent hangs up when it is interrupted or killed, and then nobody waits for an outcome.
    with contextlib.suppress(*HUNG_UP, KeyboardInterrupt):
        address.call(*_run(address))


def _prepare_process(crash_report: str) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.enable(os.open(crash_report, os.O_WRONLY))
    # The keeper has the file open. Without a name, it is not left behind if the keeper is killed.
    with contextlib.suppress(OSError):
        os.unlink(crash_report)
    # If the machine runs out of memory, Linux is to kill the trial and not the study.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
    # Forks of one keeper would all draw the same numbers.
    np.random.seed()  # noqa: NPY002


def _run(address: Address) -> tuple[str, Any]:
    """The message that tells the parent how the objective ended."""
    try:
        objective, trial = _load(address)
        address.call("started", list(sys.modules))
        values = objective(trial)
    except SystemExit:
        raise
    except BaseException as error:
        return "raised", PackedError.of(error, remote.dumps)
    try:
        if isinstance(values, Sequence) and not isinstance(values, str | bytes):
            floats = map(remote.plain, values)
            return "returned", remote.dumps((tuple if isinstance(values, tuple) else list)(floats))
        return "returned", remote.dumps(remote.plain(values))
    except Exception:
        return "returned no number", reprlib.repr(values)


def _load(address: Address) -> tuple[Any, Any]:
    context, pickled = address.call("load")
    trial, settings = pickle.loads(context)
    settings.apply_before_imports()
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    objective = unpickler.load()
    definitions = unpickler.load()
    remote.remember_originals(definitions)
    # An objective that uses `multiprocessing` pickles the script's functions by their names.
    for each in definitions:
        if each.__module__ == "__main__" and each.__qualname__.isidentifier():
            setattr(sys.modules["__main__"], each.__qualname__, each)
    settings.apply_after_imports()
    return objective, trial
