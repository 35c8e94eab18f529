"""Whether the designs of `recommend` hold on hard problems, and at what price."""

from __future__ import annotations

from collections.abc import Iterator

import moocore
import numpy as np

from benchmarks.measures.recommend import true_probability
from benchmarks.measures.table import Row, Table
from benchmarks.problems import Problem, get_problem
from benchmarks.problems.families import report_seeds
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler, recommend

# The number of studies of each problem. A study of several objectives gives up to ten designs.
STUDIES = {
    "amplifier": 60,
    "airfoil": 2,
    "cooler": 5,
    "ledge": 5,
    "g9": 5,
    "disc-brake-numeric": 2,
    "rastrigin-5-crash": 5,
}
_N_TRIALS, _TOLERANCE, _N_RUNS, _HOLDS = 80, 0.01, 100, 0.9


def measure(problem: Problem, seed: int) -> tuple[list[float], float]:
    """Return how often each design holds, and the designs' worth beside the best trials'.

    That is a ratio of values or, with several objectives, of hypervolumes. No design is the worst.
    """
    session = Session(problem, AdaptiveParetoSampler(seed=seed), seed)
    session.run(after(_N_TRIALS))
    designs, rng = recommend(session.study, tolerance=_TOLERANCE), np.random.default_rng(seed)
    shares = [true_probability(problem, d.params, _TOLERANCE, _N_RUNS, rng) for d in designs]
    values = [each for design in designs if (each := problem.evaluate(design.params))]
    if len(problem.reference) == 1:
        return shares, values[0][0] / session.study.best_value if values else np.inf
    volume = moocore.hypervolume(values, ref=problem.reference) if values else 0.0
    return shares, volume / session.log.volumes[-1]


def row(title: str, studies: list[tuple[list[float], float]], price: str) -> Row:
    shares = np.concatenate([shares for shares, _ in studies])
    with_design = f"{sum(bool(shares) for shares, _ in studies)} of {len(studies)}"
    holding = f"{np.sum(shares >= _HOLDS)} of {len(shares)}"
    return [title, with_design, holding, f"{shares.min(initial=1):.0%}", price]


def tables() -> Iterator[Table]:
    rows, everything = [], []
    for name, count in STUDIES.items():
        problem = get_problem(name)
        studies = [measure(problem, seed) for seed in report_seeds(count)]
        worth = np.median([ratio for _, ratio in studies])
        is_single = len(problem.reference) == 1
        price = f"{worth:.2f} times the value" if is_single else f"{worth:.0%} of the volume"
        rows.append(row(name, studies, price))
        everything += studies
    caption = """`recommend(study, tolerance=0.01)` after 80 trials. A design promises 95 %, and
        holds if at least 90 of 100 runs with such errors are usable. The last column compares it
        with the study's best trials, and counts a study without a design as the worst. The
        amplifier is the hard case, although the method was tuned on other seeds of it: its best
        trials lie beside jumps of its constraints, which 80 trials do not locate well."""
    header = ["Problem", "Studies with a design", "Designs that hold", "Worst", "Median design"]
    yield Table("Designs on hard problems", caption, header, [*rows, row("All", everything, "")])
