"""The fitted models, together with the front that the next trial should improve on."""

import functools
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.surrogate import Surrogate
from optuna_adasamp.models import noise
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import Basis
from optuna_adasamp.pareto.front import WORST_MARGIN, beats, completed, front_below, infer_reference
from optuna_adasamp.pareto.region import Region, non_dominated_region
from optuna_adasamp.space.domain import Domain

# Stands in for a reference point at infinity, in standard deviations of the values.
_NO_LIMIT = 1e9
# Only the latest running trials enter the models, which bounds the time of a fit.
_MAX_PENDING = 256


@dataclass(frozen=True)
class Belief:
    """The models, and the outcomes to improve on, in the models' units."""

    data: Observations
    surrogate: Surrogate
    outcomes: Array  # (n_outcomes, n_objectives): observed, or predicted for running trials
    reference: Array
    # Whether there is one objective, and parameters are pinned to values that no usable trial had.
    is_tracking: bool = False
    # The next trial's place among those of its context, from 0. Some moves alternate.
    turn: int = 0
    # Whether the evidence says that some trials fail by chance. Merely assuming so does not count.
    expects_bad_luck: bool = False
    # The user's reference point, as long as no outcome beats it. NaN where it is left open.
    wish: Array | None = None
    # With one objective, a row with the features of the best usable trial in this context.
    leader: Array | None = None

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

    @functools.cached_property
    def has_noise(self) -> bool:
        """Whether repeats have shown that what a model leaves unexplained is noise.

        It may otherwise be roughness, which no further trial averages out.
        """
        models = zip(self.surrogate.objectives, self.surrogate.noise_variances, strict=True)
        for output, (fitted, variance) in zip(self.data.outputs.objectives, models, strict=True):
            if noise.matters(variance):
                is_measured = output.basis == Basis.MEASURED
                y = fitted.model.scale.forward(output.values[is_measured])
                repeats = noise.Noise.of_repeats(self.data.places[is_measured], y)
                if repeats.repeat_bound**2 > variance:
                    return True
        return False

    @property
    def n_averaged(self) -> int:
        """How many trials at one point a proposed or a running trial stands for.

        One noisy trial hardly ever changes which point is best, so that only wild guesses would
        have a gain, and all workers would go to the same place.
        """
        return 16 if self.leader is not None and self.has_noise else 1


def believe(
    data: Observations,
    domain: Domain,
    surrogate: Surrogate,
    values: Array,
    reference: Array | None,
    worst_margin: float = WORST_MARGIN,
) -> Belief:
    """Return the front to improve on, from the trials' `values` in the models' units.

    A front that pinned parameters put out of reach would leave only wild guesses a chance, so only
    the trials with the pinned values count. A running trial that is likely to succeed is treated
    as if it had returned its predicted values.
    """
    outcomes, points = values[data.front_candidates], data.points[data.front_candidates]
    is_reachable = domain.context.contains(points)
    is_new_context = len(points) > 0 and not is_reachable.any()
    if is_new_context:
        # The new context has no front, and all its values may be worse than those so far. So its
        # front is what the earlier trials are predicted to give with the pinned values.
        moved = domain.snap(np.nan_to_num(points, nan=0.5))
        predicted = surrogate.predict_mean(domain.features(moved))
        outcomes = predicted if values.shape[1] > 1 else np.maximum(predicted, outcomes)
    elif values.shape[1] > 1:
        outcomes = outcomes[is_reachable]
    wish = None if reference is None else surrogate.standardise(reference[None])[0]
    is_unmet = wish is not None and len(outcomes) > 0 and not beats(outcomes, wish).any()
    # With one objective, the ordinary search is the best way to a wish that is still out of reach.
    if is_unmet and values.shape[1] == 1:
        wish, is_unmet = None, False
    known = outcomes if len(outcomes) else values[data.valued]
    reference = completed(wish, infer_reference(known, worst_margin))
    if values.shape[1] == 1 and len(outcomes) and not domain.free.all():
        # Keep this context's values, and add the worst of all. In a new context only that one
        # remains, so the gain is largest at the best prediction.
        outcomes = np.vstack([outcomes[is_reachable], outcomes.max(axis=0)])
    if len(data.pending):
        features = pending_features(data, domain)
        mean = surrogate.predict_mean(features)
        log_p = surrogate.log_feasibility(features)
        log_p = log_p + surrogate.log_constraint_probability(features)
        counts = (log_p >= np.log(0.5)) & domain.context.contains(data.pending[-len(features) :])
        outcomes = np.vstack([outcomes, mean[counts]])
    is_tracking = is_new_context and values.shape[1] == 1
    turn = domain.context.turn(data.known)
    wish = wish if is_unmet else None
    leader = None
    if values.shape[1] == 1 and len(rows := data.in_context(domain)):
        leader = domain.encode(data.points[[rows[values[rows, 0].argmin()]]])
    return Belief(data, surrogate, outcomes, reference, is_tracking, turn, wish=wish, leader=leader)


def pending_features(data: Observations, domain: Domain) -> Array:
    """Return the features of the latest running trials."""
    return domain.encode(data.pending[-_MAX_PENDING:])
