"""One step of the loop after the start-up."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.strategy import Strategy


def suggest(
    data: Observations,
    candidates: Candidates,
    trainer: Trainer,
    strategy: Strategy,
    reference: Array | None,
) -> Array:
    """Return the next point. `reference` is minimised, in the objectives' own units."""
    if len(data.valued) == 0:
        return candidates.emptiest()
    point = strategy.propose(data, candidates, trainer, reference)
    if candidates.is_used_up and len(data.front):
        # Every point has been tried. A repeat of a trial on the front at least does not crash.
        row = candidates.rng.choice(data.front_in_context(candidates.domain), 1)
        repeat = candidates.filled(data.points[row])
        point = repeat[0] if candidates.domain.allows(repeat)[0] else point
    if not np.isfinite(point).all():
        raise FloatingPointError("the maximiser returned a point that is not finite")
    return point
