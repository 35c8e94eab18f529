"""How often the band of `plot_front` reaches the best front that is known."""

from __future__ import annotations

from collections.abc import Iterator

import moocore
import numpy as np

from benchmarks.measures.table import Table
from benchmarks.problems import Problem, get_problem
from benchmarks.problems.families import FAMILIES, report_seeds
from benchmarks.running.protocol import Session, after
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.visualization.attainable import attainable_fronts

KINDS = {
    "The paper's, with two parameters": FAMILIES["paper"].problems,
    "Formulas with constraints": ["cooler", "disc-brake-numeric", "g9", "portfolio-20"],
    "Real solvers": ["amplifier", "airfoil"],
}
SEEDS = report_seeds(3)
_COUNTS = (30, 80)
# The share of the best known volume that the band's hopeful edge must enclose.
_REACHED = 0.99


def reaches(problem: Problem, seed: int) -> list[bool]:
    """Return whether it does after each of `_COUNTS` trials."""
    session, result = Session(problem, AdaptiveParetoSampler(seed=seed), seed), []
    for count in _COUNTS:
        session.run(after(count))
        edge = attainable_fronts(StudyView(session.study), [*range(len(problem.reference))])[0]
        volume = moocore.hypervolume(edge, ref=problem.reference) if len(edge) else 0.0
        result.append(volume >= _REACHED * problem.best_volume)
    return result


def tables() -> Iterator[Table]:
    rows = []
    for kind, names in KINDS.items():
        studies = [reaches(get_problem(name), seed) for name in names for seed in SEEDS]
        rows.append([kind, *(f"{count} of {len(studies)}" for count in np.sum(studies, axis=0))])
    caption = """The studies in which the hopeful edge of the band in `plot_front` encloses 99 % of
        the best known hypervolume."""
    header = ["Problems", *(f"After {count} trials" for count in _COUNTS)]
    yield Table("The band of the front", caption, header, rows)
