"""The parent's handles on its keepers: one for each trial that runs at the same time."""

import contextlib
import multiprocessing
import os
import pickle
import secrets
import subprocess
import sys
from collections.abc import Callable, Collection, Iterable
from typing import Any

from optuna_adasamp.basics.interpreters import start_python
from optuna_adasamp.isolation import processes
from optuna_adasamp.isolation.calls import Address
from optuna_adasamp.isolation.keeper import Job


class Keeper:
    """A keeper process."""

    def __init__(self) -> None:
        self._inheritance = _inheritance()
        self._owner = os.getpid()
        self._mark = f"OPTUNA_ADASAMP_{secrets.token_hex(8).upper()}"
        self._preload: dict[str, None] = {}
        self.is_busy = False
        self.is_watching = False
        environment = {**os.environ, self._mark: "1"}
        self._process = start_python(Job.__module__, env=environment, bufsize=0)

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def is_reusable(self) -> bool:
        return not self.is_busy and self._inheritance == _inheritance() and self.exit_code is None

    def start_worker(self, address: Address, memory: float) -> None:
        # macOS has a fork, but its system libraries do not survive one.
        fork = sys.platform == "linux" and multiprocessing.get_start_method(True) != "spawn"
        self.is_busy = True
        self._send(Job(address, memory, fork, [*self._preload], self._owner, self._mark))

    def preload(self, modules: Iterable[str], packages: Collection[str]) -> None:
        """Spare later workers the import of those `modules` that belong to the `packages`."""
        self._preload |= {name: None for name in modules if name.partition(".")[0] in packages}

    def close(self) -> None:
        """End the keeper and all that descends from it."""
        if os.getpid() != self._owner:
            return
        try:
            if self.is_watching:
                self._send(None)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(10)
        finally:
            self._process.kill()
            self._process.wait()
            assert self._process.stdin is not None
            self._process.stdin.close()
            processes.Family(None, self._mark).kill()

    def _send(self, job: Job | None) -> None:
        assert self._process.stdin is not None
        # The supervision notices a keeper that has died.
        with contextlib.suppress(OSError):
            unsent = pickle.dumps(job)
            while unsent:
                unsent = unsent[self._process.stdin.write(unsent) :]


class KeeperPool:
    """Keeps keepers between trials, because starting one takes as long as importing Optuna."""

    def __init__(self) -> None:
        self._idle: list[Keeper] = []

    def lend(self, use: Callable[[Keeper], Any]) -> Any:
        """Return `use(keeper)`, with an idle keeper or a new one."""
        while (keeper := self._take()) and not keeper.is_reusable():
            keeper.close()
        keeper = keeper or Keeper()
        try:
            return use(keeper)
        finally:
            if keeper.is_reusable():
                self._idle.append(keeper)
            else:
                keeper.close()

    def close(self) -> None:
        while keeper := self._take():
            keeper.close()

    def _take(self) -> Keeper | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None


def _inheritance() -> list[Any]:
    """What a process gets from its parent. A keeper with an outdated copy is replaced."""
    inheritance: list[Any] = [os.getpid(), dict(os.environ), list(sys.path)]
    for place in (os.curdir, 1, 2):
        with contextlib.suppress(OSError):
            status = os.stat(place)
            inheritance.append((status.st_dev, status.st_ino))
    return inheritance
