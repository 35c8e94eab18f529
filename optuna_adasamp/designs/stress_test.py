"""Tests designs by running their variations, until enough of them have passed.

A bold design comes first while trials are to spare, and then safer ones.
"""

import math
from dataclasses import replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.bench import Bench
from optuna_adasamp.designs.finder import Finder, Found
from optuna_adasamp.designs.margin import Plan
from optuna_adasamp.designs.runs import Runs, runs_needed
from optuna_adasamp.designs.variations import BLOCK, errors
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Params

# The models' estimate is cautious. Designs with only this much are better, they often hold, and a
# failure shows where the edge is.
_BOLD = 0.7
# So many trials beyond one whole test are enough to recover from a bold design that fails.
_SPARE = 6
# As shares of the risk that the user accepts: that of a cautious design, since one that only just
# qualifies fails its test more often than not, and the least that is worth its price.
_CAUTIOUS, _LEAST_RISK = 0.5, 0.2
# If no design has what is asked, one with nearly the highest estimate is tested, down to this.
_NEARLY, LAST_RESORT = 0.97, 0.3
# Shares of a value, or of the deviation of all values.
_FAR, _SLIGHT = 0.2, 0.01
_N_TO_DISTRUST = 3
# No step back goes beyond this quantile of the usable values.
_WORST_USED = 0.9


def stress_test(bench: Bench) -> None:
    while n_before := bench.n_left:
        with numerical_section():
            if (chosen := _next_design(bench.finder, bench.n_left)) is None:
                return
            found, index = chosen
            params = bench.finder.params(found.search, index)
            order = _riskiest_first(bench, found.search.forecaster, params)
        _test(bench, params, order)
        if bench.n_left == n_before:
            return


def _test(bench: Bench, params: Params, order: list[int]) -> None:
    """Run the design's variations until it has passed or is dropped."""
    while bench.n_left and bench.runs_of(params).is_open(bench.question.min_probability):
        used = bench.used(params)
        untried = (i for i in (*order, *range(2 * len(used) + BLOCK)) if i not in used)
        # The design was chosen so that the user's rule allows the first twenty.
        allowed = (
            i for i in untried if bench.finder.view.domain.allows(bench.points(params, i))[0]
        )
        if (variation := next(allowed, None)) is None:
            return
        if not bench.run(params, variation):
            view = bench.finder.view
            if variation or not marks.read(latest := view.trials[-1]) or latest.params == params:
                return
            # The objective has asked for other parameters, as in a new branch, so test those.
            params = view.own_params(latest)


def _riskiest_first(bench: Bench, forecaster: Forecaster, params: Params) -> list[int]:
    """Return the design itself, and then its variations in the order that fails it soonest."""
    count = runs_needed(bench.question.min_probability) - 1
    features = forecaster.domain.features(bench.points(params, 1, count))
    chances = forecaster.success_probability(features) * forecaster.constraint_probability(features)
    return [0, *(1 + np.argsort(chances, kind="stable")).tolist()]


def _next_design(finder: Finder, n_left: int) -> tuple[Found, int] | None:
    """Return a search and the index of its point to test. It needs a `numerical_section`."""
    least = finder.question.min_probability
    # A begun test comes first, unless it was for stricter limits.
    verdicts = {
        row: not runs.is_dropped(least)
        for row, runs in finder.runs.items()
        if not (runs.had_stricter_limits and runs.is_open(least))
    }
    indices = range(min(runs_needed(least), 2 * BLOCK))
    plan = Plan(verdicts, finder.tolerance.widths * errors(list(finder.view.space), indices))
    tested = finder.find(len(verdicts) or 1, least, plan=plan, only_tested=True)
    if tested is None:
        return None
    passed = [row for row in tested.rows if finder.runs[row].has_passed(least)]
    n_spare, plan = n_left - runs_needed(least), replace(plan, floor=_floor(finder))
    if passed and n_spare < 0 and not any(runs.is_open(least) for runs in finder.runs.values()):
        return None
    # The estimate allows for unknown edges, which may well not be there. Noise that repeats
    # have shown in a limit surely is.
    repeats = tested.search.repeats
    is_noisy = not repeats.holds[repeats.rows].all()
    may_be_bold = n_spare >= 0 and not (is_noisy or finder.tolerance.is_zero)
    wanted = finder.question.max_designs if len(finder.view.signs) > 1 else 1
    if not passed:
        found = _first(finder, plan, n_spare, may_be_bold=may_be_bold)
    elif len(passed) < wanted:
        found = _further(finder, plan, passed)
    elif wanted == 1:
        rivals = replace(plan, ceiling=_far_better(finder, finder.view.data.values[passed[0]]))
        found = finder.find(1, _bar(finder, is_bold=may_be_bold), plan=rivals)
    else:
        found = None
    if found is None:
        return None
    for index, row in zip(found.chosen.tolist(), found.rows, strict=True):
        runs = finder.runs.get(row, Runs())
        # A further design is begun only if its test can be finished.
        if runs.is_open(least) and (runs.used or not passed or n_spare >= 0):
            return found, index
    return None


def _first(finder: Finder, plan: Plan, n_spare: int, *, may_be_bold: bool) -> Found | None:
    found = finder.find(1, _bar(finder, is_bold=may_be_bold and n_spare >= _SPARE), plan=plan)
    if found is None:
        return None
    if len(found.chosen) == 0:
        # Runs can show what the models doubt, but only if there are enough of them.
        least = finder.question.min_probability
        lowest = min(LAST_RESORT, least) if n_spare >= 0 else least
        found = finder.find(1, max(_NEARLY * found.search.highest_probability(), lowest), plan=plan)
    if found and len(found.chosen) and may_be_bold and n_spare < _SPARE:
        # A failure may now leave no time for another test, so the gain must be worth that.
        ceiling = _far_better(finder, finder.view.signs * finder.designs(found)[0].mean)
        bolder = finder.find(1, _bar(finder, is_bold=True), plan=replace(plan, ceiling=ceiling))
        if bolder and len(bolder.chosen) and found.rows[0] not in plan.verdicts:
            return bolder
    return found


def _further(finder: Finder, plan: Plan, passed: list[int]) -> Found | None:
    found = finder.find(len(passed) + 1, _bar(finder, is_bold=False), plan=plan)
    if found and np.isin(found.rows, passed).all():
        return finder.find(len(passed) + 1, finder.question.min_probability, plan=plan)
    return found


def _dropped(finder: Finder) -> list[Runs]:
    """Return the runs of each design that has failed since the search's last trial, in order."""
    least = finder.question.min_probability
    start = np.flatnonzero(finder.view.is_searched).max(initial=-1)
    dropped = {runs for runs in finder.runs.values() if runs.is_dropped(least)}
    return sorted((runs for runs in dropped if max(runs.rows) > start), key=lambda runs: runs.rows)


def _bar(finder: Finder, *, is_bold: bool) -> float:
    """Return the estimated probability to ask of the next design. Each failure halves the risk."""
    accepted = 1 - finder.question.min_probability
    risk = max(1 - _BOLD, accepted) / 2 ** len(_dropped(finder))
    risk = risk if is_bold else min(risk, _CAUTIOUS * accepted)
    return 1 - max(risk, _LEAST_RISK * accepted)


def _floor(finder: Finder) -> float:
    """Return the best value that the next design may have in a study's only objective.

    If design after design fails, the models misjudge the edge. It may be a soft one, at which runs
    fail more and more often. So the step back from the latest of them doubles each time.
    """
    data, dropped = finder.view.data, _dropped(finder)
    if len(dropped) < _N_TO_DISTRUST or data.values.shape[1] > 1 or len(data.front) == 0:
        return -math.inf
    rows = [row for runs in dropped[-_N_TO_DISTRUST:] for row in runs.rows if row in data.valued]
    step = _SLIGHT * 2 ** (len(dropped) - _N_TO_DISTRUST) * data.values[data.valued].std()
    floor = data.values[rows or data.front].min() + step
    return float(min(floor, np.quantile(data.values[data.front_candidates], _WORST_USED)))


def _far_better(finder: Finder, values: Array) -> Array:
    """Return the minimised values that are far ahead of these."""
    data = finder.view.data
    spread = data.values[data.valued].std(axis=0)
    # Both, since a value near 0 makes any gain look large, and one far from 0 makes all look small.
    lead = np.clip(_FAR * np.abs(values), _SLIGHT * spread, _FAR * spread)
    # On a front, the objective that has no limit decides. Without one, a rival must lead in all.
    first = finder.preference.first
    decides = np.arange(len(lead)) == first if first is not None else True
    return np.where(decides, values - lead, np.inf)
