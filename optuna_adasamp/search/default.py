"""The default strategy: its moves, the one place that chooses among them, and its settings.

gain   a point's expected hypervolume improvement, as a share of the box that the front spans
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.pareto.front import WORST_MARGIN
from optuna_adasamp.search.basins import descend
from optuna_adasamp.search.belief import Belief, believe, pending_features
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.caution import Caution, assess
from optuna_adasamp.search.checking import check_point, repeat_point, retry_point
from optuna_adasamp.search.front import extend_front
from optuna_adasamp.search.gaps import promising_gap, safe_gap
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.search.surrogate import Trainer
from optuna_adasamp.space.domain import Domain


@dataclass(frozen=True)
class Turn:
    """What one suggestion may do besides extending the front."""

    # Hints also mislead: "nothing better than this succeeds" hides a better island.
    hints: bool = False
    descends: bool = False
    gap: Literal["anywhere", "in a plane"] | None = None
    # Whether a constant objective may be a plateau, and noise may be a basin that is yet unknown.
    doubts: bool = False
    # Whether it may go on refining what is already solved, or try a failure again.
    polishes: bool = False


_CYCLE = (
    Turn(gap="in a plane", doubts=True),
    Turn(hints=True, descends=True),
    Turn(gap="anywhere"),
    Turn(hints=True, descends=True),
)


@dataclass(frozen=True, kw_only=True)
class DefaultStrategy(Strategy):
    """Takes the turns of `timetable` in order.

    Attributes:
        failure_cost: What a failed trial costs, counted in successful ones.
        odds: The odds of success that a step needs, before any failures have raised them.
        failure_share: The share of steps that are meant to fail. An edge is found by crossing it.
        gap_value: A gap that holds a share s of the space is worth a gain of this times
            s**3 / n_parameters. With more parameters, an island is less likely to pay.
        least_gain: Below this, the front counts as solved and the search looks elsewhere.
        warps: Whether an objective may be modelled on a logarithmic scale.
        climbing_rounds: How long the maximiser refines its best points.
        worst_margin: How far an inferred reference point lies beyond the worst values.
    """

    failure_cost: float = 1.0
    timetable: tuple[Turn, ...] = (*_CYCLE, *_CYCLE[:3], replace(_CYCLE[3], polishes=True))
    odds: float = 1.5
    failure_share: float = 0.27
    gap_value: float = 250.0
    least_gain: float = 1e-6
    warps: bool = True
    climbing_rounds: int = 4
    worst_margin: float = WORST_MARGIN

    learns_from_curves = True

    def propose(
        self, data: Observations, candidates: Candidates, trainer: Trainer, reference: Array | None
    ) -> Array:
        if (point := check_point(data, candidates)) is not None:
            return point
        turn = self.timetable[len(data.known) % len(self.timetable)]
        belief = self._believe(data, candidates.domain, trainer, reference, turn)
        point = self._move(belief, candidates, trainer, turn)
        repeat = repeat_point(belief, candidates, point)
        return point if repeat is None else repeat

    def _move(self, belief: Belief, candidates: Candidates, trainer: Trainer, turn: Turn) -> Array:
        data, domain = belief.data, candidates.domain
        caution = self._caution(belief, domain)
        if turn.polishes and (point := retry_point(belief, candidates)) is not None:
            return point
        if turn.descends and (point := descend(belief, candidates, trainer, caution)) is not None:
            return point

        point, gain = extend_front(
            belief,
            candidates,
            caution,
            self.climbing_rounds,
            doubts_constants=turn.doubts,
        )
        # The regressors' own uncertainty explores, except where trials give them no value.
        if turn.gap and data.has_blind_spots:
            in_plane = turn.gap == "in a plane"
            centre, share = promising_gap(belief, candidates, in_plane=in_plane)
            value = self.gap_value * caution.leap_factor**2 * share**3 / max(len(domain.axes), 2)
            # A leap may crash, so it must also be worth about what a trial adds to a full front.
            if value > max(gain, self._aversion / len(data.known) ** 2):
                return centre
        if self._is_solved(belief, candidates, turn, point, gain):
            return safe_gap(belief, candidates, self._aversion)
        return point

    def _is_solved(
        self, belief: Belief, candidates: Candidates, turn: Turn, point: Array, gain: float
    ) -> bool:
        """Whether the best step along the front is no longer worth a trial."""
        data = belief.data
        # A front out of reach says nothing about the points that are within it.
        if len(belief.front) == 0 or not candidates.domain.reaches(data.points[data.front]).any():
            return False
        # On a plateau the models can only point to the corners.
        if not data.has_blind_spots and (data.values == data.values[0]).all():
            return True
        # With noise, each further trial near the front still makes it more certain.
        if belief.surrogate.is_noisy:
            return turn.doubts and gain < self.least_gain
        if turn.polishes:
            return gain < self.least_gain**2
        # Where constraints meet, even a tiny step decides between a gain and a violation.
        if belief.surrogate.constraints:
            return gain < self.least_gain
        return gain < self.least_gain or candidates.nearly_repeats(point)

    @property
    def _aversion(self) -> float:
        """The factor by which the cost of failures lengthens the odds that are asked for.

        It grows more slowly than the cost, since a failure also shows where the edge is.
        """
        return math.sqrt(self.failure_cost)

    def _caution(self, belief: Belief, domain: Domain) -> Caution:
        share = self.failure_share
        return assess(
            belief.data,
            domain,
            chance_rate=belief.surrogate.chance_failure_rate,
            odds=self.odds * self._aversion,
            failure_share=share / (share + (1 - share) * self._aversion),
        )

    def _believe(
        self,
        data: Observations,
        domain: Domain,
        trainer: Trainer,
        reference: Array | None,
        turn: Turn,
    ) -> Belief:
        surrogate = trainer.fit(data, domain, warps=self.warps, hints=turn.hints)
        # A lucky draw of the noise would set a mark that no true value can reach.
        values = surrogate.denoise(data.values)
        belief = believe(data, domain, surrogate, values, reference, self.worst_margin)
        if len(data.pending) == 0:
            return belief
        return replace(belief, surrogate=surrogate.with_pending(pending_features(data, domain)))
