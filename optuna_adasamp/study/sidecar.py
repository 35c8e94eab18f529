"""Runs the search in a second process, where this one cannot be limited to one BLAS thread.

That is so while other threads run objectives, as with `n_jobs`. All samplers share one sidecar.
It gives the same points as this process would, and whatever it fails to do is done here.
"""

import atexit
import contextlib
import functools
import io
import os
import pickle
import subprocess
import sys
import types
import warnings
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.interpreters import start_python
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.runtime import has_one_blas_thread, numerical_section
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.search.suggest import suggest

# Other code, such as a user's own estimator, may depend on the state of this process.
_LIBRARIES = {"optuna_adasamp", "cloudpickle", "numpy", "scipy", "sklearn"}
_MAY_TRAVEL = _LIBRARIES | sys.stdlib_module_names
_READY = b"ready\n"
_LOST = (OSError, EOFError, pickle.UnpicklingError)


class Searcher:
    """Calls `suggest` with its trainer, in whichever process has one BLAS thread."""

    def __init__(self, trainer: Trainer) -> None:
        self.trainer = trainer

    def warm_up(self) -> None:
        """Start the sidecar if it is going to be needed, so that it imports while trials run."""
        if not has_one_blas_thread():
            _sidecar(os.getpid()).start()

    def suggest(
        self,
        data: Observations,
        candidates: Candidates,
        strategy: Strategy,
        reference: Array | None,
    ) -> Array:
        sidecar = _sidecar(os.getpid())
        if not has_one_blas_thread():
            job = data, candidates, strategy, reference
            if answer := sidecar.suggest(self, job, candidates.domain.rule):
                point, candidates.rng.bit_generator.state, caught = answer
                for warning in caught:
                    warnings.warn(warning, stacklevel=1)
                return point
        if sidecar.client is self:
            sidecar.return_trainer()
        return suggest(data, candidates, self.trainer, strategy, reference)


class _Sidecar:
    """The study's end of the pipes. Only the thread that has the numerical section uses it.

    Fitted models take long to send, so the trainer of the last `client` stays over there.
    """

    def __init__(self, owner: int) -> None:
        self.client: Searcher | None = None
        self._owner = owner
        self._process: Any = None
        self._can_start, self._is_ready = True, False
        atexit.register(self._stop)

    def start(self) -> None:
        if self._process is None and self._can_start:
            # Until it has answered, so that one which cannot start is tried only once.
            self._can_start = self._is_ready = False
            with contextlib.suppress(OSError, RuntimeError):
                self._process = start_python(__name__, stdout=subprocess.PIPE)

    def suggest(self, client: Searcher, job: Any, rule: Callable[[Array], Array] | None) -> Any:
        """Return the answer to `job`, or None. The user's `rule` is evaluated in this process."""
        pickled = io.BytesIO()
        try:
            trainer = None if client is self.client else client.trainer
            _JobPickler(pickled, rule).dump((trainer, job))
        except Exception:
            return None
        if client is not self.client:
            self.return_trainer()
        self.start()
        answer = self._ask(pickled.getvalue(), rule)
        # After an error over there, the trainer here is the last that is known to be sound.
        self.client = client if answer else None
        return answer

    def return_trainer(self) -> None:
        client, self.client = self.client, None
        if client is not None:
            client.trainer = self._ask(None, None) or client.trainer

    def _ask(self, job: bytes | None, rule: Any) -> Any:
        if self._process is None:
            return None
        try:
            # A library may have printed something while it was imported.
            if not (self._is_ready or any(line.endswith(_READY) for line in self._process.stdout)):
                raise EOFError
            self._can_start = self._is_ready = True
            _send(self._process.stdin, job)
            while (message := pickle.load(self._process.stdout))[0] == "rule":
                _send(self._process.stdin, rule(message[1]))
            return message[1]
        except BaseException as error:
            # Its answer to this job must not be taken for that to the next.
            self._stop()
            if isinstance(error, _LOST):
                return None
            raise

    def _stop(self) -> None:
        process, self._process, self.client = self._process, None, None
        if process is not None and os.getpid() == self._owner:
            with contextlib.suppress(OSError), process:
                process.kill()


@functools.cache
def _sidecar(owner: int) -> _Sidecar:
    """The sidecar of the process `owner`. A fork must not use its parent's."""
    return _Sidecar(owner)


class _JobPickler(cloudpickle.Pickler):
    def __init__(self, file: IO[bytes], rule: Any) -> None:
        super().__init__(file)
        self._rule = rule

    def reducer_override(self, value: Any) -> Any:
        if value is self._rule:
            return functools.partial, (_ask_rule,)
        is_code = isinstance(value, type | types.FunctionType)
        if is_code and value.__module__.partition(".")[0] not in _MAY_TRAVEL:
            raise pickle.PicklingError(f"{value!r} is to run in the study's process")
        return super().reducer_override(value)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


@functools.cache
def _pipe_to_study() -> IO[bytes]:
    """The sidecar's standard output, kept from anything else that prints."""
    pipe = os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    return pipe


def _ask_rule(points: Array) -> Array:
    _send(_pipe_to_study(), ("rule", points))
    return pickle.load(sys.stdin.buffer)


def main() -> None:
    """Answer each job with a point, and None with the trainer, until the study's process ends."""
    trainer: Any = None
    with contextlib.suppress(*_LOST), _pipe_to_study() as pipe:
        pipe.write(_READY)
        pipe.flush()
        while True:
            if (job := pickle.load(sys.stdin.buffer)) is None:
                _send(pipe, ("answer", trainer))
                continue
            try:
                sent, (data, candidates, strategy, reference) = pickle.loads(job)
                trainer = sent or trainer
                with numerical_section(), warnings.catch_warnings(record=True) as caught:
                    point = suggest(data, candidates, trainer, strategy, reference)
                state = candidates.rng.bit_generator.state
                _send(pipe, ("answer", (point, state, [each.message for each in caught])))
            except Exception:
                _send(pipe, ("answer", None))
