"""How a study's front has grown."""

import numpy as np

from optuna_adasamp.models.scaling import Scale
from optuna_adasamp.pareto.front import completed, front_rows, hypervolume, infer_reference
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section

# By default, a front has stalled when this many trials added no more than this share of its volume.
PATIENCE, STALL_SHARE = 40, 0.005
_MIN_WINDOW = 10


class Progress:
    """Hypervolume by the number of finished trials, in units where nothing overflows.

    Only the search's own trials count, unless `of_all` says otherwise.

    Attributes:
        rows: Those of the observations that count.
        window: How many of the last trials tell whether the front still grows.
    """

    def __init__(
        self, view: StudyView, reference_point: object = None, *, of_all: bool = False
    ) -> None:
        self.given_reference = given = view.minimised_reference(reference_point)
        self.rows = np.flatnonzero(view.is_searched | of_all)
        self.n_trials = len(self.rows)
        self.window = min(max(self.n_trials // 4, _MIN_WINDOW), PATIENCE)
        self.is_long_enough = self.n_trials >= 2 * self.window
        self._places = np.flatnonzero(np.isin(self.rows, view.data.front_candidates))
        self.has_front = len(self._places) > 0
        if not self.has_front:
            return
        values = view.data.values[self.rows[self._places]]
        with numerical_section():
            scales = [Scale(column) for column in values.T]
            self._values = np.column_stack([*map(Scale.forward, scales, values.T)])
            # Not from the worst values: beside one wild trial, all progress would look small.
            front = self._values[front_rows(self._values)]
            inferred = infer_reference(np.vstack([front, np.median(self._values, axis=0)]))
            given = None if given is None else np.array([*map(Scale.forward, scales, given)])
            self._reference = completed(given, inferred)
            self.reference_point = view.signs * [*map(Scale.inverse, scales, self._reference)]
            self.volume_unit = float(np.exp(-sum(s.log_slope(np.zeros(1))[0] for s in scales)))

    def volume(self, n_trials: int) -> float:
        """Return the hypervolume after the first `n_trials`, in multiples of `volume_unit`."""
        if not self.has_front:
            return 0.0
        return hypervolume(self._values[self._places < n_trials], self._reference)

    def recent_share(self, n_recent: int) -> float:
        """Return the share of the volume that the last trials added; 1 if there was none before."""
        before = self.volume(self.n_trials - n_recent)
        return 1 - before / self.volume(self.n_trials) if before > 0 else 1.0
