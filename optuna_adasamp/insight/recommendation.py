"""From a study to a few designs that are safe to run."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.runtime import numerical_section
from optuna_adasamp.insight.designs import Design, Designs
from optuna_adasamp.insight.forecast import Forecaster
from optuna_adasamp.insight.margin import MarginSearch
from optuna_adasamp.insight.prediction import predict_points
from optuna_adasamp.insight.tolerance import Tolerance, check_tolerance
from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.insight.wording import percent, unconfirmed
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import Reason
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.history import Feasibility


def recommend(
    study: Study,
    *,
    tolerance: float | Mapping[str, float] = 0.0,
    min_probability: float = 0.95,
    max_designs: int = 10,
    reference_point: Sequence[float] | None = None,
    feasibility: Feasibility | None = None,
    allowed: Allowed | None = None,
) -> Designs:
    """Return the best designs that still succeed when their parameters are a little off.

    The result is a list of `Design`, spread along the front and best first in the first objective.
    With one objective it holds the best design alone. It prints as a table, and `to_dataframe()`
    turns it into one. If no design qualifies it is empty, and a warning says how close one came.

    Args:
        study: Any study, run with any sampler.
        tolerance: How far each numeric parameter may be off, either way. A number is a share of
            each range, on a log scale for a log parameter. A dictionary gives amounts in the
            parameters' own units, and those that it leaves out are exact.
        min_probability: That a run succeeds and meets the constraints. Above 0 and below 1.
        max_designs: The list's greatest length.
        reference_point: The worst value of interest in each objective. By default the sampler's,
            or else just beyond the front.
        feasibility: As for `AdaptiveParetoSampler`, whose own is the default.
        allowed: Likewise. A run that its errors take beyond this rule counts as a failure.

    Example:
        >>> designs = recommend(study, tolerance=0.01)
        >>> print(designs)
        >>> study.enqueue_trial(designs[0].params)
    """
    check_tolerance(tolerance)
    checks.number("min_probability", min_probability)
    if min_probability >= 1:
        raise ValueError(f"min_probability must be below 1, such as 0.95; got {min_probability!r}.")
    checks.count("max_designs", max_designs, minimum=1)
    view = StudyView(study, feasibility, allowed)
    reference = view.minimised_reference(reference_point)
    if not view.trials:
        return _nothing(view, "The study has no finished trial with a parameter that varies.")
    errors = Tolerance(tolerance, list(view.space), view.domain)
    data, notes = _trusted_observations(view)
    if len(data.valued) == 0:
        return _nothing(view, f"None of the {len(view.trials)} trials has succeeded.")

    forecaster = view.fit(data)
    with numerical_section():
        search = MarginSearch(forecaster, errors, min_probability, reference)
        chosen = search.run(max_designs)
    if len(chosen) == 0:
        return _nothing(view, _shortfall(forecaster, search, min_probability), notes)
    designs = _designs(view, forecaster, search, chosen)
    if any(design.extrapolates for design in designs):
        notes.append('A design marked "far off" lies outside the region of the successful trials.')
    return Designs(designs, _column_names(view), notes)


def _trusted_observations(view: StudyView) -> tuple[Observations, list[str]]:
    """Return the search's reading, in which a pruner is no crash, less any unconfirmed value."""
    with numerical_section():
        data = view.snapshot.for_search(estimates=True)
    outcomes = view.snapshot.outcomes
    numbers = view.unconfirmed_trials()
    is_unchecked = np.isin([trial.number for trial in view.trials], numbers)
    notes = [f"{unconfirmed(number)} Until then it is left out." for number in numbers]
    # The user will run a design to its end, so a trial that a pruner stopped did not fail.
    was_stopped = (outcomes.is_estimate & (outcomes.reasons == Reason.PRUNED))[outcomes.is_learnt]
    trusted = dataclasses.replace(
        data,
        success=data.success | was_stopped,
        values=np.where(is_unchecked[:, None], np.nan, data.values),
    )
    return trusted, notes


def _designs(
    view: StudyView, forecaster: Forecaster, search: MarginSearch, chosen: Array
) -> list[Design]:
    prediction = predict_points(forecaster, search.points[chosen], view.signs)
    designs = []
    for i in np.argsort(prediction.mean[:, 0] * view.signs[0], kind="stable"):
        row, point = search.rows[chosen[i]], search.points[chosen[i]]
        trial = view.trials[row] if row >= 0 else None
        designs.append(
            Design(
                params=view.to_params(point) if trial is None else view.own_params(trial),
                probability=float(search.probability[chosen[i]]),
                mean=prediction.mean[i],
                std=prediction.std[i],
                extrapolates=trial is None and bool(prediction.extrapolates[i]),
                trial_number=None if trial is None else trial.number,
            )
        )
    return designs


def _shortfall(forecaster: Forecaster, search: MarginSearch, min_probability: float) -> str:
    if len(search.points) == 0:
        return "allowed refused every design that it was shown."
    words = (
        f"The safest one found succeeds with a probability of "
        f"{percent(search.highest_probability())}, and min_probability asks for "
        f"{percent(min_probability)}. "
    )
    rate = forecaster.chance_failure_rate
    if rate > 1 - min_probability:
        return words + f"About {100 * rate:.0f} % of the trials fail whatever their parameters."
    return words + "More trials, a smaller tolerance or a lower min_probability may help."


def _nothing(view: StudyView, why: str, notes: Sequence[str] = ()) -> Designs:
    message = f"No design qualifies. {why}"
    warnings.warn(message, UserWarning, stacklevel=3)
    return Designs([], _column_names(view), [message, *notes])


def _column_names(view: StudyView) -> list[str]:
    return view.study.metric_names or [str(i) for i in range(len(view.signs))]
