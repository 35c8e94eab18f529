"""The default strategy: the one place that chooses among the moves, and its settings.

gain     a point's expected hypervolume improvement, discounted for the risk of failure. It is a
         share of the box between the front's best values and the reference point.
island   a region of working parameters that crashes separate from the known ones
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.pareto.front import WORST_MARGIN
from optuna_adasamp.search.basins import descend
from optuna_adasamp.search.belief import Belief, believe, pending_features
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.checking import check_point, probe_point, repeat_point
from optuna_adasamp.search.front import extend_front
from optuna_adasamp.search.gaps import promising_gap, safe_gap
from optuna_adasamp.search.score import least_log_odds
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.space.domain import Domain

# If a quarter of the trials fail by chance, one place in a thousand needs more than this.
_MAX_RETRIES = 4


@dataclass(frozen=True, kw_only=True)
class DefaultStrategy(Strategy):
    """Extends the front. Odd trials may descend into a basin instead, and even ones try a gap.

    Each setting but the first has a value that switches a part off, for the ablation.

    Attributes:
        failure_cost: What a failed trial costs, counted in successful ones.
        odds: The least odds of success for a step along the front. They are low, because the edge
            of a crash region is found only by crossing it.
        gap_value: A gap that holds a share s of the space is worth a gain of this times
            s**3 / n_parameters. The more parameters, the less likely a trial is to hit an island.
        least_gain: Below this, the front counts as solved and the search looks elsewhere.
        refines_every: One trial in so many still refines the last digits of a solved front.
        n_basins: How many basins the descent tries in one suggestion.
        checks: Whether a value that seems too good gets a trial right beside it.
        suspects_chance: Whether a solved front is searched again as if some failures were bad luck.
        warps: Whether an objective may be modelled on a logarithmic scale.
        climbing_rounds: How long the maximiser refines its best points.
        worst_margin: How far an inferred reference point lies beyond the worst values.
    """

    failure_cost: float = 1.0
    odds: float = 1.7
    gap_value: float = 120.0
    least_gain: float = 1e-6
    refines_every: float = 8
    n_basins: int = 2
    checks: bool = True
    suspects_chance: bool = True
    warps: bool = True
    climbing_rounds: int = 4
    worst_margin: float = WORST_MARGIN

    learns_from_curves = True

    def propose(
        self, data: Observations, candidates: Candidates, trainer: Trainer, reference: Array | None
    ) -> Array:
        if (point := probe_point(data, candidates)) is not None:
            return point
        if self.checks and (point := check_point(data, candidates)) is not None:
            return point
        belief = self._believe(data, candidates.domain, trainer, reference)
        point = self._move(belief, candidates, trainer)
        if (repeat := repeat_point(belief, candidates, point)) is not None:
            return repeat
        return safe_gap(belief, candidates, self._aversion) if point is None else point

    def _move(self, belief: Belief, candidates: Candidates, trainer: Trainer) -> Array | None:
        """Return the most promising point, or None if the front is solved."""
        data, log_odds = belief.data, self._least_log_odds(belief, self.odds)
        # A descent's small model of a few trials would follow their noise.
        if belief.turn % 2 and not belief.has_noise:
            point = descend(belief, candidates, trainer, log_odds, self.n_basins)
            if point is not None:
                return point

        point, gain = extend_front(belief, candidates, log_odds, self.climbing_rounds)
        # Gaps are tried only once a trial has given no value. Until then, the regressors' own
        # uncertainty leads the search to every unexplored place.
        if belief.turn % 2 == 0 and data.has_blind_spots:
            centre, share = promising_gap(belief, candidates)
            value = self.gap_value * share**3 / max(len(candidates.domain.axes), 2)
            # A trial in a gap usually crashes, so after n trials its value must also pass 1 / n**2.
            # That is about what one more point adds to a front of n evenly spaced points.
            if value / self._aversion > max(gain, 1 / len(data.known) ** 2):
                return centre
        if not self._is_solved(belief, candidates, point, gain):
            return point

        # A few chance failures ahead of the best trial look just like the edge of a crash region.
        if self.suspects_chance and (surrogate := belief.surrogate.assuming_chance()) is not None:
            hopeful = replace(belief, surrogate=surrogate)
            # Nothing else is left to gain, so this step may be more likely to fail than not.
            log_odds = self._least_log_odds(hopeful, 1 / self.odds)
            point, gain = extend_front(hopeful, candidates, log_odds, self.climbing_rounds)
            if not self._is_solved(hopeful, candidates, point, gain):
                return point
        return None

    def _is_solved(self, belief: Belief, candidates: Candidates, point: Array, gain: float) -> bool:
        """Whether the best step along the front is no longer worth a trial."""
        data, surrogate = belief.data, belief.surrogate
        # Nothing can be solved before a usable trial has run with the pinned values.
        if len(belief.front) == 0 or len(data.in_context(candidates.domain)) == 0:
            return False
        # If all values are equal, the gain is highest in the corners, and gaps are a better guess.
        if not data.has_blind_spots and (data.values == data.values[0]).all():
            return True
        # Under noise one trial gains little, but many near the optimum still place it better.
        if belief.has_noise or (belief.turn + 1) % self.refines_every == 0:
            return gain < self.least_gain**2
        # A step that nearly repeats a trial means that the search is stuck. But a tiny step still
        # pays where it may reveal noise, or decides whether a limit is met.
        tiny_steps_pay = surrogate.is_noisy or surrogate.has_limits
        return gain < self.least_gain or (
            not tiny_steps_pay and _is_stuck(belief, candidates, point)
        )

    @property
    def _aversion(self) -> float:
        """The factor by which the cost of failures raises the least odds.

        It grows more slowly than the cost, since a failure also shows where the edge is.
        """
        return math.sqrt(self.failure_cost)

    def _least_log_odds(self, belief: Belief, odds: float) -> float:
        return least_log_odds(odds * self._aversion, belief.surrogate.chance_failure_rate)

    def _believe(
        self, data: Observations, domain: Domain, trainer: Trainer, reference: Array | None
    ) -> Belief:
        # The classifier is not given the predicted objectives. No success has a value better than
        # the best, so it would learn that such points fail.
        surrogate = trainer.fit(data, domain, warps=self.warps, shows_objectives=False)
        # The front is made of estimated values, since no point could beat a lucky draw of noise.
        values = surrogate.denoise(data.values)
        belief = believe(data, domain, surrogate, values, reference, self.worst_margin)
        expects_bad_luck = surrogate.chance_failure_rate > 0
        if len(data.pending):
            surrogate = surrogate.with_pending(pending_features(data, domain), belief.n_averaged)
        return replace(belief, surrogate=surrogate, expects_bad_luck=expects_bad_luck)


def _is_stuck(belief: Belief, candidates: Candidates, point: Array) -> bool:
    """Whether the point nearly repeats a trial, other than a few that were only unlucky."""
    data = belief.data
    if (n_repeats := candidates.count_repeats(point)) == 0:
        return False
    is_unlucky = data.is_censored | (data.has_crashed & belief.expects_bad_luck)
    unlucky = np.vstack([data.ignored, data.points[is_unlucky & np.isnan(data.values[:, 0])]])
    return n_repeats > min(candidates.count_repeats(point, unlucky), _MAX_RETRIES)
