"""Shares the crashes out among the gauges, and weighs the gauges against the classifier alone."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.gauge import FittedGauge
from optuna_adasamp.fitting.gauge_fitting import Candidate
from optuna_adasamp.fitting.levels import Blame, log_evidence_of_chance, weigh
from optuna_adasamp.models.gauge_model import GaugeModel
from optuna_adasamp.models.success import SuccessModel
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import Basis, Output

# Each gauge is weighed given what the others explain, and that is repeated.
_MAX_SWEEPS = 3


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
