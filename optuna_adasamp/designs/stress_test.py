"""Tests designs by running their variations, until enough of them have passed."""

import math
import os

import numpy as np

from optuna_adasamp.designs.bench import Bench, Params
from optuna_adasamp.designs.finder import Found
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.designs.variations import BLOCK
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.snapshot import as_numbers

# A design that cannot qualify within this many runs is dropped, unless none could.
_LONGEST_TEST = 2 * BLOCK
# The models' estimate is cautious. While trials are to spare, designs with only this much are
# tested: they are better, they often hold, and a failure shows where the edge is.
_BOLD = float(os.environ.get("BOLD", 0.7))
_SPARE = int(os.environ.get("SPARE", 6))
_LAST_RESORT = 0.3


def runs_needed(min_probability: float, n_failed: int = 0) -> int:
    """Return how many runs it takes to qualify, if only `n_failed` of them fail."""
    return max(math.ceil((n_failed + 1) / (1 - min_probability) - 2 - 1e-9), BLOCK)


def stress_test(bench: Bench) -> None:
    least = bench.question.min_probability
    while bench.n_left and (chosen := _next_design(bench)) is not None:
        params, order = chosen
        n_before = bench.n_left
        while bench.n_left and _is_open(bench.runs_of(params), least):
            used = bench.used(params)
            unused = (i for i in (*order, *range(len(used) + 1)) if i not in used)
            bench.run(params, next(unused))
        if bench.n_left == n_before:
            return


def has_passed(runs: Runs, least: float) -> bool:
    return len(runs.rows) >= runs_needed(least, runs.n_failed)


def is_dropped(runs: Runs, least: float) -> bool:
    longest = max(_LONGEST_TEST, runs_needed(least))
    return not has_passed(runs, least) and runs_needed(least, runs.n_failed) > longest


def _is_open(runs: Runs, least: float) -> bool:
    return not has_passed(runs, least) and not is_dropped(runs, least)


def _next_design(bench: Bench) -> tuple[Params, list[int]] | None:
    """Return the design to test, and the order of its variations. A begun test comes first."""
    finder, least = bench.finder, bench.question.min_probability
    verdicts = {row: not is_dropped(runs, least) for row, runs in finder.runs.items()}
    needed = runs_needed(least)
    with numerical_section():
        tested = finder.find(len(verdicts) or 1, least, verdicts=verdicts, only_tested=True)
        rows = tested.rows.tolist() if tested else []
        n_passed = sum(has_passed(finder.runs[row], least) for row in rows)
        if n_passed >= (bench.question.max_designs if len(finder.view.signs) > 1 else 1):
            return None
        is_bold = bench.n_left >= needed + _SPARE and not n_passed
        bars = [min(_BOLD, least) if is_bold else least]
        # Runs can show what the models doubt, but only if there are enough of them.
        bars += [min(_BOLD, least), min(_LAST_RESORT, least)] * (
            bench.n_left >= needed and not n_passed
        )
        for bar in dict.fromkeys(bars):
            found = finder.find(n_passed + 1, bar, verdicts=verdicts)
            for index in () if found is None else found.chosen:
                assert found is not None
                runs = finder.runs.get(found.search.rows[index], Runs())
                # A further design is begun only if its test can be finished.
                is_worthwhile = runs.used or not n_passed or bench.n_left >= needed
                if _is_open(runs, least) and is_worthwhile:
                    params = finder.params(found.search, index)
                    return params, _riskiest_first(bench, found, params, needed)
    return None


def _riskiest_first(bench: Bench, found: Found, params: Params, count: int) -> list[int]:
    """Return the design itself, and then its variations in the order that fails it soonest."""
    view, forecaster = bench.finder.view, found.search.forecaster
    sets = bench.finder.variations(1).around(params, count - 1)
    points = np.array([view.snapshot.point(as_numbers(each, view.space)) for each in sets])
    points = np.nan_to_num(points, nan=0.5)
    features = view.domain.features(points)
    chances = forecaster.success_probability(features) * forecaster.constraint_probability(features)
    return [0, *(1 + np.argsort(chances * view.domain.allows(points), kind="stable")).tolist()]
