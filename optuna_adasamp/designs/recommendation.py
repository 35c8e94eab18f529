"""From a study to a few designs that are safe to run."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.study import Study

from optuna_adasamp.designs.design import Design, Designs
from optuna_adasamp.designs.finder import Finder
from optuna_adasamp.designs.notes import notes_on, why_none
from optuna_adasamp.designs.question import MAX_DESIGNS, MIN_PROBABILITY, Question
from optuna_adasamp.designs.tolerance import GivenTolerance
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require

_TEST_IT = "Or let confirm test that design by running its variations."


def recommend(
    study: Study,
    *,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    tolerance: GivenTolerance = 0.0,
    min_probability: float = MIN_PROBABILITY,
    max_designs: int = MAX_DESIGNS,
    reference_point: Sequence[float | None] | None = None,
    feasibility: Feasibility | None = None,
    allowed: Allowed | None = None,
) -> Designs:
    """Return the best designs that still succeed when their parameters are a little off.

    The result is a list of `Design`, spread along the front and best first in the first objective.
    With one objective it holds the best design alone. It prints as a table, and `to_dataframe()`
    turns it into one. If no design qualifies it is empty, and a warning says how close one came.

    Without a tolerance, the designs are the best trials that ran, unless repeats show noise.
    Notes below the table name each better trial that was passed over, and what is doubtful. They
    also count the runs of `confirm` and `Design.variations`, which outrank the models' estimate.

    Args:
        study: Any study, run with any sampler.
        fixed: Parameters that are given and not chosen, such as `{"machine": "b"}`. The designs
            have these values, and are estimates if few trials had them. By default, what the
            study's `PartialFixedSampler` pins; `{}` fixes nothing.
        require: As for `AdaptiveParetoSampler`. By default the limits that the study ran with;
            `{}` requires nothing. The list then has the best design in each objective. If all
            objectives but one have a limit, `max_designs=1` gives the best in that one.
        tolerance: How far each numeric parameter may be off, either way. A number is a share of
            each range, on a log scale for a log parameter, and `"5%"` is a share of each value. A
            dictionary gives percentages, or amounts in the parameters' own units. The parameters
            that it leaves out are exact.
        min_probability: That a run succeeds and meets all limits. Above 0 and below 1.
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
    question = Question(
        fixed,
        require,
        tolerance,
        min_probability,
        max_designs,
        reference_point,
        feasibility,
        allowed,
    )
    return warned(answer(question.view(study), question))


def answer(
    view: StudyView, question: Question, finder: Finder | None = None, advice: str = _TEST_IT
) -> Designs:
    """Return what `recommend` does, without its warning. A `finder` brings its fitted models."""
    view.minimised_reference(question.reference_point)
    if not view.trials:
        return nothing(view, "The study has no finished trial with a parameter that varies.")
    with numerical_section():
        finder = finder or Finder(view, question)
        found = finder.find(question.max_designs, question.min_probability)
        if found is None:
            why = f"None of the {len(view.trials)} trials has succeeded with a finite value."
            return nothing(view, why)
        designs = finder.designs(found)
        notes = list(notes_on(finder, found, designs))
        if not designs:
            return nothing(view, why_none(finder, found, advice), notes)
    return listed(view, designs, notes)


def listed(view: StudyView, designs: Sequence[Design], notes: Sequence[str]) -> Designs:
    names = view.study.metric_names or [str(i) for i in range(len(view.signs))]
    return Designs(designs, names, notes)


def nothing(view: StudyView, why: str, notes: Sequence[str] = ()) -> Designs:
    return listed(view, [], [f"No design qualifies. {why}", *notes])


def warned(designs: Designs) -> Designs:
    """Return the designs. If there are none, the caller of the public function is warned."""
    if not designs:
        warnings.warn(designs.notes[0], UserWarning, stacklevel=3)
    return designs
