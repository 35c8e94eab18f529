"""Fits the gauges, from their readings to the levels that the search keeps to. See `levels.py`.

The crashes are shared out among the gauges, which are then weighed against the classifier alone.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.gauge import TEST_STEP, FittedGauge, Scope, exceedance
from optuna_adasamp.fitting.levels import Blame, Levels, log_evidence_of_chance, weigh
from optuna_adasamp.models.censoring import censor
from optuna_adasamp.models.gauge_model import GaugeModel
from optuna_adasamp.models.success import SuccessModel
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import Basis, Limit, Output, Source

# The log evidence by which gauges must beat the classifier for a learnt level to be used.
_HURDLE = 1.0
# From this evidence on, reports put crashes down to a level. A learnt one was chosen to fit them,
# and needs more than a stated one.
_SURE_OF_LEARNT, _SURE_OF_STATED = 4.0, 2.0
# The search takes a learnt level to lie at this quantile. A lower one is hardly ever probed.
_QUANTILE = 0.4
# What a cause of failure that names the gauge adds to that evidence.
_NAMED = 3.0
# So many crashes that reported a reading beyond all that trials survived say as much as that cause.
_MIN_WITNESSES = 5
# So many equal readings show that a gauge does not approach its limit gradually.
_MIN_FLAT = 3
# As a share of the readings' variance.
_MAX_NOISE = 0.5
# The prior probability that passing a stated limit is no crash at all.
_DOUBT_OF_STATED = 1e-3
# Less doubt than this is not worth a trial.
_LEAST_DOUBT = 1e-5
# A crash bounds the reading from this share of the blame on. Real costs are bumpier than their
# model, which therefore gives too little blame to the crashes that surprise it.
_LEAST_BLAME = 0.15
# The rate of other crashes that is assumed while crashes inform each other.
_RATE = 0.03
# Only the latest crashes do so, which bounds the time of a fit.
_MAX_JOINT = 40
# Each gauge is weighed given what the others explain, and that is repeated.
_MAX_SWEEPS = 3


class Candidate:
    """A gauge that is fitted to its measured readings, and may have caused some of the crashes.

    Args:
        rows: The trials to learn from, of which some must have a measured reading.
        claims: By each gauge's name, whether each of their crashes is known to be its own.

    Attributes:
        exceeded: For each of the `levels` and each crash, the probability that it passed it.
    """

    def __init__(
        self,
        output: Output,
        model: GaugeModel,
        data: Observations,
        features: Array,
        rows: Array,
        claims: Mapping[str, Array],
    ) -> None:
        crashes, self._n_gauges = rows[data.has_crashed[rows]], max(len(claims), 1)
        self._output, self._model, self._features, self._crashes = output, model, features, crashes
        self._limit = limit = output.limit or Limit(None, Source.ISOLATED)
        readings, survived = output.values, ~data.has_crashed
        vouches = survived & ~np.asarray(limit.had_more_room)
        reached = readings[vouches & ~np.isnan(readings)]
        others = rows[survived[rows]]
        measured, self._cut_short, unread = (
            others[output.basis[others] == basis]
            for basis in (Basis.MEASURED, Basis.AT_LEAST, Basis.MISSING)
        )
        # A pruned trial may have been stopped before it took its reading.
        unread = unread[data.outputs.objectives[0].basis[unread] == Basis.MEASURED]
        whole = np.append(measured, unread)
        self._scope = Scope.of(features[whole], np.arange(len(whole)) < len(measured))
        self._unread = unread[self._scope.contains(features[unread]) & vouches[unread]]

        y = readings[measured]
        stated = _stated_limit(limit, y, reached)
        model.fit(features[measured], y, len(features), stated, np.nanmin(readings[survived]))
        ceiling = np.inf if stated is None else float(model.scale.forward(np.array(stated)))
        heights = model.scale.forward(reached if len(reached) else y.min(keepdims=True))
        floors = {1: min(heights.max(), ceiling), -1: -heights.min()}
        sides = () if limit.source != Source.USER else (1, -1) if limit.value is None else (1,)
        self.levels = Levels.between({side: floors[side] for side in sides}, ceiling)
        self._is_flat = limit.source == Source.USER and len(y) >= _MIN_FLAT and np.ptp(y) == 0

        self.is_claimed = claims.get(output.name, np.zeros(len(crashes), dtype=bool))
        is_open = self._scope.contains(features[crashes]) & ~np.any([*claims.values()], axis=0)
        self._expected, self._n_witnesses = np.full(len(crashes), np.inf), 0
        self.exceeded = np.zeros((len(self.levels.sides), len(crashes)))
        if limit.source == Source.ISOLATED:
            self.exceeded[:, self.is_claimed] = 1.0
        elif np.any(is_open := is_open | self.is_claimed) and not self._is_flat:
            self.exceeded[:, is_open] = self._foretell(is_open)

    def _foretell(self, is_open: Array) -> Array:
        crashes = self._crashes[is_open]
        sides, heights, latest = self.levels.sides, self.levels.heights, slice(-_MAX_JOINT, None)
        mean, covariance = self._model.predict_jointly(self._features[crashes])
        self._expected[is_open] = mean
        exceeded = exceedance(sides, heights, mean, np.sqrt(covariance.diagonal().clip(1e-14)))
        across = np.ones(len(mean[latest]))
        bounds = np.outer(heights, across), np.outer(sides, across)
        joint = censor(mean[latest], covariance[latest, latest], *bounds, doubt=_RATE)
        exceeded[:, latest] = joint.probability
        # A crash's own reading may have grown afterwards. But if one has passed a level, readings
        # are taken before the crash, and those within the level speak for another cause.
        own = self._model.scale.forward(self._output.values[crashes])
        has_passed = np.outer(sides, own) > heights[:, None]
        self._n_witnesses = int(has_passed.sum(axis=1).max())
        is_final = np.isin(sides, sides[has_passed.any(axis=1)])[:, None] & ~np.isnan(own)
        return np.where(has_passed, 1.0, np.where(is_final, _RATE * exceeded, exceeded))

    def conclude(self, blame: Blame, log_odds: float) -> FittedGauge:
        """Choose the level, and let the model learn the readings that the crashes imply.

        Args:
            log_odds: That the gauges foretell the crashes better than the classifier alone does.
        """
        levels, weights, source = self.levels, blame.weights, self._limit.source
        if self.is_claimed.any() or self._n_witnesses >= _MIN_WITNESSES:
            log_odds += np.inf if source == Source.ISOLATED else _NAMED
        side = max((1, -1), key=lambda side: weights[levels.cells(side)].sum())
        cells = levels.cells(side)
        # Mere noise foretells nothing, although its model can bend around the crashes.
        is_predictable = self._model.regressor.noise_variance < _MAX_NOISE
        mass, ceiling = weights[cells].sum(), levels.heights[-1]
        if is_learnt := bool(mass > 0.5 and log_odds > _HURDLE and is_predictable):
            height = levels.quantile(weights, side, _QUANTILE)
            shares = weights[cells] @ blame.shares[cells] / mass
        else:
            side, height, shares = 1, ceiling, blame.shares[-1]
            weights = weights if log_odds > _HURDLE and is_predictable else levels.prior
        # A cause that the readings contradict must not bend them.
        shares = np.maximum(shares, self.is_claimed & (log_odds > 0))
        if self._is_flat or (source == Source.CONSTRAINT and not np.any(shares > 0.5)):
            height = np.inf
        if np.isinf(ceiling):
            doubt = max(special.expit(_HURDLE - log_odds), 1 - mass)
        else:
            # A crash far beyond a stated limit does not show that the real one is that low.
            gap = self._expected[shares > 0.5].min(initial=np.inf) - ceiling
            unproven = 1.0 if gap > 1.5 * TEST_STEP else np.exp(-max(log_odds, 0))
            doubt = (source == Source.USER) * _DOUBT_OF_STATED * unproven
        doubt *= doubt > _LEAST_DOUBT
        by_trial = np.zeros(len(self._features))
        by_trial[self._crashes] = shares * np.isfinite(height)
        model = self._with_bounds(np.flatnonzero(by_trial > _LEAST_BLAME), side, height)
        # Each further gauge is another chance that some level fits by luck.
        least = _SURE_OF_LEARNT + np.log(self._n_gauges) if is_learnt else _SURE_OF_STATED
        verdict = side, float(height), is_learnt, float(doubt), by_trial, bool(log_odds > least)
        return FittedGauge(self._output, model, self._scope, levels, weights, *verdict)

    def _with_bounds(self, blamed: Array, side: int, height: float) -> GaugeModel:
        """Crashes passed the level, successes without a reading did not, and pruned trials may."""
        unread = self._unread if np.isfinite(height) else self._unread[:0]
        reached = side * self._model.scale.forward(self._output.values[self._cut_short])
        counts = len(blamed), len(unread), len(reached)
        bounds = np.append(np.repeat([height, -height], counts[:2]), reached)
        rows = np.concatenate([blamed, unread, self._cut_short])
        sides = np.repeat([side, -side, side], counts)
        return self._model.add_bounds(self._features[rows], bounds, sides)


def _stated_limit(limit: Limit, measured: Array, survived: Array) -> float | None:
    """Return the stated limit, unless it is a user's that a trial has survived passing."""
    if limit.value is None or limit.source != Source.USER:
        return limit.value
    # A count may reach its limit, and the crash comes with the next one.
    is_count = np.all(measured == np.floor(measured))
    stated = np.floor(limit.value) + 0.5 if is_count else limit.value
    return None if np.any(survived > stated) else stated


def fit_gauges(
    outputs: Sequence[Output],
    models: Mapping[str, GaugeModel],
    data: Observations,
    features: Array,
    rows: Array,
    censored: Array,
    classifier: SuccessModel,
) -> tuple[FittedGauge, ...]:
    """Return the fit of each gauge that has a measured reading among the `rows`.

    If any of these crashed, they must be the first that the `classifier` was fitted to. The
    `censored` rows add only their readings.
    """
    crashes, n_successes = rows[data.has_crashed[rows]], int(data.success[rows].sum())
    claims = {each.name: data.is_claimed_by(each)[crashes] for each in data.outputs.gauges}
    candidates = [
        Candidate(each, models[each.name], data, features, np.union1d(rows, censored), claims)
        for each in outputs
        if np.any((each.basis == Basis.MEASURED)[rows] & ~data.has_crashed[rows])
    ]
    if not candidates:
        return ()
    names = np.array([data.crash_causes[row] for row in crashes], dtype=str)
    causes = np.unique(names)[:, None] == names
    blames = _share_out(candidates, causes, n_successes)
    log_odds = 0.0

    def evidence_without(left_out: Array) -> float:
        return classifier.log_evidence(np.searchsorted(rows, left_out)) or 0.0

    if len(crashes):
        is_left = np.prod([1 - each.weights @ each.shares for each in blames], axis=0) > 0.5
        # The crashes that the gauges leave over have cost a rate each. A region may suit them more.
        rest = log_evidence_of_chance(np.sum(~data.success[rows]) - np.sum(~is_left), n_successes)
        if is_left.any() or len(crashes) + n_successes < len(rows):
            rest = max(rest, evidence_without(crashes[~is_left]))
        by_rates = log_evidence_of_chance(causes[:, is_left].sum(axis=1), n_successes)
        # The last gauge's evidence takes the others' levels as given, so those are paid for here.
        pairs = zip(blames[:-1], candidates, strict=False)
        fitting = sum(special.rel_entr(b.weights, c.levels.prior).sum() for b, c in pairs)
        log_odds = (
            blames[-1].log_evidence - fitting - by_rates + rest - evidence_without(crashes[:0])
        )
    return tuple(map(Candidate.conclude, candidates, blames, [log_odds] * len(blames)))


def _share_out(candidates: list[Candidate], causes: Array, n_successes: int) -> list[Blame]:
    foretold = np.array([each.exceeded[-1] for each in candidates])
    for _ in range(min(len(candidates), _MAX_SWEEPS)):
        blames = []
        for i, each in enumerate(candidates):
            others = 1 - np.prod(1 - np.delete(foretold, i, axis=0), axis=0)
            # A crash that names this gauge rules out the levels that it cannot have passed.
            fits = np.log(each.exceeded[:, each.is_claimed].clip(1e-12)).sum(axis=1)
            log_prior = np.log(each.levels.prior) + fits
            others[each.is_claimed] = 1.0
            blames.append(weigh(log_prior, each.exceeded, causes, n_successes, others))
            foretold[i] = np.maximum(blames[-1].foretold, each.is_claimed)
    return blames
