"""A study's trials as they were stored, before anything is concluded from them."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optuna_adasamp.basics.arrays import Array


class State(enum.IntEnum):
    COMPLETE = 0
    FAILED = 1
    PRUNED = 2
    RUNNING = 3
    ORPHANED = 4  # stored as running, but its worker is gone
    INTERRUPTED = 5  # stored as failed, after Ctrl-C


class Label(enum.IntEnum):
    """What the user's `feasibility` rule said of a trial."""

    NONE = 0  # there is no rule, or it was not asked
    SUCCESS = 1
    FAILURE = 2
    IGNORE = 3


@dataclass(frozen=True)
class Records:
    """One row per trial: the finished ones in the order of reading, then the running ones."""

    points: Array  # (n_trials, n_parameters), masked; all NaN if the trial has no parameter
    features: Array  # (n_trials, n_features): the points as the models see them
    states: Array  # (n_trials,) of State
    labels: Array  # (n_trials,) of Label
    values: Array  # (n_trials, n_objectives), minimised; NaN unless complete
    constraints: Array  # (n_trials, n_constraints): at most 0 is satisfied; NaN is not reported
    curves: Sequence[Mapping[int, float]]  # each trial's reports by step, minimised
    suspicion: Array  # (n_trials,): the probability that a running trial will never end
    expects_constraints: bool = False  # a trial that reports none may then have violated any
    steps_are_instances: bool = False  # of a problem set, and no learning curve

    @property
    def has_labels(self) -> bool:
        """Whether the user has a rule of their own, which then has the last word."""
        return bool((self.labels != Label.NONE).any())
