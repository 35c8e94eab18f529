"""How often the band of `plot_front` reaches the best front that is known.

python -m benchmarks.band
"""

from __future__ import annotations

import moocore
import numpy as np

from benchmarks import tables
from benchmarks.problems import GROUPS, Problem, get_problem
from benchmarks.protocol import Session
from benchmarks.runner import be_quiet_and_strict
from benchmarks.store import FIRST_REPORT_SEED
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.visualization.attainable import attainable_fronts

KINDS = {
    "The paper's, with two parameters": GROUPS["paper-2d"],
    "Formulas with constraints": ["cooler", "disc-brake-numeric", "g9", "portfolio-20"],
    "Real solvers": ["amplifier", "airfoil"],
}
SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + 3)
_COUNTS = (30, 80)
# The share of the best known volume that the band's hopeful edge must enclose.
_REACHED = 0.99


def reaches(problem: Problem, seed: int) -> list[bool]:
    """Return whether it does after each of `_COUNTS` trials."""
    assert problem.true_volume is not None
    session, result = Session(problem, AdaptiveParetoSampler(seed=seed), seed), []
    for count in _COUNTS:
        while len(session.run.values) < count:
            session.tell(*session.ask())
        edge = attainable_fronts(StudyView(session.study), [*range(len(problem.reference))])[0]
        volume = moocore.hypervolume(edge, ref=problem.reference) if len(edge) else 0.0
        result.append(volume >= _REACHED * problem.true_volume())
    return result


def main() -> None:
    write_docs = tables.asked_to_write_docs(__doc__)
    be_quiet_and_strict()
    rows = []
    for kind, names in KINDS.items():
        studies = [reaches(get_problem(name), seed) for name in names for seed in SEEDS]
        rows.append([kind, *(f"{count} of {len(studies)}" for count in np.sum(studies, axis=0))])
    header = ["Problems", *(f"After {count} trials" for count in _COUNTS)]
    tables.publish("band", header, rows, write_docs=write_docs)


if __name__ == "__main__":
    main()
