"""Time and memory as each size grows tenfold, each case in a process of its own.

python -m benchmarks.scaling
"""

from __future__ import annotations

import multiprocessing
import resource

import numpy as np

from benchmarks import tables
from benchmarks.runner import be_quiet_and_strict
from benchmarks.speed import Timer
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


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(measure, CASES, chunksize=1)
    header = ["Trials", "Parameters", "Objectives", "First suggestion, s", "Later ones, s"]
    header += ["Peak memory, MB", "Of that the sampler's, MB"]
    tables.publish("scaling", header, rows, write_docs=write_docs)


if __name__ == "__main__":
    main()
