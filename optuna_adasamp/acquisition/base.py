"""What a strategy is given, and what it must do."""

from __future__ import annotations

import abc
import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optuna_adasamp.arrays import Array
from optuna_adasamp.candidates import Candidates
from optuna_adasamp.observations import Observations
from optuna_adasamp.pareto.front import front_below
from optuna_adasamp.pareto.region import Region, non_dominated_region
from optuna_adasamp.surrogate import Surrogate

# In standard deviations: no outcome gets this far, and yet the arithmetic stays finite.
_NO_LIMIT = 1e9


@dataclass(frozen=True)
class Belief:
    """The models, and the outcomes to improve on, in the models' units."""

    data: Observations
    surrogate: Surrogate
    outcomes: Array  # (n_outcomes, n_objectives): observed, and believed of pending points
    reference: Array

    @functools.cached_property
    def front(self) -> Array:
        return front_below(self.outcomes, self.reference)

    @functools.cached_property
    def region(self) -> Region:
        """Where an outcome adds volume."""
        return non_dominated_region(self.front, self.reference)

    @functools.cached_property
    def open_region(self) -> Region:
        """Where an outcome is not dominated, however far out it is."""
        return non_dominated_region(self.outcomes, np.full(len(self.reference), _NO_LIMIT))

    @functools.cached_property
    def log_front_box(self) -> float:
        """The paper's Gamma: the volume between the front's best values and the reference point."""
        if len(self.front) == 0:
            return 0.0
        return float(np.log(self.reference - self.front.min(axis=0)).sum())


class Acquisition(abc.ABC):
    # Whether the models may warp values, remove noise and learn from pending points.
    _refines_models: ClassVar[bool]

    @abc.abstractmethod
    def _propose(self, belief: Belief, candidates: Candidates) -> Array:
        """The next point."""
