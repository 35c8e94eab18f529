"""What a strategy must do."""

import abc
from typing import ClassVar

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.search.candidates import Candidates


class Strategy(abc.ABC):
    """Chooses the next point. It holds settings only, so the data alone decide."""

    # Whether a pruned trial counts with the value that its curve points to, or as a failure.
    learns_from_curves: ClassVar[bool]

    @abc.abstractmethod
    def propose(
        self, data: Observations, candidates: Candidates, trainer: Trainer, reference: Array | None
    ) -> Array:
        """Return the next point. It is called only once a trial has values.

        `reference` is the user's reference point, as `pareto.front.minimised` gives it.
        """
