"""Which parameters get their values from outside, by `PartialFixedSampler` or `enqueue_trial`."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.study import plans


def given_values(study: Study, trial: FrozenTrial) -> dict[str, Any]:
    """Return what is decided for a trial that is about to run."""
    return {**private.unwrap(study.sampler)[1], **private.enqueued_params(trial)}


class GivenNames:
    """Counts how often each name was given, in the trials where a sampler chose the rest.

    A trial that was enqueued whole, such as a repeat of the best one, says nothing of the context.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._latest: set[str] = set()
        self._n_trials = 0

    def add(self, trial: FrozenTrial) -> None:
        names = {*private.enqueued_params(trial), *plans.pinned_names(trial)}
        if any(name not in names and not d.single() for name, d in trial.distributions.items()):
            self.counts.update(names)
            self._latest, self._n_trials = names, self._n_trials + 1

    def context(self, now: Collection[str] | None = None) -> set[str]:
        """Return the names that most trials were given, and those of `now` or the latest trial."""
        usual = (name for name, count in self.counts.items() if 2 * count > self._n_trials)
        return {*usual, *(self._latest if now is None else now)}
