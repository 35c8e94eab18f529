"""Which parameters decide failure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.reports.effects import changes
from optuna_adasamp.reports.patterns import Finding, blamed_findings, unjudged
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.visualization import common
from optuna_adasamp.visualization.common import Figure
from optuna_adasamp.visualization.markers import BLUE

TITLE = "Which parameters decide failure"
_NO_EFFECT = "So far, no parameter's effect stands out from chance."


def failure_importances(view: StudyView, *, with_violations: bool = False) -> Array:
    """Return Sobol's total effects on the probability of success."""
    forecaster, surrogate = view.failure_forecaster, view.failure_forecaster.surrogate

    def feasibility(points: Array) -> Array:
        # Not the calibrated probabilities, in which mere distance from the trials would count.
        features = view.domain.features(points)
        log_met = surrogate.log_constraint_probability(features) if with_violations else 0
        return forecaster.feasibility(features) * np.exp(log_met)

    with numerical_section():
        effects = np.mean(changes(view, feasibility)[1] ** 2, axis=1)
    # A gauge's model may still depend a little on such parameters.
    if not (with_violations and surrogate.constraints):
        effects[list(forecaster.data.blameless)] = 0.0
    return effects / (effects.sum() or 1.0)


def _lack_of_evidence(view: StudyView) -> str:
    """Return why the bars would be guesses, or nothing. The tests are those of `explain`."""
    with numerical_section():
        findings = blamed_findings(view)
    if findings & {Finding.RULE, Finding.GAUGES, Finding.DEPENDENCE}:
        return ""
    if Finding.NOTHING in findings:
        return _NO_EFFECT
    return "There are too few trials of one kind to tell which parameters matter."


def plot_failure_importances(
    study: Study,
    params: Sequence[str] | None = None,
    *,
    target_names: Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    feasibility: Feasibility | None = None,
) -> Figure:
    """Plot each parameter's share in the variation of the predicted probability of success.

    Trials that a pruner stopped are no failures. While the failures are too few, or look random,
    the figure says so and has no bars.

    Args:
        study: Any study.
        params: The parameters to show. By default, all.
        target_names: Accepted as by the other figures. This one shows no objective.
        fixed, require, feasibility: As for `plot_front`.

    Example:
        >>> plot_failure_importances(study).show()
    """
    checks.names("params", params)
    view = StudyView(study, feasibility, fixed=fixed, kept_free=params or (), require=require)
    common.objective_names(view, target_names)
    return draw(view, params)


def draw(view: StudyView, params: Sequence[str] | None = None) -> Figure:
    columns = common.parameter_columns(view, params)
    if not view.trials:
        return common.message(TITLE, common.NO_TRIALS)
    data = view.failure_forecaster.data
    if data.success.all() or not data.has_worked.any():
        return common.message(TITLE, *common.no_contrast(view))
    if why := _lack_of_evidence(view):
        return common.message(TITLE, *common.unsuccessful(view), why)
    shares = failure_importances(view)
    if not shares.any():
        return common.message(TITLE, *common.context(view), _NO_EFFECT)
    columns = [column for column in columns if view.domain.free[column]]
    columns.sort(key=lambda column: shares[column])
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": shares[columns].tolist(),
        "y": [common.text(list(view.space)[column]) for column in columns],
        "text": [f"{share:.0%}" for share in shares[columns]],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "y+text",
        "marker": {"color": BLUE},
    }
    kinds = {
        "failure": view.numbers_of(Fate.FAILED),
        "pruning": unjudged(view),
        "suspected failure": common.suspected(view),
    }
    title = f"Which parameters decide {' or '.join(kind for kind in kinds if kinds[kind])}"
    notes = common.context(view) + common.unsuccessful(view)
    if (rate := view.failure_forecaster.chance_failure_rate) > 0:
        notes[-1] += f" About {rate:.0%} of all trials seem to end so whatever their parameters."
    xaxis = {"title": "Share of the effect on the probability of success", "tickformat": ".0%"}
    layout = {"yaxis": {"type": "category"}, "height": max(450, 200 + 22 * len(columns))}
    return common.figure([bars], title, notes, xaxis=xaxis, **layout)
