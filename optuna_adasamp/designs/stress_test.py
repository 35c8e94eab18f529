"""Tests designs by running their variations, until enough of them have passed."""

import math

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
_BOLD = 0.7
# So many trials beyond one whole test are enough to recover from a bold design that fails.
_SPARE = 6
# If no design has even that, a test is still the only way to one.
_LAST_RESORT = 0.3
# As a share of the risk that the user accepts. A design that is safer still costs too much.
_LEAST_RISK = 0.2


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
        for bar in _bars(bench, is_first=n_passed == 0):
            if (found := finder.find(n_passed + 1, bar, verdicts=verdicts)) is None:
                return None
            for index, row in zip(found.chosen, found.rows, strict=True):
                runs = finder.runs.get(row, Runs())
                # A further design is begun only if its test can be finished.
                if _is_open(runs, least) and (runs.used or not n_passed or bench.n_left >= needed):
                    params = finder.params(found.search, index)
                    return params, _riskiest_first(bench, found, params, needed)
    return None


def _bars(bench: Bench, *, is_first: bool) -> list[float]:
    """Return the estimated probabilities to ask of the next design, until some design has one.

    Each design that has failed halves the risk that is taken with the next.
    """
    least = bench.question.min_probability
    n_dropped = len({runs for runs in bench.finder.runs.values() if is_dropped(runs, least)})
    n_spare = bench.n_left - runs_needed(least)
    risk = (1 - min(_BOLD, least)) / 2**n_dropped
    if n_spare < _SPARE or not is_first:
        risk = min(risk, 1 - least)
    bars = [1 - max(risk, _LEAST_RISK * (1 - least))]
    # Runs can show what the models doubt, but only if there are enough of them.
    lower = [least, _BOLD, _LAST_RESORT] if is_first and n_spare >= 0 else [least]
    return bars + sorted({bar for bar in lower if bar < bars[0] - 1e-9}, reverse=True)


def _riskiest_first(bench: Bench, found: Found, params: Params, count: int) -> list[int]:
    """Return the design itself, and then its variations in the order that fails it soonest."""
    view, forecaster = bench.finder.view, found.search.forecaster
    sets = bench.finder.variations(1).around(params, count - 1)
    points = np.array([view.snapshot.point(as_numbers(each, view.space)) for each in sets])
    points = np.nan_to_num(points, nan=0.5)
    features = view.domain.features(points)
    chances = forecaster.success_probability(features) * forecaster.constraint_probability(features)
    return [0, *(1 + np.argsort(chances * view.domain.allows(points), kind="stable")).tolist()]
