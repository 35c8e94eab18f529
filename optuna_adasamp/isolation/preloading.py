"""The modules that a keeper imports once, so that the workers that it forks need not."""

import contextlib
import ctypes
import gc
import importlib.util
import os
import sys
import threading
import warnings
from collections.abc import Iterable
from typing import Any

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.interpreters import is_installed

# These are safe to fork until they are used. Others may start threads or open devices on import,
# so each worker imports them for itself, unless the user has named them.
SAFE_TO_FORK = {"IPython", "numpy", "optuna", "optuna_adasamp", "pandas", "scipy", "sklearn"}
# With this, an import that calls `torch.cuda.is_available` leaves CUDA usable after a fork.
_GENTLE_CUDA_CHECK = "PYTORCH_NVML_BASED_CUDA_CHECK"
# A debugger or a profiler may have started some with the interpreter.
_N_THREADS_AT_START = threading.active_count()


def checked(preload: Any) -> list[str]:
    """Return the argument `preload` as a list, without importing anything."""
    checks.names("preload", preload)
    for name in preload or ():
        package = name.partition(".")[0]
        spec = importlib.util.find_spec(package) if package.isidentifier() else None
        if spec is None:
            raise ValueError(f"preload has {name!r}, but no such module is installed.")
        if spec.has_location and not is_installed(spec.origin):
            raise ValueError(
                f"preload has {name!r}, which is your own module or an editable install. Each "
                "trial gets a copy of that. Name the installed libraries that it imports."
            )
    return list(preload or ())


def before_fork(modules: Iterable[str]) -> str:
    """Import the modules. Return why this process must not be forked any more, or else nothing."""
    was_set = _GENTLE_CUDA_CHECK in os.environ
    os.environ.setdefault(_GENTLE_CUDA_CHECK, "1")
    with warnings.catch_warnings(action="ignore"):
        for name in (name for name in modules if name not in sys.modules):
            # A worker that needs the module meets the same error, and reports it.
            with contextlib.suppress(Exception):
                importlib.import_module(name)
    if not was_set:
        del os.environ[_GENTLE_CUDA_CHECK]
    # The worker's collector would otherwise touch, and so copy, every page that it inherits.
    gc.freeze()
    if (cuda := sys.modules.get("torch.cuda")) and cuda.is_initialized():
        return "a module in preload has used CUDA, which a fork could not use again"
    has_threads = threading.active_count() > _N_THREADS_AT_START
    return "a module in preload has started a thread, which a fork would lack" * has_threads


def after_fork() -> None:
    """Make a worker's own what it has inherited of PyTorch."""
    if (generator := getattr(sys.modules.get("torch"), "default_generator", None)) is None:
        return
    # An import draws this seed. Without a new one, all trials would share their random numbers.
    generator.seed()
    # PyTorch's C++ destructors take longer than the rest of a short trial. C's exit handlers run
    # latest first, so these two come after those that the trial adds, and before PyTorch's.
    if hasattr(libc := ctypes.CDLL(None), "on_exit"):
        libc.on_exit(libc["_exit"], None)
        libc["__cxa_atexit"](libc.fflush, None, None)
