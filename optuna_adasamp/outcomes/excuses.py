"""Finds the failures that may not be their parameters' fault.

run    failures in a row, by the trials' numbers
rate   the share of failures among trials whose nearest neighbour succeeded. It stands for the
       probability that a trial fails where others worked.
"""

import math
from collections.abc import Iterator

import numpy as np

from optuna_adasamp.basics.arrays import Array, squared_distances
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.verdicts import Fate, Run

# At the edge of a crash region, shorter runs are common.
_MIN_RUN = 8
# That a study gets an excuse by luck.
_RISK = 0.005
# A new place beside a success may be across an edge, however low the rate has been so far.
_LEAST_RATE_BESIDE = 0.3
# How far beyond the successes' range a value still counts as one that has worked.
_SLACK = 0.05
# A parameter that changes in no larger share of a run's trials is being held.
_RARELY = 0.2
_MIN_REFUSED = 3
_N_COMPARED = 200


def find_runs(records: Records) -> Iterator[Run]:
    """Yield the runs, oldest first. A running trial neither ends nor extends one."""
    has_ended = records.fates != Fate.RUNNING
    numbers = np.append(records.numbers[has_ended], records.failed_at_once).astype(int)
    survivors = np.sort(records.numbers[has_ended & (records.fates != Fate.FAILED)])
    failures = np.setdiff1d(numbers, survivors)
    labels, excused = np.searchsorted(survivors, failures), failures[:0]
    for label in np.flatnonzero(np.bincount(labels) >= _MIN_RUN):
        own = failures[labels == label]
        is_outage = _is_outage(records, own, excused)
        excused = np.append(excused, own) if is_outage else excused
        yield Run(own, bool(label < len(survivors)), is_outage)


def is_doubtful(run: Run, records: Records) -> bool:
    """Whether the run is long enough to spend a trial on finding its reason.

    Trials that run side by side fail in bunches, since none has learnt from the others.
    """
    return len(run.numbers) >= _MIN_RUN + len(records.pending)


def describe_run(run: Run) -> str:
    count, first, last = len(run.numbers), run.numbers[0], run.numbers[-1]
    if run.is_over:
        return f"{count} trials failed in a row, from trial {first} to trial {last}"
    return f"The last {count} trials failed in a row, since trial {first}"


def describe_outage(run: Run) -> str:
    return (
        f"{describe_run(run)}, also where others had worked. That looks like an outage or a leak."
    )


def _is_outage(records: Records, run: Array, excused: Array) -> bool:
    """Whether the run went back to too many different successes for bad luck or an edge.

    A sampler may keep returning to one place that fails, so each success counts once.
    """
    numbers, features, places = records.numbers, records.features, records.places
    earlier = np.flatnonzero((numbers < run[0]) & ~np.isin(numbers, excused))[-_N_COMPARED:]
    rows = np.flatnonzero(np.isin(numbers, run))[:_N_COMPARED]
    worked = earlier[records.fates[earlier] == Fate.SUCCEEDED]
    is_repeat = np.isin(places[rows], places[worked])
    is_only_repeats = len(rows) > 0 and is_repeat.mean() > 2 / 3
    if len(worked) == 0 or (is_only_repeats and not _has_a_repeat_worked(records)):
        return False
    among = rows[_is_in_range(features[rows], features[worked])]
    nearest = earlier[squared_distances(features[among], features[earlier]).argmin(axis=1)]
    # A pin or a sweep holds a value for many trials, and the run may have come with that value.
    is_held = np.sum(np.diff(features[rows], axis=0) != 0, axis=0) <= _RARELY * len(rows)
    nearest = nearest[np.all((features[among] == features[nearest])[:, is_held], axis=1)]
    n_beside = len(np.intersect1d(places[nearest], places[worked]))
    n_sure = len(np.unique(places[rows[is_repeat]])) + np.isin(run, records.failed_at_once).sum()
    # A run could have begun after any success.
    log_risk = math.log(_RISK / len(worked))
    if n_sure == 0 and n_beside * math.log(_LEAST_RATE_BESIDE) >= log_risk:
        return False
    n_before = np.sum(np.setdiff1d(records.failed_at_once, excused) < run[0])
    rate = _rate(records, earlier, int(n_before))
    log_p = n_sure * math.log(rate) + n_beside * math.log(max(rate, _LEAST_RATE_BESIDE))
    return bool(log_p < log_risk)


def find_refused(records: Records, rows: Array) -> Array:
    """Return a mask of those `rows` that look turned down for repeating a successful trial.

    A repeat that the user has enqueued is a test of the design, and its failure counts.
    """
    is_empty = (records.fates == Fate.PRUNED) & (records.n_reports == 0)
    refused = rows & ((records.fates == Fate.FAILED) | is_empty) & ~records.is_enqueued
    if refused.sum() >= _MIN_REFUSED:
        refused &= _repeats_a_success(records)
    if refused.sum() < _MIN_REFUSED or _has_a_repeat_worked(records):
        return np.zeros_like(refused)
    rate = _rate(records, np.flatnonzero(rows & ~refused)[-_N_COMPARED:])
    return refused & (rate ** refused.sum() < _RISK)


def find_lone_deaths(records: Records, rows: Array) -> Array:
    """Return a mask of those `rows` whose worker died in the midst of successes.

    Trials that died with one process are one death. A second death nearby counts against both.
    """
    features, has_failed = records.features, rows & (records.fates == Fate.FAILED)
    worked, is_lone = features[records.fates == Fate.SUCCEEDED], np.zeros_like(rows)
    n_near = 2 * records.points.shape[1] + 2
    for row, process in records.deaths.items() if len(worked) >= n_near else ():
        if rows[row] and _is_in_range(features[[row]], worked)[0]:
            companions = [other for other, own in records.deaths.items() if own == process]
            others = np.setdiff1d(np.flatnonzero(rows), companions)
            near = np.argsort(squared_distances(features[[row]], features[others])[0])[:n_near]
            is_lone[row] = not has_failed[others[near]].any()
    return is_lone


def _is_in_range(features: Array, worked: Array) -> Array:
    low, high = worked.min(axis=0) - _SLACK, worked.max(axis=0) + _SLACK
    return np.asarray(np.all((low <= features) & (features <= high), axis=1))


def _rate(records: Records, rows: Array, n_more_failures: int = 0) -> float:
    squares = squared_distances(records.features[rows], records.features[rows])
    np.fill_diagonal(squares, np.inf)
    has_failed = records.fates[rows] == Fate.FAILED
    counted = has_failed[~has_failed[squares.argmin(axis=1)]]
    # The rule of succession.
    return float((counted.sum() + n_more_failures + 1) / (len(counted) + n_more_failures + 2))


def _repeats_a_success(records: Records) -> Array:
    worked = records.fates == Fate.SUCCEEDED
    first = np.full(len(worked), np.inf)
    np.minimum.at(first, records.places[worked], records.numbers[worked])
    return np.asarray(records.numbers > first[records.places])


def _has_a_repeat_worked(records: Records) -> bool:
    return bool(np.any(_repeats_a_success(records) & (records.fates == Fate.SUCCEEDED)))
