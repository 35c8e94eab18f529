"""Runs the tasks that the store lacks, on all cores. An interruption loses only those under way."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import optuna
from tqdm import tqdm

from benchmarks.problems import table_files
from benchmarks.problems.families import Task
from benchmarks.running.curves import Curve
from benchmarks.running.store import Curves, Store
from benchmarks.running.versions import Version

Method = Callable[[Task], Curve]


def be_quiet_and_strict() -> None:
    """Silence everything but a fallback of our sampler, which would pass for a poor result."""
    from optuna_adasamp import FallbackWarning

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", FallbackWarning)


def run(
    name: str, method: Method, tasks: Sequence[Task], store: Store, version: Version | None = None
) -> Curves:
    """Return the method's curve for each task. `version` is the code to use, if it is ours."""
    label = f"{name}@{version.digest}" if version else name
    stored = store.load(label)
    if missing := [(method, task) for task in tasks if task not in stored]:
        context = multiprocessing.get_context("spawn")
        n_workers = min(os.cpu_count() or 1, len(missing))
        tables = table_files.folder()
        with _importing_from(version), context.Pool(n_workers, _prepare, [tables]) as pool:
            finished = pool.imap_unordered(_run_one, missing)
            for task, curve in tqdm(finished, label, len(missing), unit="run"):
                store.save(label, task, curve)
        stored = store.load(label)
    return {task: stored[task] for task in tasks}


def _prepare(tables: Path | None) -> None:
    be_quiet_and_strict()
    table_files.use(tables)


def _run_one(job: tuple[Method, Task]) -> tuple[Task, Curve]:
    method, task = job
    return task, method(task)


@contextlib.contextmanager
def _importing_from(version: Version | None) -> Iterator[None]:
    """Put the version first on the path, which a spawned process inherits."""
    before = sys.path.copy()
    sys.path[:0] = [str(version.folder)] if version else []
    try:
        yield
    finally:
        sys.path[:] = before
