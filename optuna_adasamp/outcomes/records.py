"""What is known of a study's trials, before anything is concluded from them."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate


@dataclass(frozen=True)
class Records:
    """One row per trial: the finished ones in the order of reading, then the running ones."""

    points: Array  # (n_trials, n_parameters), masked; all NaN if the trial has no parameter
    features: Array  # (n_trials, n_features): the points as the models see them
    fates: Array  # (n_trials,) of Fate
    values: Array  # (n_trials, n_objectives), minimised; NaN unless it completed and succeeded
    constraints: Array  # (n_trials, n_constraints): at most 0 is satisfied; NaN is not reported
    curves: Sequence[Mapping[int, float]]  # each trial's reports by step, minimised
    loss_probability: Array  # (n_trials,): that a running trial will never end
    trusts_values: bool = False  # the user's `feasibility` has vouched for them
    expects_constraints: bool = False  # a trial that reports none may then have violated any
    steps_are_instances: bool = False  # of a problem set, and no learning curve

    @functools.cached_property
    def has_point(self) -> Array:
        """Whether each trial has a parameter. One that has none says nothing about any place."""
        return np.asarray(~np.isnan(self.points).all(axis=1))

    @functools.cached_property
    def is_learnt(self) -> Array:
        """Whether the models learn anything from each trial."""
        is_pending = (self.fates == Fate.RUNNING) & (self.loss_probability == 0)
        return self.has_point & (self.fates != Fate.IGNORED) & ~is_pending

    @functools.cached_property
    def meets_constraints(self) -> Array:
        is_reported = np.asarray(~np.isnan(self.constraints).all(axis=1))
        must_report = self.expects_constraints and is_reported[self.is_learnt].any()
        return ~np.any(self.constraints > 0, axis=1) & (is_reported | (not must_report))
