"""Which parameters get their values from outside, by `PartialFixedSampler` or `enqueue_trial`."""

from collections import Counter
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.study import plans

# Once a sampler has chosen a parameter in so many trials in a row, it has been set free.
_N_TO_BE_FREE = 10


def given_values(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """Return what is decided for a trial that is about to run."""
    return {**private.unwrap(study.sampler)[1], **private.enqueued_params(trial)}


def has_sampled(trial: FrozenTrial) -> bool:
    """Whether some parameter that varies was left to the sampler, and not enqueued."""
    queued = private.enqueued_params(trial)
    return any(name not in queued and not d.single() for name, d in trial.distributions.items())


class GivenNames:
    """Counts how often each name was given, in the trials where a sampler chose the rest.

    A trial that was enqueued whole, such as a repeat of the best one, says nothing of the context.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._ages: dict[str, int] = {}  # how many trials have come since each name was given
        self._n_trials = 0

    def add(self, trial: FrozenTrial) -> None:
        names = {*private.enqueued_params(trial), *plans.pinned_names(trial)}
        if any(name not in names and not d.single() for name, d in trial.distributions.items()):
            self.counts.update(names)
            self._n_trials += 1
            self._ages = {n: 0 if n in names else self._ages[n] + 1 for n in self.counts}

    def context(self) -> set[str]:
        """Return the names that the latest trial was given, or most trials and a recent one."""
        usual = {name for name, count in self.counts.items() if 2 * count > self._n_trials}
        return {n for n, age in self._ages.items() if age < (_N_TO_BE_FREE if n in usual else 1)}
