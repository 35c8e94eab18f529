"""The probability of each cause of failure."""

from collections import Counter

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.causes import kind
from optuna_adasamp.outcomes.outputs import Outputs
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.reports.view import StudyView

# With more causes, those that differ only in an amount share a model, and so do the rarest.
_MAX_MODELS = 5


def risks_by_cause(view: StudyView, features: Array) -> dict[str | None, Array]:
    """Return each cause's probability, the commonest first. It needs a `numerical_section`.

    A cause has none if it was excused each time, or always came before the first parameter.
    """
    failures = [view.entries[number] for number in view.numbers_of(Fate.FAILED)]
    causes = Counter(entry.cause or None for entry in failures)
    risks = {cause: np.zeros(len(features)) for cause, _ in causes.most_common()}
    if not risks or len(features) == 0:
        return risks
    forecaster, records = view.failure_forecaster, view.snapshot.records
    own = np.array(records.causes, dtype=object)
    is_known = ~forecaster.data.success & (records.fates == Fate.FAILED)
    labels = own if len(causes) <= _MAX_MODELS else np.array([*map(kind, own)], dtype=object)
    ranked = [label for label, _ in Counter(labels[is_known]).most_common()]
    groups = [is_known & (labels == label) for label in ranked[:_MAX_MODELS]]
    groups += [np.isin(labels, ranked[_MAX_MODELS:]) & is_known] * (len(ranked) > _MAX_MODELS)
    each_risk = [_risk(view, rows, features) for rows in groups]
    # Models of single causes see each edge more sharply, but together they may claim too much.
    most = 1 - forecaster.success_probability(features)
    scale = np.minimum(most / np.maximum(sum(each_risk), 1e-300), 1.0)
    for rows, risk in zip(groups, each_risk, strict=True):
        for cause, count in Counter(own[rows]).items():
            risks[cause or None] = scale * risk * count / rows.sum()
    return risks


def _risk(view: StudyView, rows: Array, features: Array) -> Array:
    """Return the probability of ending like the masked `rows`, and not in any other way."""
    forecaster = view.failure_forecaster
    if not np.array_equal(rows, ~forecaster.data.success):
        gauges = [each.output for each in view.gauges if np.any(each.explains & rows)]
        outputs = Outputs([*forecaster.data.outputs.objectives, *gauges])
        forecaster = view.fit(view.snapshot.training_sets.for_cause(rows, outputs))
    # Mere distance from the trials lowers `probability`, but speaks for no known cause.
    return 1 - (1 - forecaster.chance_failure_rate) * forecaster.feasibility(features)
