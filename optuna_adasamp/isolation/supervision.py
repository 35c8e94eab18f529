"""The parent's side of one trial: answers the worker's calls, and keeps the time."""

import contextlib
import math
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import psutil
from optuna.trial import BaseTrial

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.stacks import current_exceptions, current_frames
from optuna_adasamp.copying import pickling
from optuna_adasamp.copying.host import Host
from optuna_adasamp.isolation.calls import Call, Switchboard
from optuna_adasamp.isolation.keeper import Exit
from optuna_adasamp.isolation.memory import held_by
from optuna_adasamp.isolation.packing import Packer
from optuna_adasamp.isolation.pool import Keeper, KeeperPool
from optuna_adasamp.isolation.preloading import SAFE_TO_FORK
from optuna_adasamp.study.usage import Usage

# In seconds: between two looks at the clock; for a worker's imports, which a short timeout must not
# cut off; for its exit handlers after the objective has ended; and for the keeper to clean up.
_INTERVAL = 0.05
_TO_START = 600.0
_TO_EXIT = 5.0
_TO_CLEAN_UP = 30.0
# The most bytes beyond its limit that a worker gets, to find out what its imports need.
_TO_MEASURE = 2e9
# How Python ends after an exception that nothing has caught.
_UNCAUGHT = 1


class TrialDied(Exception):
    """A trial ended with neither a value nor an exception. The arguments are cause and detail."""


class NoRoomError(RuntimeError):
    """The memory limit is used up before the objective is called."""


class Supervision:
    """One trial in a worker. It runs in the thread that Optuna gave the trial."""

    def __init__(
        self,
        objective: Callable[..., Any],
        trial: BaseTrial,
        host: Host,
        timeout: float,
        memory: float,
        preload: list[str],
    ) -> None:
        self._objective, self._trial, self._host, self._timeout = objective, trial, host, timeout
        self._memory = self._ceiling = memory
        self._preload, self._packages = preload, {name.partition(".")[0] for name in preload}
        self._started = False
        self._why_not_copied = host.why_not_copied
        self.objective_gave_cause = self.objective_has_raised = False
        self.usage: Usage | None = None  # once the objective has run

    def run(self, keepers: KeeperPool) -> Any:
        """Return the objective's values, or raise its exception or `TrialDied`."""
        has_retried = False
        while True:
            self._is_lost = False  # whether the keeper has died, or something has killed the worker
            self._copied: dict[str, Any] = {}  # the variables of the user's modules
            try:
                return keepers.lend(self._attempt)
            except (TrialDied, TypeError, RuntimeError) as error:
                if self._started:
                    raise
                # The objective has not been called, so each remedy gets one attempt.
                if self._is_lost and not has_retried:
                    has_retried = True
                elif any(self._copied.values()) and not isinstance(error, TrialDied):
                    self._why_not_copied = str(error) or repr(error)
                elif isinstance(error, NoRoomError) and self._ceiling == self._memory:
                    self._ceiling += min(_TO_MEASURE, psutil.virtual_memory().available / 2) + 1
                else:
                    raise

    def _attempt(self, keeper: Keeper) -> Any:
        self._deadline = time.monotonic() + max(self._timeout, _TO_START)
        # The keeper's standing question when to end the worker.
        self._watch: Call | None = None
        # What settled the trial first: the worker's last message, or the clock.
        self._outcome: tuple[str, Any] | None = None
        self._began, self._ended = time.monotonic(), 0.0
        with contextlib.closing(Switchboard()) as switchboard:
            self._packer = Packer(switchboard.address, self._host, bool(self._why_not_copied))
            self._copied = self._packer.copier.variables
            self._load = self._packer.pack(self._objective, self._trial, self._host)
            keeper.preload(self._preload, self._packages)
            keeper.start_worker(switchboard.address, self._ceiling)
            worker_exit = self._serve(switchboard, keeper)
        if self._started:
            self.usage = Usage(
                worker_exit.peak_memory, self._duration(), self._memory, self._timeout
            )
        return self._conclude(worker_exit)

    def _duration(self) -> float:
        """The seconds that counted towards the timeout."""
        seconds = (self._ended or time.monotonic()) - self._began
        if self._outcome == ("timeout", None):
            return max(seconds, self._timeout)
        # The clock is read only now and then, and a trial that got past it was in time.
        return min(seconds, math.nextafter(self._timeout, 0))

    def _serve(self, switchboard: Switchboard, keeper: Keeper) -> Exit:
        while True:
            call = switchboard.next_call(_INTERVAL)
            if call is None:
                if keeper.exit_code is not None:
                    self._is_lost = True
                    return Exit(keeper.exit_code)
            elif call.topic == "ended":
                keeper.is_busy = keeper.is_watching = False
                return call.content
            else:
                self._answer(call, keeper)
            if self._outcome is None and _optimize_was_interrupted():
                raise KeyboardInterrupt
            if time.monotonic() > self._deadline:
                if self._outcome is not None:
                    return Exit(None)
                self._settle("timeout", None, seconds_to_exit=0)
            if self._outcome is not None and self._watch is not None:
                self._watch.answer(self._seconds_to_exit)
                self._watch = None

    def _answer(self, call: Call, keeper: Keeper) -> None:
        if call.topic == "watching":
            self._watch = call
            keeper.is_watching = True
            if call.content:
                self._host.warn(f"Each trial starts Python anew, since {call.content}.")
        elif call.topic == "load":
            call.answer((self._preload, self._load))
        elif call.topic == "method":
            call.answer(self._call_method(call.content))
        elif call.topic == "imported":
            # PyTorch imports half of itself only when a model is first trained.
            keeper.preload(call.content, self._packages)
            call.answer()
        elif call.topic != "started":
            if self._outcome is None:
                self._settle(call.topic, call.content, seconds_to_exit=_TO_EXIT)
            call.answer()
        elif self._outcome is None:
            self._begin(call, keeper)

    def _begin(self, call: Call, keeper: Keeper) -> None:
        """Let the worker call the objective, unless it has no memory left for that."""
        pid, modules = call.content
        held = 0
        with contextlib.suppress(psutil.Error):
            held = held_by(psutil.Process(pid)) if self._memory < math.inf else 0
        if held > self._memory or self._ceiling > self._memory:
            return self._settle("no room", held, seconds_to_exit=0)
        keeper.preload(modules, SAFE_TO_FORK | self._packages)
        self._host.begin_trial(self._packer.copier.differences, self._why_not_copied)
        self._started, self._began = True, time.monotonic()
        self._deadline = self._began + self._timeout
        call.answer()

    def _settle(self, kind: str, content: Any, *, seconds_to_exit: float) -> None:
        self._outcome, self._ended = (kind, content), time.monotonic()
        self._seconds_to_exit = seconds_to_exit
        self._deadline = time.monotonic() + _TO_CLEAN_UP

    def _call_method(self, pickled: bytes) -> bytes:
        try:
            target, name, args, kwargs = self._packer.loads(pickled)
            is_new = name.startswith("suggest_") and _first(args, kwargs) not in self._trial.params
            began = time.monotonic()
            result = getattr(target, name)(*args, **kwargs)
            # The time that the sampler takes is not the trial's fault.
            if is_new:
                self._began += (seconds := time.monotonic() - began)
                self._deadline += seconds
            if target is self._trial and name == "set_user_attr":
                self.objective_gave_cause |= _first(args, kwargs) == causes.KEY
            return self._packer.dumps((result, None))
        except Exception as error:
            return self._packer.dumps((None, error))

    def _conclude(self, worker_exit: Exit) -> Any:
        outcome: tuple[str, Any] = self._outcome or ("died", None)
        kind, content = outcome
        if kind == "returned":
            try:
                return self._packer.loads(content)
            except Exception as error:
                raise TrialDied(causes.INVALID_VALUE, f"its value is no number: {error}") from None
        if kind == "returned no number":
            raise TrialDied(causes.INVALID_VALUE, f"it returned {content}, which is no number.")
        if kind == "raised":
            raised = pickling.load_error(content, self._packer.loads)
            self.objective_has_raised = self._started
            if self._started or isinstance(raised, KeyboardInterrupt):
                raise raised
            raise RuntimeError(
                f"A child process could not load the objective: {raised}"
            ) from raised
        cause, detail = self._death(kind == "timeout", worker_exit)
        if self._started:
            raise TrialDied(cause, detail)
        if kind == "no room" or cause == causes.OUT_OF_MEMORY:
            needed = _megabytes(max(content or 0, worker_exit.peak_memory))
            raise NoRoomError(
                "A child process ran out of memory before it could call the objective. Python, the "
                f"objective's imports and its data alone need {'over ' * (kind != 'no room')}"
                f"{needed}, and the limit is {_megabytes(self._memory)}. Give isolated more memory."
            )
        # What happens before the objective is called would happen to every trial, a kill aside.
        if cause == causes.KILLED:
            self._is_lost = True
            raise TrialDied(causes.ISOLATION, "its process was killed before the objective began.")
        raise RuntimeError(f"A child process could not load the objective ({cause}).")

    def _death(self, timed_out: bool, worker_exit: Exit) -> tuple[str, str]:
        if timed_out:
            return causes.TIMEOUT, f"it ran for more than {self._timeout:g} seconds."
        if worker_exit.peak_memory > self._memory:
            held, limit = _megabytes(worker_exit.peak_memory), _megabytes(self._memory)
            if self._started and not self._trial.params:
                self._host.warn(
                    f"A trial passed its limit of {limit} before it asked for any parameter. If "
                    "the objective's imports or its data need that much, every trial will."
                )
            return causes.OUT_OF_MEMORY, f"it held {held}, and the limit is {limit}."
        if self._is_lost and worker_exit.code == _UNCAUGHT:
            return causes.ISOLATION, "the process that watched it has failed."
        # The objective may have killed its keeper, or filled the memory so that the system did.
        code = None if self._is_lost and self._started else worker_exit.code
        detail = f"its process ended without a result.\n{worker_exit.traceback}"
        return causes.of_exit(code), detail.strip()


def _megabytes(amount: float) -> str:
    return f"{math.ceil(amount / 1e6):,} MB"


def _first(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """The name of the parameter or attribute that a method of a trial was called with."""
    return args[0] if args else kwargs.get("name", kwargs.get("key"))


def _optimize_was_interrupted() -> bool:
    """Whether `optimize` has met Ctrl-C, and now waits for the trials' threads or has left them.

    With `n_jobs`, those threads get no signal. Looking is gentler than replacing a user's handler.
    """
    main = threading.main_thread()
    if threading.current_thread() is main:
        return False
    steps = {ident: _steps_of_optimize(top) for ident, top in current_frames().items()}
    is_optimizing = any(private.WHOLE_OPTIMIZE in each for each in steps.values())
    if steps[threading.get_ident()] and not is_optimizing:
        return True
    error = current_exceptions().get(main.ident or 0)
    if not isinstance(error, KeyboardInterrupt) or error.__traceback__ is None:
        return False
    return bool(error.__traceback__.tb_frame.f_globals.get("__name__", "").startswith("optuna."))


def _steps_of_optimize(innermost: Any) -> set[str]:
    return {step for f, _ in traceback.walk_stack(innermost) if (step := private.optimize_step(f))}
