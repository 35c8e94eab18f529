"""Which runs make up the benchmark, and running those that are still missing."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import optuna
from tqdm import tqdm

from benchmarks import peers
from benchmarks.methods import ABLATIONS, FAILURE_COSTS, METHODS, RELEASE
from benchmarks.problems import GROUPS, get_problem
from benchmarks.store import Store
from optuna_adasamp import FallbackWarning


class Job(NamedTuple):
    seed: int
    problem: str
    method: str


# Rows of problems, methods and the number of seeds.
Plan = list[tuple[list[str], list[str], int]]

ALL = GROUPS["paper"] + GROUPS["tuning"] + GROUPS["held-out"]
MOST_SEEDS = 20
_ABLATED = ["SRN", "FFF", "CIR", "branin-currin", "zdt1-10-crash", "c2dtlz2-4obj"]
_ABLATED += ["rastrigin-5-crash"]

# What changes with our code: about 90,000 suggestions.
OURS: Plan = [
    (GROUPS["paper-2d"], ["default"], MOST_SEEDS),
    (GROUPS["rough"], ["default"], 5),
    ([name for name in ALL if name not in GROUPS["rough"]], ["default"], 8),
    (GROUPS["real"], ["default"], 10),
    ([*GROUPS["paper-2d"], "branin-currin", "mw7", "lsq"], list(FAILURE_COSTS), 5),
    (GROUPS["paper-2d"], ["default-8-workers", "default-seq5"], 5),
    (_ABLATED, ["default", *ABLATIONS], 10),
    (["combustor"], ["default", "no-warps"], 10),
]
# What does not, and runs only if asked for by name. The kept curves are a part of this.
OTHERS: Plan = [
    (ALL, list(peers.PEERS), 5),
    (GROUPS["paper-2d"], ["paper", "paper-seq5"], 3),
    (["OSY"], ["paper"], 3),
]
KEPT_METHODS = {RELEASE, *(method for _, methods, _ in OTHERS for method in methods)}
QUICK: Plan = [
    (["BNH"], ["default", "default-8-workers", "random", "nsga2", next(iter(ABLATIONS))], 3),
    (["BNH"], ["paper"], 1),
]


def jobs_for(plan: Iterable[tuple[list[str], list[str], int]], first_seed: int) -> list[Job]:
    """Seed by seed, so that an interrupted benchmark has something of everything."""
    jobs = [
        Job(first_seed + i, problem, method)
        for problems, methods, n_seeds in plan
        for i in range(n_seeds)
        for problem in problems
        for method in methods
        if method not in peers.PEERS or peers.applies(method, get_problem(problem))
    ]
    return sorted(dict.fromkeys(jobs), key=lambda job: job.seed)


def be_quiet_and_strict() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", FallbackWarning)


def run_missing(jobs: list[Job], store: Store) -> None:
    """Run each job that no other process has taken, then wait for those that one has."""
    for wait in (False, True):
        missing = [job for job in jobs if not store.has(job.problem, job.method, job.seed)]
        bar = tqdm(missing, unit="run", disable=not missing)
        for seed, name, method in bar:
            with store.claim(name, method, seed, wait=wait) as claimed:
                if claimed and not store.has(name, method, seed):
                    bar.set_description(f"{name} {method} {seed}")
                    store.save(name, method, seed, METHODS[method](get_problem(name), seed))
