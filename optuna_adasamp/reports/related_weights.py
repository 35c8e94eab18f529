"""How far the search believes each related study, in words."""

from collections.abc import Iterator
from dataclasses import replace

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.size import TooLargeError, check_size
from optuna_adasamp.models.scaling import correlation
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, one_line

# Fewer values than this often agree perfectly by chance.
_MIN_VALUES = 5


def related_lines(view: StudyView) -> Iterator[str]:
    """Yield each related study's weight in the search, and how well it has predicted the values."""
    studies, snapshot = view.related.studies, view.snapshot
    if not studies:
        return
    data = snapshot.training_sets.for_search()
    if len(data.valued) < _MIN_VALUES:
        yield "There are too few values yet to tell how far the related studies can be believed."
        return
    data = replace(data, prior_means=view.related.prior_means(view.space))
    features = view.domain.encode(data.points[data.valued])
    found: list[list[str]] = [[] for _ in studies]
    yield "How far each related study is believed (a weight of 0 ignores it, below 0 reverses it):"
    for i, weights in enumerate(_weights(view, data)):
        means = data.prior_means[data.outputs.objectives[i].name]
        for j, (place, predicted) in enumerate(zip(means.sources, means(features).T, strict=True)):
            # A flat prediction keeps its weight and changes nothing. So show the weight's effect:
            # the deviation that it adds to the model, whose targets have a deviation of 1.
            facts = [] if weights is None else [f"weight {weights[j] * predicted.std():z.2f}"]
            facts.append(_agreement(predicted, data.values[data.valued, i]))
            whose = f"{one_line(view.objective_names[i])}: " * (len(view.signs) > 1)
            found[place].append(whose + ", ".join(facts))
    names = [study.name for study in studies]
    for place, (name, parts) in enumerate(zip(names, found, strict=True)):
        # Optuna makes up such names for studies that have none.
        is_telling = names.count(name) == 1 and not name.startswith("no-name-")
        words = "; ".join(parts) or "it says nothing about this study's values"
        yield f"  {one_line(name) if is_telling else f'related[{place}]'}: {words}."
    if any(found):
        results = counted(len(data.valued), "result")
        yield f"  The correlation is between its predictions and this study's {results}."


def _weights(view: StudyView, data: Observations) -> list[Array | None]:
    """Return the weights of each objective's prior means. A user's own regressor has none."""
    try:
        check_size(data.outputs.names, view.domain)
    except TooLargeError:
        return [None] * len(view.signs)
    fitted = view.new_trainer().fit(data, view.domain, gauges=(), thoroughly=True).objectives
    return [each.model.regressor.prior_weights() for each in fitted]


def _agreement(predicted: Array, values: Array) -> str:
    """Return the correlation. Ranks would stress the crowd at the optimum, where studies differ."""
    found = correlation(predicted, values)
    return "no correlation yet" if found is None else f"correlation {found:z.2f}"
