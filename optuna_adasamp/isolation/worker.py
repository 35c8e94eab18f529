"""The process that calls the objective once."""

import contextlib
import faulthandler
import functools
import importlib
import io
import multiprocessing
import os
import pickle
import reprlib
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from optuna_adasamp.copying import pickling
from optuna_adasamp.isolation import remote
from optuna_adasamp.isolation.calls import HUNG_UP, Address


def main() -> None:
    """The start of a worker that was not forked."""
    work(*pickle.load(sys.stdin.buffer))


def work(address: Address, crash_report: str | None) -> None:
    _prepare_process(crash_report)
    # The parent hangs up when it is interrupted or killed, and then nobody waits for an outcome.
    with contextlib.suppress(*HUNG_UP, KeyboardInterrupt):
        preload, pickled = address.call("load")
        address.call(*_run(address, functools.partial(_load, preload, pickled)))
        if preload:
            address.call("imported", list(sys.modules))


def _prepare_process(crash_report: str | None) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if crash_report is not None:
        with contextlib.suppress(OSError):
            faulthandler.enable(os.open(crash_report, os.O_WRONLY))
            # The keeper has it open. Without a name, it is not left behind if the keeper is killed.
            os.unlink(crash_report)
    # If the machine runs out of memory, Linux is to kill the trial and not the study.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _run(address: Address, load: Callable[[], Any]) -> tuple[str, Any]:
    """The message that tells the parent how the objective ended."""
    call_objective = None
    try:
        call_objective = load()
        address.call("started", (os.getpid(), list(sys.modules)))
        values = call_objective()
    except BaseException as error:
        if call_objective and isinstance(error, SystemExit):
            raise
        return "raised", pickling.dump_error(error, remote.dumps)
    try:
        if isinstance(values, Sequence) and not isinstance(values, str | bytes):
            floats = map(remote.plain, values)
            return "returned", remote.dumps((tuple if isinstance(values, tuple) else list)(floats))
        return "returned", remote.dumps(remote.plain(values))
    except Exception:
        return "returned no number", reprlib.repr(values)


def _load(preload: list[str], pickled: bytes) -> Callable[[], Any]:
    trial, file, surroundings, importer, watch = pickle.loads(pickled)
    surroundings.apply_before_imports()
    # A fork has them already, unless their import has failed.
    for name in preload:
        importlib.import_module(name)
    # As in `multiprocessing`, this tells an imported module that it must not start its study.
    vars(multiprocessing.current_process())["_inheriting"] = True
    sys.meta_path.insert(0, importer)
    unpickler = pickle.Unpickler(io.BufferedReader(_Download(file)))
    unpickler.load()
    importer.run_imports()
    objective, log_filters = unpickler.load()
    while unpickler.load() is not None:
        pass
    definitions = unpickler.load()
    file.close()
    del vars(multiprocessing.current_process())["_inheriting"]
    importer.complete(definitions)
    remote.remember_originals(definitions)
    surroundings.apply_after_imports(log_filters)
    return lambda: watch.call(objective, trial, definitions)


class _Download(io.RawIOBase):
    """Reads a file of the parent's in pieces, so that the objective's data is held only once."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._file.read(min(len(buffer), 2**20))
        buffer[: len(piece)] = piece
        return len(piece)
