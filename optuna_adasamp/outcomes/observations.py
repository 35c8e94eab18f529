"""The arrays that models are fitted to."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from optuna_adasamp.basics.arrays import Array, label_repeats
from optuna_adasamp.basics.causes import kind as cause_kind
from optuna_adasamp.models.covariates import Covariates
from optuna_adasamp.outcomes.outputs import Output, Outputs, Source
from optuna_adasamp.pareto.front import front_rows
from optuna_adasamp.space.domain import Domain


@dataclass(frozen=True)
class Observations:
    """Finished trials, oldest first, and running ones. Points are masked; values are minimised."""

    points: Array  # (n_trials, n_parameters)
    success: Array  # (n_trials,): did not fail, or not through its parameters
    # (n_trials,): those of them that do not show whether their parameters work. They were excused,
    # or pruned before the point at which others failed.
    is_censored: Array
    outputs: Outputs  # the objectives' values are finite or missing
    admissible: Array  # (n_trials,): may be part of the front, if it has values
    pending: Array  # (n_pending, n_parameters)
    ignored: Array  # (n_ignored, n_parameters): teach nothing, but are not tried again
    out_of_range: Array  # (n, n_parameters): no trials, but points past a range that moves
    imputed_failures: Array  # (n, n_parameters): untried, but equal to a failure as far as it got
    unchecked: Array  # (n, n_parameters): trials whose values may be too good to be true
    too_good: Array  # (n, n_parameters): those of them that a trial right beside contradicts
    # The parameters that no failure had been asked for, which the classifier is not shown.
    blameless: Sequence[int] = ()
    # Whether the latest trials have all failed, and it is not yet clear why.
    is_in_doubtful_run: bool = False
    # The kind of cause, perhaps empty, by the row of each trial that crashed.
    crash_causes: Mapping[int, str] = field(default_factory=dict)
    # What related studies predict, by an output's name or `SUCCESS`.
    prior_means: Mapping[str, Covariates] = field(default_factory=dict)

    @property
    def values(self) -> Array:
        return self.outputs.values

    @functools.cached_property
    def valued(self) -> Array:
        """The indices of the trials that have values."""
        return np.flatnonzero(~np.isnan(self.values[:, 0]))

    @property
    def has_worked(self) -> Array:
        """Whether each trial shows that its parameters work."""
        return np.asarray(self.success & ~self.is_censored)

    @property
    def has_blind_spots(self) -> bool:
        """Whether some trials have no values, so that the regressors never learn of them."""
        return len(self.valued) < len(self.points)

    @functools.cached_property
    def has_crashed(self) -> Array:
        """Whether each trial crashed. A pruned one did not, nor one that violates a flag."""
        return np.isin(np.arange(len(self.points)), list(self.crash_causes)) & ~self.success

    def is_claimed_by(self, gauge: Output) -> Array:
        """Return whether each trial is known to have crashed at that gauge's limit."""
        if gauge.limit and gauge.limit.source == Source.ISOLATED:
            return self.has_crashed & (gauge.values >= gauge.limit.value)
        causes = (self.crash_causes.get(row) for row in range(len(self.points)))
        return self.has_crashed & [cause == cause_kind(gauge.key) for cause in causes]

    @functools.cached_property
    def front_candidates(self) -> Array:
        """The indices of the trials that may be part of the front."""
        return self.valued[self.admissible[self.valued]]

    @functools.cached_property
    def front(self) -> Array:
        """The indices of the trials on the front."""
        return self.front_candidates[front_rows(self.values[self.front_candidates])]

    @functools.cached_property
    def front_with_ties(self) -> Array:
        """The same, and the trials whose values equal one of theirs."""
        best, rows = {row.tobytes() for row in self.values[self.front]}, self.front_candidates
        return rows[[self.values[row].tobytes() in best for row in rows]]

    def in_context(self, domain: Domain) -> Array:
        """Return the indices of the front's candidates that have the domain's pinned values."""
        return self.front_candidates[domain.context.contains(self.points[self.front_candidates])]

    def front_in_context(self, domain: Domain) -> Array:
        """Return the front of those trials alone, or the whole study's if there are none."""
        rows = self.in_context(domain)
        is_a_part = 0 < len(rows) < len(self.front_candidates)
        return rows[front_rows(self.values[rows])] if is_a_part else self.front

    @functools.cached_property
    def places(self) -> Array:
        """A label for each trial, which it shares with its exact repeats alone."""
        return label_repeats(self.points)

    @functools.cached_property
    def known(self) -> Array:
        """The points of all trials, one row for each."""
        return np.vstack([self.ignored, self.points, self.pending])

    @property
    def excluded(self) -> Array:
        """Every point that should not be proposed."""
        return np.vstack([self.out_of_range, self.known])
