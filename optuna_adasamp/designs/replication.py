"""Repeats the leading designs of a noisy study: first to choose one, and then to measure it.

At least half of the runs come after the choice. So the winner's mean owes little to the luck that
made it the winner.
"""

import math

import numpy as np

from optuna_adasamp.designs.bench import Bench
from optuna_adasamp.designs.finder import Found
from optuna_adasamp.designs.stress_test import LAST_RESORT
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Params

# How many repeats must agree. Noisy counts, such as an accuracy, may agree once by chance. Where
# trials fail, the best may lie on an edge at which it works only now and then.
_N_TO_SHOW_EXACT, _N_BESIDE_FAILURES = 2, 5
# So many more runs of one design may fail by chance. An objective may also refuse all repeats.
_MAX_MISSES = 2
_RUNS_PER_CANDIDATE, _MAX_CANDIDATES = 4, 8
# The models' estimate of a candidate counts for this many runs.
_ESTIMATE_WEIGHT = 2


def replicate(bench: Bench) -> bool:
    """Return False if what is in doubt is whether runs hold. That takes a test, not a mean."""
    n_trials, count = bench.n_left, bench.question.max_designs
    # Until a repeat has shown noise, the leaders are simply the best trials, or else a guess.
    while bench.n_left and (found := _find(bench, count) or _find(bench, 1, LAST_RESORT)):
        if not found.search.repeats.are_exact:
            break
        if (params := _next_to_verify(bench, found)) is None:
            return True
        _repeat(bench, params)
    with numerical_section():
        tested = bench.finder.find(1, bench.question.min_probability, only_tested=True)
    if tested is None or tested.search.repeats.are_exact or not bench.n_left:
        return True
    if not tested.search.repeats.has_noisy_values or _find(bench, 1) is None:
        return False
    if len(bench.finder.view.signs) > 1:
        _measure_front(bench, n_trials)
        return True
    # If the winner fails, the models have learnt from that, and may have other candidates.
    while bench.n_left and (winner := _choose_by_halving(bench, n_trials)) is not None:
        while bench.n_left and _repeat(bench, winner):
            pass
    return not bench.n_left


def _next_to_verify(bench: Bench, found: Found) -> Params | None:
    """Return a design to repeat, until each has held once and the values are seen to be exact."""
    designs = [bench.finder.params(found.search, index) for index in found.chosen]
    n_held = [bench.runs_of(params).n_held for params in designs]
    n_misses = [len(bench.used(each)) - n for each, n in zip(designs, n_held, strict=True)]
    if not any(n_held) and sum(n_misses) > _MAX_MISSES:
        return None
    needed = _N_BESIDE_FAILURES if bench.finder.view.numbers_of(Fate.FAILED) else _N_TO_SHOW_EXACT
    for i in np.argsort(n_held, kind="stable"):
        if (n_held[i] == 0 or sum(n_held) < needed) and n_misses[i] <= _MAX_MISSES:
            return designs[int(i)]
    return None


def _find(bench: Bench, count: int, bar: float = 1.0) -> Found | None:
    with numerical_section():
        found = bench.finder.find(count, min(bar, bench.question.min_probability))
    return found if found and len(found.chosen) else None


def _repeat(bench: Bench, params: Params) -> bool:
    """Run the design once more, and return whether it still qualifies."""
    n_failed = bench.runs_of(params).n_failed
    if not bench.run(params, max(bench.used(params), default=-1) + 1):
        return False
    runs = bench.runs_of(params)
    if runs.n_failed == n_failed:
        return True
    # The failure may have come by chance, and then no other design is safer.
    found = _find(bench, 1)
    rows = found.search.safe_rows() if found else ()
    return any(bench.finder.runs.get(row) == runs for row in rows)


def _count_candidates(bench: Bench, n_trials: int) -> int:
    """The runs of an earlier call count too, so that it goes on with the same candidates."""
    n_runs = len({row for runs in bench.finder.runs.values() for row in runs.rows}) + bench.n_left
    return max(max(n_runs, n_trials) // _RUNS_PER_CANDIDATE, 1)


def _measure_front(bench: Bench, n_trials: int) -> None:
    """Share the runs out among a few designs along the front."""
    count = min(_count_candidates(bench, n_trials), bench.question.max_designs)
    if not bench.n_left or (found := _find(bench, count)) is None:
        return
    designs = [bench.finder.params(found.search, index) for index in found.chosen]
    while bench.n_left and designs:
        params = min(designs, key=lambda each: len(bench.used(each)))
        if not _repeat(bench, params):
            designs.remove(params)


def _choose_by_halving(bench: Bench, n_trials: int) -> Params | None:
    """Return the best candidate. Each round keeps the better half for another run."""
    if (found := _find(bench, 1)) is None:
        return None
    count = min(_count_candidates(bench, n_trials), _MAX_CANDIDATES)
    with numerical_section():
        indices, estimates = found.search.leaders(count)
    candidates = [bench.finder.params(found.search, index) for index in indices]

    def score(i: int) -> float:
        measured = bench.finder.view.snapshot.records.outputs.values
        values = measured[list(bench.runs_of(candidates[i]).rows), 0]
        values = values[np.isfinite(values)]
        total = _ESTIMATE_WEIGHT * estimates[i] + values.sum()
        return float(total / (_ESTIMATE_WEIGHT + len(values)))

    ranking, n_kept = list(range(len(candidates))), len(candidates)
    n_runs = step = max(n_trials // (_RUNS_PER_CANDIDATE * _MAX_CANDIDATES), 1)
    while n_kept > 1:
        for i in ranking[:n_kept]:
            while len(bench.used(candidates[i])) < n_runs and 2 * bench.n_left > n_trials:
                if not _repeat(bench, candidates[i]):
                    ranking.remove(i)
                    break
        ranking[:n_kept] = sorted(ranking[:n_kept], key=score)
        n_kept, n_runs = math.ceil(n_kept / 2), n_runs + step
    return candidates[ranking[0]] if ranking else _choose_by_halving(bench, n_trials)
