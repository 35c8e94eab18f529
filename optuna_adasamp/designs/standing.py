"""What its runs have earned a design: a counted probability, and a place on the list."""

from collections.abc import Mapping

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.repeats import Repeats
from optuna_adasamp.designs.runs import MIN_RUNS, Runs
from optuna_adasamp.designs.variations import BLOCK


class Standing:
    """Rows are those of the observations.

    Args:
        are_repeats: Whether there is no tolerance, so that the runs merely repeat their design.
        verdicts: While `confirm` chooses its next test, whether these rows qualify whatever their
            runs and the models say.

    Attributes:
        confirmed: The tested rows that no trial has beaten since, and whose limits have not been
            relaxed. If one of them qualifies, no estimate displaces it.
        in_full: The rows whose test is enough for `confirm`.
    """

    def __init__(
        self,
        repeats: Repeats,
        runs: Mapping[int, Runs],
        verdicts: Mapping[int, bool] | None,
        *,
        are_repeats: bool,
    ) -> None:
        self._repeats, self._runs, self._verdicts = repeats, runs, verdicts or {}
        lengths = {row: len(each.rows) for row, each in runs.items() if each.rows}
        self._counted = list(lengths)
        tested = [row for row, length in lengths.items() if length >= MIN_RUNS]
        if are_repeats:
            # A repeat that crashed by chance is no reason to drop its design.
            whole = [r for r, sample in repeats.samples.items() if len(sample) == lengths[r]]
            self._counted = self._counted if repeats.endings_vary else whole
            tested = list(repeats.samples)
        tested += [row for row, qualifies in self._verdicts.items() if qualifies]
        is_choosing = verdicts is not None
        current = (row for row in tested if is_choosing or not runs[row].had_stricter_limits)
        self.confirmed = [row for row in current if not self._is_beaten_since(row)]
        # Unless it is only a mean that is in doubt, a test takes a whole block of runs.
        least = 0 if are_repeats and repeats.has_noisy_values else BLOCK
        self.in_full = [row for row in tested if lengths.get(row, 0) >= least]
        if are_repeats and repeats.are_exact:
            self.in_full = [row for row in runs if runs[row].n_held]

    def _is_beaten_since(self, row: int) -> bool:
        data = self._repeats.forecaster.data
        tests = [each for runs in self._runs.values() for each in runs.rows]
        is_test = np.isin(data.places, data.places[tests]) | self._repeats.is_test
        last = max(self._runs[row].rows, default=row)
        later = data.front_candidates[data.front_candidates > last]
        return bool(np.all(data.values[later[~is_test[later]]] < data.values[row], axis=1).any())

    def probabilities(self, estimates: Array, rows: Array) -> Array:
        """Return the estimates, with the counted probability for each design that was rerun.

        If all its runs held, the design keeps its estimate where that is higher.
        """
        probability = estimates.copy()
        for i in np.flatnonzero(np.isin(rows, self._counted)):
            runs = self._runs[rows[i]]
            probability[i] = max(runs.probability, estimates[i] * (runs.n_failed == 0))
        for i in np.flatnonzero(np.isin(rows, list(self._verdicts))):
            probability[i] = self._verdicts[rows[i]]
        return probability
