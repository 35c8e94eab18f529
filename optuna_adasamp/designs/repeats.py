"""What a trial would return if it ran again: the same, unless a repeat has ended otherwise.

Only a repeat shows noise. Trials that are merely close differ on a rough function too.
"""

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.models.noise import Noise
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.space.conditions import is_edit

# A failure where the fitted classifier still gives this probability was not down to the place.
_UNEXPLAINED = 0.6
# Failures of one design that are at least this likely by chance are not held against it.
_BAD_LUCK = 0.1


class Repeats:
    """Rows are those of the view's observations. It needs a `numerical_section`.

    Attributes:
        rows: The trials that succeeded, met the constraints, and could be run again today.
        has_completed, is_pruned: For each row, whether its trial ended so.
        holds: For each row, whether a repeat is sure to meet the constraints again.
        has_failed: For each row, whether its parameters have failed more often than chance would.
        success_share: For each row, the share of the trials with its parameters that did not fail.
        chance_rate: The share of trials that seem to have failed whatever their parameters.
        are_exact: Whether no repeat has shown noise that matters.
    """

    def __init__(self, view: StudyView, forecaster: Forecaster) -> None:
        results, snapshot, domain = view.data, view.snapshot, view.domain
        rows, places = np.flatnonzero(results.admissible & view.fits_today), results.places
        self.rows = rows[domain.allows(np.nan_to_num(results.points[rows], nan=0.5))]

        # Suspected values too, since they were really returned.
        measured = snapshot.records.outputs.objectives
        noise = np.array([Noise.of_repeats(places, each.values).repeat_bound for each in measured])
        is_refuted = snapshot.outcomes.has(Suspicion.TOO_GOOD)
        # Once values are known to vary, one that a neighbour contradicts may be off by any amount.
        self._noise = np.where(np.outer(is_refuted, noise > 0), np.inf, noise)
        self._values = results.values
        self.holds = ~results.outputs.any_of(
            (y + Noise.of_repeats(places, y).repeat_bound > 0) | _predates(results, y)
            for y in (each.values for each in results.outputs.limited)
        )
        self.are_exact = not noise.any() and bool(self.holds[self.rows].all())

        fates, is_excused = snapshot.records.fates, snapshot.outcomes.has(*EXCUSES)
        self.has_completed = fates == Fate.SUCCEEDED
        self.is_pruned = (fates == Fate.PRUNED) & ~is_excused
        failed = (fates == Fate.FAILED) & ~is_excused
        # A user's classifier reports no chance failures, but leaves them unexplained.
        looks_safe = forecaster.feasibility(domain.encode(results.points)) > _UNEXPLAINED
        unexplained = np.sum(looks_safe & failed) / max(looks_safe.sum(), 1)
        known_share = failed.sum() / max(np.sum(~forecaster.data.success), 1)
        self.chance_rate = float(forecaster.chance_failure_rate * known_share or unexplained)
        n_failed = np.bincount(places, failed)[places]
        n_runs = np.bincount(places, ~is_excused)[places].astype(int).clip(1)
        self.has_failed = special.bdtrc(n_failed - 1, n_runs, self.chance_rate) < _BAD_LUCK
        self.success_share = 1 - n_failed / n_runs

    def anchored(self, estimates: Array, rows: Array) -> Array:
        """Return estimated values, moved to within the noise of those measured. Row -1 has none."""
        values, noise = self._values[rows], self._noise[rows]
        anchored = estimates.clip(values - noise, values + noise)
        return np.where(rows[:, None] < 0, estimates, anchored)


def _predates(data: Observations, constraint: Array) -> Array:
    """Whether each trial ran before the constraint was evidently added to the objective."""
    is_missing, rows = np.isnan(constraint), data.valued
    is_earlier = np.logical_and.accumulate(is_missing)
    was_added = not is_earlier[rows].all() and is_edit(is_missing[rows], data.values[rows, 0])
    return is_earlier & was_added
