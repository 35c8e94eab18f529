"""Runs that test a design's margin: which parameters they get, and how they are found again.

Nothing is stored. A design's variations are a fixed sequence that starts with the design itself,
so the enqueued trials that match that sequence are its runs. Changing it would lose stored runs.
"""

import functools
import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array, fingerprints
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.space.domain import Domain
from optuna_adasamp.study.distributions import to_axis, to_number, to_value
from optuna_adasamp.study.snapshot import as_numbers

# So many variations in a row form a Latin hypercube.
_BLOCK = 10
# Fewer matches may be mere repeats.
_MIN_RUNS = 3
# Runs may be interrupted or left out. With more gaps, trials on a grid would match by accident.
_LEAST_MATCHED = 0.8


@functools.lru_cache(maxsize=4096)
def _block(name: str, block: int) -> Array:
    """Return errors from -1 to 1. They come from a hash, since NumPy's streams may change."""
    digest = hashlib.shake_128(f"{block} {name}".encode(errors="replace")).digest(8 * _BLOCK)
    order, within = np.frombuffer(digest, "<u4").reshape(2, _BLOCK)
    return 2 * (np.argsort(order, kind="stable") + within / 2**32) / _BLOCK - 1


def _errors(names: list[str], indices: range) -> Array:
    """Return each parameter's error in each of these variations, as a share of its tolerance."""
    places = [divmod(index - 1, _BLOCK) for index in indices]
    rows = [[_block(name, b)[i] if b >= 0 else 0.0 for name in names] for b, i in places]
    return np.reshape(rows, (len(indices), len(names)))


@dataclass(frozen=True)
class Variations:
    """What a design needs to know to give its variations, from the index `first` on."""

    space: dict[str, BaseDistribution]
    tolerance: float | dict[str, float]
    first: int
    pinned: Array | None = None  # as in the domain of the study's view

    def around(self, params: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
        names, axes = list(self.space), [to_axis(each) for each in self.space.values()]
        tolerance = Tolerance(self.tolerance, names, Domain(axes, self.pinned))
        numbers = [to_number(self.space[n], params[n]) if n in params else np.nan for n in names]
        point = [axis.to_unit(np.array(number)) for axis, number in zip(axes, numbers, strict=True)]
        offsets = tolerance.widths * _errors(names, range(self.first, self.first + count))
        copies = tolerance.copies(np.nan_to_num([point], nan=0.5), offsets)
        variations = [dict(params) for _ in range(count)]
        for row, j in zip(*np.nonzero(offsets * np.isfinite(numbers)), strict=True):
            number = float(axes[j].from_unit(copies[row, j]))
            variations[row][names[j]] = to_value(self.space[names[j]], number)
        return variations


@dataclass(frozen=True)
class Runs:
    """The variations of one design that have run."""

    rows: list[int]  # in the view's observations; without those that a pruner or an outage ended
    n_held: int  # how many were allowed, succeeded and met the constraints
    n_used: int  # the index of the next variation

    @property
    def probability(self) -> float:
        """That the next run holds, by the rule of succession."""
        return (self.n_held + 1) / (len(self.rows) + 2)

    @property
    def words(self) -> str:
        return f"held in {self.n_held} of {len(self.rows)} runs"


def find_runs(view: StudyView, tolerance: Tolerance) -> dict[int, Runs]:
    """Return the runs of each trial whose variations have been enqueued, by its row."""
    points, names = view.data.points, list(view.space)
    numbers = [trial.number for trial in view.trials]
    is_continuous = np.isinf(view.domain.n_levels) & (tolerance.widths > 0)
    outcomes = view.snapshot.outcomes
    counts = np.isin(view.snapshot.records.fates, [Fate.SUCCEEDED, Fate.FAILED])
    counts = (counts | outcomes.has(Suspicion.CUT_OFF)) & ~outcomes.has(Suspicion.OUTAGE)
    enqueued: dict[int, list[int]] = {}
    for row in np.argsort(numbers).tolist():
        # What was asked for counts, since an error may take a run into another branch.
        if queued := private.enqueued_params(view.trials[row]):
            point = view.snapshot.point(as_numbers(queued, view.space))
            enqueued.setdefault(int(fingerprints(point[None])[0]), []).append(row)

    def keys(centres: Array, indices: range) -> Array:
        offsets = tolerance.widths * _errors(names, indices)
        copies = tolerance.copies(np.nan_to_num(centres, nan=0.5), offsets)
        unmoved = np.repeat(centres, len(offsets), axis=0)
        is_exact = np.isnan(unmoved) | np.tile(offsets == 0, (len(centres), 1))
        return fingerprints(np.where(is_exact, unmoved, copies)).reshape(len(centres), -1)

    def runs_of(centre: int) -> Runs:
        # On a grid, other trials match by accident. They will not do so for long, and in order.
        is_on_grid = not np.any(is_continuous & ~np.isnan(points[centre]))
        rows: list[int] = []
        n_rows = n_used = 0
        for index in itertools.count():
            if index - len(rows) > _BLOCK + (1 - _LEAST_MATCHED) * index:
                break
            if index % _BLOCK == 0:
                block = keys(points[[centre]], range(index, index + _BLOCK))[0].tolist()
            after = numbers[rows[-1]] if rows and is_on_grid else -1
            matches = enqueued.get(block[index % _BLOCK], [])
            row = next((r for r in matches if numbers[r] > after and r not in rows), None)
            if row is None:
                continue
            rows.append(row)
            # At the end of a range, a few variations may well be mere repeats.
            is_distinctive = not is_on_grid and len(set(view.data.places[rows])) > 1
            if len(rows) >= max(_LEAST_MATCHED * (index + 1), 0 if is_distinctive else _BLOCK):
                n_rows, n_used = len(rows), index + 1
        ended = [row for row in rows[:n_rows] if counts[row]]
        is_allowed = view.domain.allows(np.nan_to_num(points[ended], nan=0.5))
        return Runs(ended, int(np.sum(view.is_usable[ended] & is_allowed)), n_used)

    n_matches = np.isin(keys(points, range(_BLOCK)), list(enqueued)).sum(axis=1)
    centres = np.flatnonzero((n_matches >= _MIN_RUNS) & view.in_context).tolist()
    places = view.data.places
    # A trial and its repeats share their runs.
    found = {place: runs_of(row) for place, row in {places[r]: r for r in centres}.items()}
    return {row: found[places[row]] for row in centres if len(found[places[row]].rows) >= _MIN_RUNS}
