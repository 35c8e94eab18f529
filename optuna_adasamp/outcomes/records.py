"""What is known of a study's trials, before anything is concluded from them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from optuna_adasamp.basics.arrays import Array, label_repeats, quantile
from optuna_adasamp.outcomes.outputs import REQUIREMENT, Outputs
from optuna_adasamp.outcomes.penalties import find_spread_rows, find_startup
from optuna_adasamp.outcomes.verdicts import Fate

_MOST = 0.75


@dataclass(frozen=True)
class Records:
    """One row per trial that the models learn from: finished ones, and then the overdue ones."""

    points: Array  # (n_trials, n_parameters), masked
    scattered: Array  # the same, with arbitrary values for what a trial was never asked for
    is_asked: Array  # the same: whether the trial had got the parameter when it ended
    features: Array  # (n_trials, n_features): the points as the models see them
    numbers: Array  # (n_trials,)
    fates: Array  # (n_trials,) of Fate
    is_enqueued: Array  # (n_trials,)
    n_reports: Array  # (n_trials,): how far each got, also if it then failed
    outputs: Outputs  # as measured: a trial has objectives only if it completed and succeeded
    curves: Sequence[Mapping[int, float]]  # each trial's reports by step, minimised
    pending: Array  # (n_pending, n_parameters): the other running trials
    ignored: Array  # (n_ignored, n_parameters)
    causes: Sequence[str] = ()  # of each trial's failure, or empty
    is_at_rung: Array | bool = False  # whether it was pruned right where successive halving decides
    failed_at_once: Sequence[int] = ()  # the numbers of the trials that failed without a parameter
    deaths: Mapping[int, str] = field(default_factory=dict)  # by row, the process that it died with
    trusts_values: bool = False  # the user's `feasibility` has vouched for them
    expects_constraints: bool = False  # a trial that reports none may then have violated any
    steps_are_instances: bool = False  # of a problem set, and no learning curve
    has_warm_start: bool = False  # the first trials sought good values, and are not spread out
    contexts: Sequence[Array] = ()  # from `Context.partitions`

    @functools.cached_property
    def _spread_rows(self) -> Array:
        return find_spread_rows(self.features)

    def startup(self, y: Array) -> Array:
        return find_startup(self._spread_rows, y)

    @functools.cached_property
    def places(self) -> Array:
        return label_repeats(self.points)

    def outlasted(self, failures: Array) -> Array:
        """Return whether each trial made more reports than most of the masked `failures`.

        Only then does a pruned trial show that its parameters would not have failed like those.
        """
        return self.n_reports > (quantile(self.n_reports[failures], _MOST) if failures.any() else 0)

    @functools.cached_property
    def meets_constraints(self) -> Array:
        """Whether each trial meets all limits, as far as a pruned one can tell."""
        outputs = self.outputs
        required = [each for each in outputs.limited if each.role == REQUIREMENT]
        others = [each for each in outputs.limited if each.role != REQUIREMENT]
        is_reported = outputs.any_of(~np.isnan(each.values) for each in others)
        must_report = self.expects_constraints and is_reported.any()
        violates = outputs.any_of(each.values > 0 for each in outputs.limited)
        lacks = outputs.any_of(np.isnan(each.values) for each in required)
        violates |= lacks & (self.fates == Fate.SUCCEEDED)
        return ~violates & (is_reported | (not must_report))
