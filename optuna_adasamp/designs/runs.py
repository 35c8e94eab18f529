"""Finds the runs that have tested each design: the enqueued trials that match its variations."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array, fingerprints
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.designs.variations import BLOCK, errors
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study import requirements

# Fewer matches may be mere repeats.
MIN_RUNS = 3
# Runs may be interrupted or left out. With more gaps, trials on a grid would match by accident.
_LEAST_MATCHED = 0.8
# In the unit cube. A narrow range far from 0 keeps no more digits than that.
_ROUNDING = 1e-6
# A design that cannot qualify within this many runs is dropped, unless none could.
_LONGEST_TEST = 2 * BLOCK


def runs_needed(min_probability: float, n_failed: int = 0) -> int:
    """Return how many runs it takes to qualify, if only `n_failed` of them fail."""
    return max(math.ceil((n_failed + 1) / (1 - min_probability) - 2 - 1e-9), BLOCK)


@dataclass(frozen=True)
class Runs:
    """The variations of one design that have run."""

    rows: tuple[int, ...] = ()  # in the observations; without those that a pruner or outage ended
    n_held: int = 0  # how many were allowed, succeeded and met the limits
    used: frozenset[int] = frozenset()  # their places in the design's sequence, and the others'
    had_stricter_limits: bool = False  # whether `confirm` chose it for a limit that is now relaxed

    @property
    def n_failed(self) -> int:
        return len(self.rows) - self.n_held

    @property
    def probability(self) -> float:
        """That the next run holds, by the rule of succession."""
        return (self.n_held + 1) / (len(self.rows) + 2)

    def has_passed(self, min_probability: float) -> bool:
        return len(self.rows) >= runs_needed(min_probability, self.n_failed)

    def is_dropped(self, min_probability: float) -> bool:
        longest = max(_LONGEST_TEST, runs_needed(min_probability), len(self.rows))
        return runs_needed(min_probability, self.n_failed) > longest

    def is_open(self, min_probability: float) -> bool:
        return not (self.has_passed(min_probability) or self.is_dropped(min_probability))

    @property
    def words(self) -> str:
        return f"held in {self.n_held} of {len(self.rows)} run{'s' * (len(self.rows) != 1)}"


def find_runs(view: StudyView, tolerance: Tolerance) -> dict[int, Runs]:
    """Return the runs of each trial whose variations have been enqueued, by its row."""
    matcher, places = _Matcher(view, tolerance), view.data.places
    centres = [row for row in matcher.likely_centres() if view.in_context[row]]
    # A trial and its repeats share their runs.
    found = {place: matcher.runs_of(row) for place, row in {places[r]: r for r in centres}.items()}
    return {row: found[places[row]] for row in centres if found[places[row]].used}


class _Matcher:
    def __init__(self, view: StudyView, tolerance: Tolerance) -> None:
        self._view, self._tolerance, self._points = view, tolerance, view.data.points
        self._numbers = [trial.number for trial in view.trials]
        self._enqueued: dict[int, list[int]] = {}
        self._marked: dict[int, int] = {}
        self._asked: dict[int, Array] = {}
        for row in np.argsort(self._numbers).tolist():
            # What was asked for counts, since an error may take a run into another branch.
            if queued := private.enqueued_params(view.trials[row]):
                point = view.snapshot.point_of(queued)
                self._enqueued.setdefault(int(fingerprints(point[None])[0]), []).append(row)
                if (mark := marks.read(view.trials[row])) and mark.tolerance == tolerance.given:
                    self._marked[row], self._asked[row] = mark.variation, point

    def likely_centres(self) -> list[int]:
        places, keys = self._view.data.places, self._keys(self._points, range(BLOCK))
        is_likely = np.isin(keys, list(self._enqueued)).sum(axis=1) >= MIN_RUNS
        begun = places[[row for row, variation in self._marked.items() if variation == 0]]
        return list(np.flatnonzero(is_likely | np.isin(places, begun)).tolist())

    def runs_of(self, centre: int) -> Runs:
        """Return the runs that `confirm` has made, or if the user has added more, all."""
        marked, by_hand = self._marked_runs(centre), self._runs_in_order(centre)
        if len(by_hand.rows) < MIN_RUNS:
            return marked
        is_later = max(by_hand.rows) > max(marked.rows, default=-1)
        return by_hand if is_later and len(by_hand.rows) > len(marked.rows) else marked

    def _keys(self, centres: Array, indices: range) -> Array:
        return fingerprints(self._variations(centres, indices)).reshape(len(centres), -1)

    def _variations(self, centres: Array, indices: range) -> Array:
        offsets = self._tolerance.widths * errors(list(self._view.space), indices)
        copies = self._tolerance.copies(np.nan_to_num(centres, nan=0.5), offsets)
        unmoved = np.repeat(centres, len(offsets), axis=0)
        is_exact = np.isnan(unmoved) | np.tile(offsets == 0, (len(centres), 1))
        return np.where(is_exact, unmoved, copies)

    def _marked_runs(self, centre: int) -> Runs:
        count = max(self._marked.values(), default=0) + 1
        expected = self._variations(self._points[[centre]], range(count))
        rows = [
            row
            for row, index in self._marked.items()
            if np.allclose(self._asked[row], expected[index], 0, _ROUNDING, equal_nan=True)
        ]
        used = frozenset(self._marked[row] for row in rows)
        if 0 not in used:
            return Runs()
        trial, study = self._view.trials[rows[-1]], self._view.study
        mark = marks.read(trial)
        limits = mark.require if mark else None
        if limits is None:
            limits = requirements.stored(private.all_trials(study)[: trial.number + 1])
        today = {each.key: each.side * each.limit for each in self._view.requirements}
        then = requirements.resolve(limits, study)
        was_stricter = any(today.get(each.key, np.inf) > each.side * each.limit for each in then)
        return replace(self._counted(rows, used), had_stricter_limits=was_stricter)

    def _runs_in_order(self, centre: int) -> Runs:
        numbers, places = self._numbers, self._view.data.places
        is_continuous = np.isinf(self._view.domain.n_levels) & (self._tolerance.widths > 0)
        # On a grid, other trials match by accident. They will not do so for long, and in order.
        is_on_grid = not np.any(is_continuous & ~np.isnan(self._points[centre]))
        rows: list[int] = []
        n_rows = n_used = 0
        for index in itertools.count():
            if index - len(rows) > BLOCK + (1 - _LEAST_MATCHED) * index:
                break
            if index % BLOCK == 0:
                block = self._keys(self._points[[centre]], range(index, index + BLOCK))[0].tolist()
            after = numbers[rows[-1]] if rows and is_on_grid else -1
            matches = self._enqueued.get(block[index % BLOCK], [])
            row = next((r for r in matches if numbers[r] > after and r not in rows), None)
            if row is None:
                continue
            rows.append(row)
            # At the end of a range, a few variations may well be mere repeats.
            is_distinctive = not is_on_grid and len(set(places[rows])) > 1
            if len(rows) >= max(_LEAST_MATCHED * (index + 1), 0 if is_distinctive else BLOCK):
                n_rows, n_used = len(rows), index + 1
        return self._counted(rows[:n_rows], frozenset(range(n_used)))

    def _counted(self, rows: list[int], used: frozenset[int]) -> Runs:
        view = self._view
        fates, outcomes = view.snapshot.records.fates, view.snapshot.outcomes
        counts = np.isin(fates, [Fate.SUCCEEDED, Fate.FAILED]) | outcomes.has(Suspicion.CUT_OFF)
        # `confirm` switches the pruner off, so such a run has given up by itself.
        counts |= (fates == Fate.PRUNED) & np.isin(range(len(fates)), list(self._marked))
        counts &= ~outcomes.has(*EXCUSES)
        ended = [row for row in rows if counts[row]]
        is_allowed = view.domain.allows(np.nan_to_num(self._points[ended], nan=0.5))
        holds, records = view.is_usable, view.snapshot.records
        if self._tolerance.is_zero:
            # A repeat whose value merely looks like a penalty is noise, and enters the mean.
            holds = records.meets_constraints & np.isfinite(records.outputs.values).all(axis=1)
            holds |= view.is_usable
        return Runs(tuple(ended), int(np.sum(holds[ended] & is_allowed)), used)
