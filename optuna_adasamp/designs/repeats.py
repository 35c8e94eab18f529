"""What a trial would return if it ran again: the same, unless a repeat has ended otherwise.

Only a repeat shows noise. Trials that are merely close differ on a rough function too.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.fitting.surrogate import FittedOutput
from optuna_adasamp.models.noise import Noise, matters
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.space.conditions import is_edit

# A failure where the fitted classifier still gives this probability was not down to the place.
_UNEXPLAINED = 0.6
# Failures of one design that are at least this likely by chance are not held against it.
_BAD_LUCK = 0.1
# Scatter of this share of the leaders' own may decide which of them is first. A model of an exact
# function leaves a little of it too, but its noise then stays below the last figure.
_MIN_LEADERS, _BLUR, _ROUNDING_VARIANCE = 5, 0.1, 1e-6


class Repeats:
    """Rows are those of the view's observations. It needs a `numerical_section`.

    Attributes:
        rows: The trials that succeeded, met the constraints, and could be run again today.
        has_completed, is_pruned: For each row, whether its trial ended so.
        holds: For each row, whether a repeat is sure to meet the constraints again.
        has_failed: For each row, whether its parameters have failed more often than chance would.
        success_share: For each row, the share of the trials with its parameters that did not fail.
        chance_rate: The share of trials that seem to have failed whatever their parameters.
        has_noisy_values: Whether a repeat has shown noise in an objective.
        endings_vary: Whether a design that once succeeded has also failed in its `runs`.
        are_exact: Whether no repeat has shown noise that matters, nor that endings vary.
        may_be_noisy: For each objective, whether its values scatter and no repeat has shown why.
        samples: The values of a design's `runs`, by its row, if they are noisy and it has had at
            least half as many as any. Their mean is fair, unlike that of a candidate that dropped
            out after a few, or the value that made it a candidate.
        is_test: For each row, whether `confirm` ran it.
    """

    def __init__(self, view: StudyView, forecaster: Forecaster, runs: Mapping[int, Runs]) -> None:
        self.forecaster = forecaster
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
            (_highest(places, y) + Noise.of_repeats(places, y).repeat_bound > 0)
            | _predates(results, y)
            for y in (each.values for each in results.outputs.limited)
        )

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

        self.has_noisy_values = bool(noise.any())
        # With noisy values the mean matters most, so a failure by chance is let pass.
        is_unsteady = self.has_failed if noise.any() else n_failed > 0
        self.endings_vary = any(is_unsteady[row] for row in runs if row in self.rows)
        varies = self.has_noisy_values or self.endings_vary
        self.are_exact = bool(self.holds[self.rows].all()) and not varies
        values = snapshot.records.outputs.values
        is_finite = np.asarray(np.isfinite(values).all(axis=1))
        is_repeated = np.bincount(places, is_finite).max() > 1
        scatters = np.array([*map(_scatters, forecaster.surrogate.objectives)])
        self.may_be_noisy = scatters & (not is_repeated)
        self._is_exact = (noise == 0) & ~self.may_be_noisy
        self.is_test = np.array([marks.read(trial) is not None for trial in view.trials])
        samples = {row: values[[r for r in runs[row].rows if is_finite[r]]] for row in runs}
        # A design that has dropped out, and not by a crash of chance, sets no standard.
        is_out = {r: self.has_failed[r] or len(y) > runs[r].n_held for r, y in samples.items()}
        least = max([4, *(len(y) for r, y in samples.items() if not is_out[r])]) / 2
        self.samples = {r: y for r, y in samples.items() if len(y) >= least and not self.are_exact}

    def anchored(self, estimates: Array, rows: Array) -> Array:
        """Return estimated values, moved to within the noise of those measured. Row -1 has none."""
        values, noise = self._values[rows], self._noise[rows]
        anchored = estimates.clip(values - noise, values + noise)
        for i in np.flatnonzero(np.isin(rows, list(self.samples))):
            sample = self.samples[rows[i]]
            anchored[i] = sample[0] + (sample - sample[0]).mean(axis=0)
        return np.where(rows[:, None] < 0, estimates, anchored)

    def deviation(self, predicted: Array, row: int) -> Array:
        """Return how far a further run may be from the value that `anchored` gives."""
        # A solver's last digits may vary far less than the models can resolve.
        if row >= 0:
            noise = self._noise[row]
            predicted = np.where(noise > 0, np.minimum(predicted, noise), predicted)
        if len(sample := self.samples.get(row, self._values[:0])) > 2:
            predicted = sample.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(sample))
        return np.where(self._is_exact & (row >= 0), 0.0, predicted)


def _highest(places: Array, y: Array) -> Array:
    """Return for each trial the highest value among its repeats, so that no lucky one decides."""
    highest = np.full(len(y), np.nan)
    np.fmax.at(highest, places, y)
    return highest[places]


def _scatters(objective: FittedOutput) -> bool:
    """Whether the model leaves scatter unexplained, in all values or beside the leaders' gaps."""
    regressor, values = objective.model.regressor, objective.model.scale.forward(objective.values)
    leaders = np.argsort(values)[: max(len(values) // 4, _MIN_LEADERS)]
    residuals = np.broadcast_to(regressor.residuals(), len(values))
    unexplained = np.sqrt(np.mean(residuals[leaders] ** 2))
    blurs_leaders = len(leaders) >= _MIN_LEADERS and unexplained > _BLUR * values[leaders].std() > 0
    variance = regressor.noise_variance
    return matters(variance) or bool(blurs_leaders and variance > _ROUNDING_VARIANCE)


def _predates(data: Observations, constraint: Array) -> Array:
    """Whether each trial ran before the constraint was evidently added to the objective."""
    is_missing, rows = np.isnan(constraint), data.valued
    is_earlier = np.logical_and.accumulate(is_missing)
    was_added = not is_earlier[rows].all() and is_edit(is_missing[rows], data.values[rows, 0])
    return is_earlier & was_added
