"""From a study to a few designs that are safe to run."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.design import Design, Designs, with_variations
from optuna_adasamp.designs.margin import MarginSearch
from optuna_adasamp.designs.passed_over import passed_over
from optuna_adasamp.designs.repeats import Repeats
from optuna_adasamp.designs.tolerance import Tolerance, check_tolerance
from optuna_adasamp.designs.variations import Runs, Variations, find_runs
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import Suspicion
from optuna_adasamp.reports.prediction import predict_points
from optuna_adasamp.reports.suspicions import avoided_trials, doubts_about
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import percent
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility

_N_TO_KNOW_A_CONTEXT = 10


def recommend(
    study: Study,
    *,
    fixed: Mapping[str, Any] | None = None,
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

    Without a tolerance, the designs are the best trials that ran, unless repeats show noise.
    Notes below the table name each better trial that was passed over, and what is doubtful. They
    also count the runs of `Design.variations`, which outrank the models' estimate.

    Args:
        study: Any study, run with any sampler.
        fixed: Parameters that are given and not chosen, such as `{"machine": "b"}`. The designs
            have these values, and are estimates if few trials had them. By default, what the
            study's `PartialFixedSampler` pins; `{}` fixes nothing.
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
    view = StudyView(study, feasibility, allowed, today=True, fixed=fixed)
    reference = view.minimised_reference(reference_point)
    if not view.trials:
        return _nothing(view, "The study has no finished trial with a parameter that varies.")
    errors = Tolerance(tolerance, list(view.space), view.domain)
    with numerical_section():
        runs = find_runs(view, errors)

    # The best of a few trials may be far from what the other contexts point to.
    is_little_known = view.in_context.sum() < min(len(view.trials), _N_TO_KNOW_A_CONTEXT)

    def look(read: Callable[[], Observations]) -> tuple[MarginSearch | None, Array]:
        with numerical_section():
            data = read()
            if len(data.valued) == 0:
                return None, np.empty(0, dtype=int)
            if np.any(data.admissible & view.in_context):
                data = replace(data, admissible=data.admissible & view.in_context)
            forecaster = view.fit(view.snapshot.in_todays_space(data))
            repeats = Repeats(view, forecaster)
            search = MarginSearch(forecaster, repeats, errors, runs, min_probability, reference)
            return search, search.run(max_designs, estimates=is_little_known)

    # A design keeps its margin from suspected failures too, unless that leaves no design. From
    # cut-offs it always does, since they have not finished either way.
    cut_offs = view.numbers_of(Suspicion.CUT_OFF)
    suspects = [words for words, numbers in avoided_trials(view) if numbers != cut_offs]
    search, chosen = look(view.snapshot.training_sets.for_designs)
    drops_suspicions = bool(suspects) and len(chosen) == 0 and len(view.data.valued) > 0
    if drops_suspicions:
        search, chosen = look(view.snapshot.training_sets.without_suspected_failures)
    if search is None:
        why = f"None of the {len(view.trials)} trials has succeeded with a finite value."
        return _nothing(view, why)

    with numerical_section():
        designs = _designs(view, search, chosen, tolerance, runs) if len(chosen) else []
        notes = [*filter(None, (view.context_words, view.unfixed_words * (fixed is None)))]
        notes += _counted_runs(view, runs, search.rows[chosen])
        notes += _doubts(view, search, chosen, designs, min_probability)
        if drops_suspicions and designs:
            notes += [f"{words}. No design is safe from that." for words in suspects]
        counts_suspects = bool(cut_offs) or (bool(suspects) and not drops_suspicions)
        notes += passed_over(view, search, designs, runs, counts_suspects=counts_suspects)
    if not designs:
        return _nothing(view, _shortfall(search, min_probability, errors), notes)
    return Designs(designs, _column_names(view), notes)


def _designs(
    view: StudyView,
    search: MarginSearch,
    chosen: Array,
    tolerance: float | Mapping[str, float],
    runs: dict[int, Runs],
) -> list[Design]:
    own_tolerance = dict(tolerance) if isinstance(tolerance, Mapping) else tolerance
    prediction = predict_points(search.forecaster, search.points[chosen], view.signs)
    means = search.repeats.anchored(prediction.mean * view.signs, search.rows[chosen])
    designs = []
    for i in np.argsort(means[:, 0], kind="stable"):
        row, point = search.rows[chosen[i]], search.points[chosen[i]]
        trial = view.trials[row] if row >= 0 else None
        tests = runs.get(row, Runs([], n_held=0, n_used=0))
        # Failures by chance are no reason to pass a trial over, but they temper the promise.
        ceiling = 1.0 if trial is None else 1 - search.repeats.chance_rate
        mean = means[i] * view.signs
        if trial is not None:
            # The models see a finite stand-in for an infinite value.
            mean = np.where(np.isinf(trial.values), trial.values, mean)
        design = Design(
            params=view.to_params(point) if trial is None else view.own_params(trial),
            probability=min(float(search.probability[chosen[i]]), ceiling),
            mean=mean,
            std=prediction.std[i],
            extrapolates=trial is None and bool(prediction.extrapolates[i]),
            trial_number=None if trial is None else trial.number,
            n_runs=len(tests.rows),
            n_held=tests.n_held,
        )
        variations = Variations(dict(view.space), own_tolerance, tests.n_used, view.domain.pinned)
        designs.append(with_variations(design, variations))
    return designs


def _counted_runs(view: StudyView, runs: dict[int, Runs], chosen_rows: Array) -> Iterator[str]:
    """Yield a sentence for each tested design. Of a trial and its repeats, one is named."""
    named: dict[int, int] = {}
    for row in sorted(runs, key=lambda row: row not in chosen_rows):
        named.setdefault(view.data.places[row], row)
    for row in named.values():
        yield f"Trial {view.trials[row].number} {runs[row].words} within the tolerance."


def _doubts(
    view: StudyView, search: MarginSearch, chosen: Array, designs: list[Design], least: float
) -> Iterator[str]:
    if any(design.extrapolates for design in designs):
        yield 'A design marked "far off" lies outside the region of the successful trials.'
    if designs and len(view.data.valued) == 0:
        yield "No trial has completed, so all of this is estimated from pruned trials' reports."
    for row in search.rows[chosen]:
        yield from doubts_about(view, row) if row >= 0 else ()
    is_rough = search.forecaster.surrogate.is_noisy and np.bincount(view.data.places).max() == 1
    if is_rough and np.any(search.rows[chosen] >= 0):
        yield (
            "No trial has been repeated, so each value is taken as exact. If your objective is "
            "noisy, the best may have been lucky: run it again, and recommend will allow for that."
        )
    if any(design.probability < least for design in designs):
        yield (
            f"About {100 * search.repeats.chance_rate:.0f} % of the trials seem to fail by chance. "
            "The probability allows for that, and so is below min_probability. If the same "
            "parameters always end alike, a trial that has succeeded is safe."
        )


def _shortfall(search: MarginSearch, min_probability: float, errors: Tolerance) -> str:
    if len(search.points) == 0:
        return "allowed refused every design that it was shown."
    words = (
        f"The safest one found succeeds with a probability of "
        f"{percent(search.highest_probability())}, and min_probability asks for "
        f"{percent(min_probability)}. "
    )
    rate = search.forecaster.chance_failure_rate
    if rate > 1 - min_probability:
        share = f"{100 * rate:.0f} %"
        return f"{words}About {share} of the trials seem to fail whatever their parameters."
    remedy = "More trials" if errors.is_zero else "More trials or a smaller tolerance"
    other = "Or lower min_probability, and test that design by running its variations."
    return f"{words}{remedy} may help. {other}"


def _nothing(view: StudyView, why: str, notes: Sequence[str] = ()) -> Designs:
    message = f"No design qualifies. {why}"
    warnings.warn(message, UserWarning, stacklevel=3)
    return Designs([], _column_names(view), [message, *notes])


def _column_names(view: StudyView) -> list[str]:
    return view.study.metric_names or [str(i) for i in range(len(view.signs))]
