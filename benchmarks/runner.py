"""Which runs make up the benchmark, and running those that are still missing."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import optuna
from tqdm import tqdm

from benchmarks.methods import ABLATIONS, METHODS
from benchmarks.problems import GROUPS, get_problem
from benchmarks.store import Store
from optuna_adasamp import FallbackWarning


class Job(NamedTuple):
    seed: int
    problem: str
    method: str


_WIDE = GROUPS["tuning"] + GROUPS["held-out"]
_ALL = GROUPS["paper"] + _WIDE
ABLATED = [*GROUPS["paper-2d"], "branin-currin", "mw7", "zdt1-10-crash", "c2dtlz2-4obj"]


def _with_work_arounds(*peers: str) -> list[str]:
    return [peer + suffix for peer in peers for suffix in ("", "+penalty", "+constraint")]


# Problems, methods and the number of seeds. Slow methods get fewer.
FULL = [
    (GROUPS["paper"], ["default"], 20),
    (_WIDE, ["default"], 8),
    (GROUPS["paper-2d"], ["default-8-workers"], 20),
    (GROUPS["paper-2d"], ["default-seq5", "paper"], 10),
    (GROUPS["paper-2d"], ["paper-seq5"], 3),
    (["OSY"], ["paper"], 3),
    (ABLATED, list(ABLATIONS), 6),
    (["combustor"], ["no-warps"], 6),
    (_ALL, ["random", *_with_work_arounds("nsga2", "tpe")], 3),
    (_ALL, _with_work_arounds("gp"), 1),
    (["zdt1", "dtlz2"], ["gp"], 5),
    (["zdt3"], ["gp"], 3),
    (GROUPS["paper-2d"], ["sbarchopt"], 1),
]
QUICK = [(["BNH"], ["default", "default-8-workers", "paper", "random", "nsga2", "no-gaps"], 2)]


def jobs_for(plan: Iterable[tuple[list[str], list[str], int]], first_seed: int) -> list[Job]:
    """Seed by seed, so that an interrupted benchmark has something of everything."""
    jobs = [
        Job(first_seed + i, problem, method)
        for problems, methods, n_seeds in plan
        for i in range(n_seeds)
        for problem in problems
        for method in methods
    ]
    return sorted(dict.fromkeys(jobs), key=lambda job: job.seed)


def be_quiet_and_strict() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", FallbackWarning)


def run_missing(jobs: list[Job], store: Store) -> None:
    bar = tqdm(jobs, unit="run")
    for seed, name, method in bar:
        # Checked late, so that a second process on the same folder shares the work.
        if store.path(name, method, seed).exists():
            continue
        problem = get_problem(name)
        if problem.crashes or "+" not in method:
            bar.set_description(f"{name} {method} {seed}")
            store.save(name, method, seed, METHODS[method](problem, seed))
