"""Time and memory as each size grows tenfold, each case in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
from collections.abc import Iterator

import numpy as np

from benchmarks.measures.speed import Timer
from benchmarks.measures.table import Table
from benchmarks.running.runner import be_quiet_and_strict
from optuna_adasamp import AdaptiveParetoSampler

# Trials, parameters and objectives.
CASES = [
    (100, 10, 2),
    (1000, 10, 2),
    (10_000, 10, 2),
    (100, 100, 2),
    (100, 10, 1),
    (100, 10, 10),
    (10_000, 100, 10),
]


def measure(n_trials: int, n_parameters: int, n_objectives: int) -> list[str]:
    be_quiet_and_strict()
    timer = Timer(AdaptiveParetoSampler(seed=0), n_trials, n_objectives, True, n_parameters)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    first, *later = (timer.step() for _ in range(7))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sizes = [f"{n:,}" for n in (n_trials, n_parameters, n_objectives)]
    memory = [f"{kilobytes / 1024:.0f}" for kilobytes in (peak, peak - before)]
    return [*sizes, f"{first:.2f}", f"{np.mean(later):.2f}", *memory]


def tables() -> Iterator[Table]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(measure, CASES, chunksize=1)
    caption = """The first suggestion reads all trials and fits from scratch. The peak memory is the
        whole process's, with the study held in memory."""
    header = ["Trials", "Parameters", "Objectives", "First suggestion, s", "Later ones, s"]
    yield Table("Size", caption, [*header, "Peak memory, MB", "Of that the sampler's, MB"], rows)
