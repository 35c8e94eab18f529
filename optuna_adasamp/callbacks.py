"""Callbacks for `study.optimize`. They work with any sampler."""

import time
import warnings
from collections.abc import Sequence

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import released
from optuna_adasamp.basics import checks
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.reports.progress import PATIENCE, STALL_SHARE, Progress
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.fates import Feasibility

# After a drawing, the next waits this many times as long as that one took.
_REST = 20


class StallCallback:
    """Stops a study whose front has stopped improving. It never stops one that has no front.

    Args:
        patience: The number of finished trials over which the improvement is measured. They are
            counted from the first success on, and only from the first trial that this object sees.
            The count starts again after it has stopped the study.
        tolerance: The study stops when they added no more than this share of the hypervolume.
        reference_point: As for `AdaptiveParetoSampler`, whose own is the default.
        feasibility: Likewise.

    Example:
        >>> study.optimize(objective, n_trials=500, callbacks=[StallCallback()])
    """

    def __init__(
        self,
        *,
        patience: int = PATIENCE,
        tolerance: float = STALL_SHARE,
        reference_point: Sequence[float | None] | None = None,
        feasibility: Feasibility | None = None,
    ) -> None:
        checks.count("patience", patience, minimum=1)
        checks.number("tolerance", tolerance, allow_zero=True)
        checks.function("feasibility", feasibility)
        self._patience, self._tolerance = patience, tolerance
        self._reference_point = checks.reference_point(reference_point)
        self._feasibility = feasibility
        self._n_at_start: dict[str, int] = {}

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        view = StudyView(study, self._feasibility, fixed={})
        progress, values = Progress(view, self._reference_point), view.data.values[view.data.valued]
        # A study is often resumed because something has changed, so it gets its patience anew.
        n_earlier = self._n_at_start.setdefault(study.study_name, progress.n_trials - 1)
        # One value for all trials is a plateau or a penalty, and no front.
        if progress.n_trials - n_earlier < self._patience or (values == values[:1]).all():
            return
        had_front = progress.volume(progress.n_trials - self._patience) > 0
        if had_front and progress.recent_share(self._patience) <= self._tolerance:
            self._n_at_start.pop(study.study_name, None)
            study.stop()


class DashboardCallback:
    """Keeps the four figures of `optuna_adasamp.visualization` current in optuna-dashboard.

    A figure that has changed replaces its last version. Drawing takes at most a twentieth of the
    study's time, so the figures may lag by some trials: call `update` after `optimize` for the
    final state.

    Args:
        interval: The least number of seconds between two drawings.
        params: The one or two parameters of the feasibility map. By default, the decisive ones.
        target_names: The objectives' names in these figures. By default those from
            `study.set_metric_names`, which the dashboard's own figures use too.
        reference_point: As for `AdaptiveParetoSampler`, whose own is the default.
        feasibility: Likewise.

    Example:
        >>> dashboard = DashboardCallback()
        >>> study.optimize(objective, n_trials=100, callbacks=[dashboard])
        >>> dashboard.update(study)
    """

    def __init__(
        self,
        *,
        interval: float = 10.0,
        params: Sequence[str] | None = None,
        target_names: Sequence[str] | None = None,
        reference_point: Sequence[float | None] | None = None,
        feasibility: Feasibility | None = None,
    ) -> None:
        checks.number("interval", interval, allow_zero=True)
        checks.names("params", params)
        checks.names("target_names", target_names)
        checks.function("feasibility", feasibility)
        checks.installed("plotly", extra="dashboard")
        checks.installed("optuna_dashboard", extra="dashboard")
        self._interval, self._feasibility = interval, feasibility
        self._params, self._target_names = params, target_names
        self._reference_point = checks.reference_point(reference_point)
        self._next_time = 0.0

    def __setstate__(self, state: released.State) -> None:
        vars(self).update(released.dashboard_state(state))

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        started = time.time()
        if started < self._next_time:
            return
        # Set first, so that other threads do not start on the same drawing.
        self._next_time = float("inf")
        try:
            self.update(study)
        finally:
            now = time.time()
            self._next_time = now + max(self._interval, _REST * (now - started))

    def update(self, study: Study) -> None:
        """Draw now. A figure that fails gives a `FallbackWarning`, and keeps its last version."""
        # Both packages are optional, and slow to import.
        from optuna_adasamp.visualization.dashboard import publish_figures

        arguments = self._params, self._target_names, self._reference_point, self._feasibility
        for problem in publish_figures(study, *arguments):
            warnings.warn(problem, FallbackWarning, stacklevel=2)
