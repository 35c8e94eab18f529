"""The default strategy: extend the front, unless a gap in the trials promises more.

p       the probability that a point's parameters do not make it fail
gain    its expected hypervolume improvement, as a share of the box that the front spans
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.pareto.front import WORST_MARGIN
from optuna_adasamp.search import parts
from optuna_adasamp.search.belief import Belief, believe, pending_features
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.checking import check_point
from optuna_adasamp.search.gaps import widest_gap
from optuna_adasamp.search.maximize import Score, climb
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.search.surrogate import Trainer
from optuna_adasamp.space.domain import Domain


@dataclass(frozen=True)
class Turn:
    """What one suggestion may do."""

    # Hints also mislead: "nothing better than this succeeds" hides a better island.
    hints: bool = False
    gap: Literal["anywhere", "in a plane"] | None = None
    # An objective that has never varied may be a plateau, or a constant.
    doubts_constants: bool = False


@dataclass(frozen=True, kw_only=True)
class DefaultStrategy(Strategy):
    """Takes the turns of `timetable` in order. Each extends the front, or visits a gap.

    Attributes:
        knee, steepness: Below p = `knee` the score falls steeply. Predicted gains grow without
            bound inside a crash region, so p times gain alone would chase them.
        long_shot_gain: A point below the knee may score p squared times a gain capped at this.
        gap_value: A gap that holds a share s of the space is worth a gain of this times
            s**3 / n_parameters. With more parameters, an island is less likely to pay.
        warps: Whether an objective may be modelled on a logarithmic scale.
        climbing_rounds: How long the maximiser refines its best points.
        worst_margin: How far an inferred reference point lies beyond the worst values.
    """

    timetable: tuple[Turn, ...] = (
        Turn(gap="in a plane", doubts_constants=True),
        Turn(hints=True),
        Turn(gap="anywhere"),
        Turn(hints=True),
    )
    knee: float = 0.6
    steepness: float = 8.0
    long_shot_gain: float = 0.04
    gap_value: float = 250.0
    warps: bool = True
    climbing_rounds: int = 4
    worst_margin: float = WORST_MARGIN

    learns_from_curves = True

    def propose(
        self, data: Observations, candidates: Candidates, trainer: Trainer, reference: Array | None
    ) -> Array:
        if (check := check_point(data, candidates)) is not None:
            return check
        domain, turn = candidates.domain, self.timetable[len(data.known) % len(self.timetable)]
        surrogate = trainer.fit(data, domain, warps=self.warps, hints=turn.hints)
        # A lucky draw of the noise would set a mark that no true value can reach.
        values = surrogate.denoise(data.values)
        belief = believe(data, domain, surrogate, values, reference, self.worst_margin)
        if len(data.pending):
            pending = pending_features(data, domain)
            belief = replace(belief, surrogate=surrogate.with_pending(pending))

        score = self._log_score(belief, domain, turn)
        point, log_gain = climb(score, candidates, data.points[data.front], self.climbing_rounds)
        # The regressors' own uncertainty explores, except where trials give them no value.
        if turn.gap and data.has_blind_spots:
            centre, share = widest_gap(belief, candidates, in_plane=turn.gap == "in a plane")
            if share > 0 and self.gap_value * share**3 / max(len(point), 2) > np.exp(log_gain):
                return centre
        return point

    def _log_score(self, belief: Belief, domain: Domain, turn: Turn) -> Score:
        """Return the function that the move along the front maximises."""
        surrogate = belief.surrogate
        noise = surrogate.noise_variances + 1e-300
        is_flat = np.ptp(belief.data.values[belief.data.valued], axis=0) == 0
        may_vary = ~is_flat | is_flat.all() | turn.doubts_constants

        def score(points: Array) -> Array:
            features = domain.features(points)
            mean, std = surrogate.predict(features)
            log_p = surrogate.log_feasibility(features, mean)
            log_satisfied = surrogate.log_constraint_probability(features)
            if len(belief.outcomes) == 0:
                return log_p + log_satisfied
            # Shrink the deviation where it is mostly noise (Huang et al. 2006).
            shift = may_vary * std * (1 - np.sqrt(noise / (std**2 + noise)))
            gain = belief.region.log_expected_improvement(mean, shift) - belief.log_front_box
            if surrogate.classifier is None:
                return gain + log_satisfied
            step = gain + log_p + self.steepness * np.minimum(log_p - math.log(self.knee), 0.0)
            cap = math.log(self.long_shot_gain)
            long_shot = cap + parts.log_saturated(gain - cap) + 2 * log_p
            return np.maximum(step, long_shot) + log_satisfied

        return score
