"""`isolated`: the wrapped objective, and what it writes on a trial."""

import contextlib
import functools
import math
import multiprocessing
import weakref
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from optuna import TrialPruned
from optuna.trial import BaseTrial, Trial

from optuna_adasamp import runtime
from optuna_adasamp.basics import causes, checks
from optuna_adasamp.basics.exceptions import logger
from optuna_adasamp.basics.interpreters import find_python
from optuna_adasamp.isolation import preloading
from optuna_adasamp.study import usage

_Values = TypeVar("_Values")
# Python with Optuna loaded needs more, so a smaller number was meant in another unit.
_LEAST_MEMORY = 10_000_000


def isolated(
    objective: Callable[[Trial], _Values],
    *,
    timeout: float | None = None,
    memory: float | None = None,
    preload: Collection[str] | None = None,
) -> Callable[[Trial], _Values | float]:
    """Return an objective that runs each trial of `objective` in a child process.

    A trial whose process crashes, is killed or passes a limit fails, and the study goes on. The
    user attribute `failure_cause` says what happened. The objective's own exceptions are raised
    in the study's process, where `catch=` applies to them as usual. Each trial's peak memory and
    duration are recorded, so that `AdaptiveParetoSampler` sees a limit coming.

    Args:
        objective: A function of a trial. Closures and lambdas work. Each trial gets its own copy
            of the variables that it uses.
        timeout: The seconds that a trial may take, or None for no limit.
        memory: The bytes that a trial may hold, together with the programs that it starts, or
            None for no limit.
        preload: Installed modules that are slow to import, such as `["torch"]`. On Linux they are
            imported once, in the process that trials are forked from, so their import must not use
            a GPU. It never counts towards `timeout`.

    Example:
        study.optimize(isolated(objective, timeout=600, memory=8e9), n_trials=100)
    """
    if not callable(objective):
        raise TypeError(f"objective must be a function of a trial; got {objective!r}.")
    if timeout is not None:
        checks.number("timeout (in seconds)", timeout)
    if memory is not None:
        checks.number("memory (in bytes)", memory)
        if memory < _LEAST_MEMORY:
            raise ValueError(
                f"memory is in bytes, and Python alone needs more than {memory!r}. "
                "For 4 GB, write memory=4e9."
            )
    find_python()
    limits = float(timeout or math.inf), float(memory or math.inf)
    return IsolatedObjective(objective, *limits, preloading.checked(preload))


class IsolatedObjective:
    """What `isolated` returns. Its idle keepers end when it is dropped."""

    def __init__(
        self, objective: Callable[[Trial], Any], timeout: float, memory: float, preload: list[str]
    ) -> None:
        # Imported late, here and below, so that only those who isolate wait for it.
        from optuna_adasamp.copying.host import Host
        from optuna_adasamp.isolation.packing import check_objective
        from optuna_adasamp.isolation.pool import KeeperPool

        self._host = Host()
        check_objective(objective)
        functools.update_wrapper(self, objective, updated=())
        self._objective, self._options = objective, (timeout, memory, preload)
        self._keepers = KeeperPool()
        weakref.finalize(self, self._keepers.close)

    def __call__(self, trial: BaseTrial) -> Any:
        from optuna_adasamp.isolation.supervision import NoRoomError, Supervision, TrialDied

        if not isinstance(trial, BaseTrial):
            raise TypeError(f"An isolated objective takes an Optuna trial; got {trial!r}.")
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            # Not an `Exception`, which `catch=` would hide.
            raise SystemExit(
                "A child process has imported a file that starts the study again. Put the call of "
                'optimize under `if __name__ == "__main__":`.'
            )
        runtime.declare_supervisor()
        supervision = Supervision(self._objective, trial, self._host, *self._options)
        try:
            values = supervision.run(self._keepers)
        except TrialDied as death:
            cause, detail = death.args
            trial.set_user_attr(causes.KEY, cause)
            logger.warning(f"Trial {trial.number} died ({cause}): {detail}")
            # Optuna fails a trial that returns NaN, and goes on without `catch=`.
            return math.nan
        except KeyboardInterrupt:
            trial.set_user_attr(causes.KEY, causes.INTERRUPTED)
            raise
        except Exception as error:
            if isinstance(error, NoRoomError) and isinstance(trial, Trial):
                # Even with `catch=`, since no trial can run. Outside `optimize` this raises.
                with contextlib.suppress(RuntimeError):
                    trial.study.stop()
            if not supervision.objective_has_raised:
                trial.set_user_attr(causes.KEY, causes.ISOLATION)
            elif not supervision.objective_gave_cause:
                is_pruned = isinstance(error, TrialPruned)
                cause = causes.PRUNED if is_pruned else causes.of_error(error)
                trial.set_user_attr(causes.KEY, cause)
            raise
        finally:
            if supervision.usage is not None and isinstance(trial, Trial):
                # The trial's result is worth more than this note.
                with contextlib.suppress(Exception):
                    usage.write(trial, supervision.usage)
        # A retried trial inherits the attributes of the one that failed.
        if not supervision.objective_gave_cause and trial.user_attrs.get(causes.KEY):
            trial.set_user_attr(causes.KEY, None)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        timeout, memory, preload = self._options
        return _restore, (cloudpickle.dumps(self._objective), timeout, memory, *preload)


def _restore(objective: bytes, timeout: float, memory: float, *preload: str) -> IsolatedObjective:
    """Pickles name this function, so it keeps its place and its arguments."""
    import cloudpickle

    return IsolatedObjective(cloudpickle.loads(objective), timeout, memory, [*preload])
