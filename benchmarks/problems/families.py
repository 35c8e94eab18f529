"""The families of problems, and what a run on one of them is asked to reach."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np

from benchmarks.problems import Problem, disguised, get_problem, measured, table_files

# Defaults are tuned on seeds below this one, and reported on seeds from it on.
FIRST_REPORT_SEED = 1000
# The shares of the true hypervolume that the paper asks for.
LEVELS = (0.80, 0.85, 0.90, 0.95)


@dataclass(frozen=True)
class Family:
    """Problems of one kind, with one budget of trials.

    Attributes:
        n_halvings: The goals are to halve the gap between the starting points and the best known
            result once, twice, and so on up to this. With None they are the paper's `LEVELS`.
        n_seeds: How many a comparison of two versions takes, to fit in a few minutes.
        tuning: The problems that may be looked at to choose a default.
        held_out: Those that may not.
    """

    title: str
    budget: int
    n_halvings: int | None
    n_seeds: int
    tuning: tuple[str, ...]
    held_out: tuple[str, ...] = ()

    @property
    def problems(self) -> tuple[str, ...]:
        return self.tuning + self.held_out


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _with_pruners(text: str) -> tuple[str, ...]:
    return tuple(f"{name}-{pruner}" for name in text.split() for pruner in ("median", "hyperband"))


FAMILIES = {
    "paper": Family(
        "The paper's, with two parameters", 250, None, 16, _names("BNH SRN CEX FFF CIR")
    ),
    "osy": Family("The paper's OSY", 750, None, 3, ("OSY",)),
    "fronts": Family(
        "Several objectives, with crashes",
        100,
        4,
        6,
        _names(
            "branin-currin speed-reducer mw7 zdt1-10-crash c2dtlz2-4obj zdt2-noisy conditional "
            "combustor"
        ),
        _names("disc-brake zdt1-20-crash model-size"),
    ),
    "plain": Family(
        "Several objectives, no crashes",
        100,
        4,
        6,
        _names("zdt1 dtlz2 dtlz2-off-centre"),
        ("zdt3",),
    ),
    "edges": Family(
        "An optimum on the edge of a crash region",
        100,
        12,
        6,
        _names("wall-2 wall-5 corner-4 ball-3 memory lsq townsend pressure-vessel ackley-10"),
        _names("tension-spring truss g24-crash cooler-crash"),
    ),
    "luck": Family(
        "Crashes by chance as well",
        100,
        6,
        12,
        _names(
            "wall-2-unlucky memory-unlucky beside-a-wall-3-unlucky bowl-4-unlucky lsq-unlucky "
            "SRN-unlucky"
        ),
        _names("truss-unlucky disc-brake-unlucky"),
    ),
    "disguised": Family("Failures that come as numbers", 60, 8, 8, tuple(disguised.CASES)),
    "smooth": Family(
        "Smooth functions", 100, 24, 6, _names("bowl-6 peak-4 valley-3 banana-2"), ("funnel-5",)
    ),
    "rough": Family(
        "Rough functions",
        100,
        4,
        6,
        _names("rastrigin-5 rastrigin-5-crash rastrigin-20 schaffer-5 griewank-20 keane-10"),
        _names("griewank-5 schaffer-20 griewank-20-crash"),
    ),
    "long": Family(
        "Rough functions, long studies",
        400,
        6,
        3,
        _names("rastrigin-5 rastrigin-5-crash schaffer-5 two-basins"),
        ("griewank-5",),
    ),
    "constraints": Family(
        "Numeric constraints",
        80,
        8,
        3,
        _names(
            "lsq-numeric g6 pressure-vessel-numeric ledge speed-reducer-numeric amplifier g7 "
            "beam-20 tension-spring-numeric"
        ),
        _names("g24 cooler disc-brake-numeric airfoil g9 g10 portfolio-20"),
    ),
    "tables": Family("Tables of real measurements", 50, 5, 24, tuple(measured.TABLES)),
    "networks": Family(
        "Tables of trained networks",
        100,
        6,
        6,
        _names("naval protein phoneme vehicle cifar10"),
        _names("australian blood car kc1"),
    ),
    "deadlines": Family(
        "Networks with a time limit",
        100,
        6,
        6,
        _names("protein-in-time phoneme-in-time"),
        _names("australian-in-time kc1-in-time"),
    ),
    "costs": Family(
        "Networks with two objectives",
        100,
        4,
        6,
        _names("naval-and-time cifar10-and-size"),
        _names("blood-and-time kc1-and-time"),
    ),
    "models": Family(
        "Small models",
        50,
        6,
        4,
        _names("lightgbm-cancer mlp-digits"),
        _names("boosting-diabetes mlp-wine"),
    ),
    "curves": Family(
        "Small models with a pruner",
        30,
        6,
        4,
        _with_pruners("lightgbm-cancer mlp-digits"),
        _with_pruners("boosting-diabetes mlp-wine"),
    ),
}


def can_run(family: str) -> bool:
    """Return whether the family's problems can be built. The tables need the user's folder."""
    return family != "tables" or table_files.are_given()


@dataclass(frozen=True)
class Task:
    """One problem of a family, with one seed."""

    family: str
    name: str
    seed: int

    @property
    def problem(self) -> Problem:
        return get_problem(self.name, self.seed)

    @property
    def sampler_seed(self) -> int:
        """Problems with one space must not share a start-up, since they count as independent."""
        is_shared = self.problem.run_once is not None and self.problem.n_start == 0
        return self.seed + is_shared * (zlib.crc32(self.name.encode()) // 2)

    @property
    def budget(self) -> int:
        return FAMILIES[self.family].budget

    def goals(self, volumes: np.ndarray) -> np.ndarray:
        """Return the volumes to reach, in rising order, given a run's volume after each trial."""
        problem, n_halvings = self.problem, FAMILIES[self.family].n_halvings
        if n_halvings is None:
            return problem.best_volume * np.array(LEVELS)
        start = volumes[problem.n_start - 1] if problem.n_start else 0.0
        return problem.best_volume - (problem.best_volume - start) / 2 ** np.arange(
            1, n_halvings + 1
        )

    def is_over(self, volumes: np.ndarray) -> bool:
        """Whether a run has spent its budget, or reached its last goal and cannot lose it again."""
        if len(volumes) >= self.budget:
            return True
        if len(volumes) < max(self.problem.n_start, 1) or self.problem.is_noisy:
            return False
        return bool(volumes[-1] >= self.goals(volumes)[-1])


def tasks_of(family: str, seeds: range, *, held_out: bool = False) -> list[Task]:
    """Return the tasks seed by seed, so that an interrupted benchmark has some of each problem."""
    names = FAMILIES[family].problems if held_out else FAMILIES[family].tuning
    return [Task(family, name, seed) for seed in seeds for name in names]


def report_seeds(count: int) -> range:
    return range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + count)
