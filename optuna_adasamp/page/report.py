"""`report`: the order of the page's sections, and its file."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from optuna.study import Study

from optuna_adasamp import private
from optuna_adasamp.basics import checks
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.design import Designs
from optuna_adasamp.designs.finder import Finder
from optuna_adasamp.designs.notes import requirement_notes
from optuna_adasamp.designs.question import MAX_DESIGNS, MIN_PROBABILITY, Question
from optuna_adasamp.designs.recommendation import answer
from optuna_adasamp.designs.tolerance import GivenTolerance
from optuna_adasamp.page import markup
from optuna_adasamp.page.result import design_tables, result, specification
from optuna_adasamp.reports.effects import drivers
from optuna_adasamp.reports.explanation import sections
from optuna_adasamp.reports.progress import Progress
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import counted, one_line
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.visualization import feasibility as feasibility_map
from optuna_adasamp.visualization import front, importances, progress
from optuna_adasamp.visualization.markers import Labels

_MAX_DRIVERS, _LEAST_SHARE = 8, 0.01
_DIRECTIONS = {1: "more raises it", -1: "more lowers it", 0: ""}
_SHARES = (
    "Each parameter's share in the variation of the predicted value, across the part of the ranges "
    "where trials succeed. Near the best design the order may differ."
)
_WIDTH, _HEIGHT = 900, 430


def report(
    study: Study,
    path: str | os.PathLike[str],
    *,
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    tolerance: GivenTolerance | None = None,
    min_probability: float | None = None,
    max_designs: int = MAX_DESIGNS,
    reference_point: Sequence[float | None] | None = None,
    feasibility: Feasibility | None = None,
    allowed: Allowed | None = None,
) -> None:
    """Write one HTML page about the study, which opens without a network and prints well.

    It gives the result, the specification and the designs, what drives each objective, what failed
    and why, and the figures. Without Plotly it has no figures, and a `FallbackWarning` says so.
    The arguments that are not listed here are those of `recommend`.

    Args:
        study: Any study, run with any sampler.
        path: The file to write. One that exists is replaced.
        fixed, require, tolerance, min_probability: By default as in the study's latest `confirm`,
            or else as in `recommend`.

    Example:
        >>> report(study, "study.html")
    """
    checks.study(study)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f'path must be a file\'s name, such as "study.html"; got {path!r}.')
    if (file := Path(path)).is_dir() or not file.parent.is_dir():
        raise ValueError(f"path must name a file in a folder that exists; got {str(file)!r}.")
    last = marks.latest_arguments(private.all_trials(study))

    def chosen(name: str, given: Any, default: Any = None) -> Any:
        return next((each for each in (given, last.get(name)) if each is not None), default)

    question = Question(
        chosen("fixed", fixed),
        chosen("require", require),
        chosen("tolerance", tolerance, 0.0),
        chosen("min_probability", min_probability, MIN_PROBABILITY),
        max_designs,
        reference_point,
        feasibility,
        allowed,
    )
    view = question.view(study, today=False)
    today = view if view.is_as_today else question.view(study)
    with numerical_section():
        finder = Finder(today, question) if today.trials else None
    designs = answer(today, question, finder)
    told = sections(view, Progress(view, reference_point)) if view.entries else {}
    script, figures = _figures(view, question, designs)

    # The top of the page has said why there is no design, and the specification has the limits.
    said = [*requirement_notes(view), *designs.notes[: not designs]]
    notes = [note for note in designs.notes if note not in said]

    def section(title: str, *parts: str) -> str:
        return markup.heading(title) + "".join(parts) if any(parts) else ""

    def lines(*topics: str) -> str:
        pointer = ": see the map among the figures" * bool(figures)
        found = (line for topic in topics for line in told.get(topic, ()))
        return markup.prose(line.replace(": see plot_feasibility", pointer) for line in found)

    parts = [
        result(view, question, designs),
        lines("counts", "context"),
        section("Specification", *specification(view, question, designs, finder)),
        section("Designs", *design_tables(designs), markup.prose(notes)),
        section("What drives each objective", *_drivers(view), lines("bounds")),
        section("What failed, and why", lines("failures", "pruner", "gauges", "suspicions")),
        section("The search", lines("related", "growth", "limits")),
        section("Figures", *figures),
    ]
    name = study.study_name
    title = "Study report" if name.startswith("no-name-") else f"Study {one_line(name)}"
    file.write_text(markup.document(title, parts, script), encoding="utf-8", errors="replace")


def _drivers(view: StudyView) -> Iterator[str]:
    if len(view.data.valued) == 0:
        return
    yield markup.prose([_SHARES])
    for i, name in enumerate(view.objective_names):
        with numerical_section():
            found = drivers(view, i)
        shown = [each for each in found[:_MAX_DRIVERS] if each.share >= _LEAST_SHARE]
        rows: list[list[str | float]] = [[one_line(name), "Share", "", ""]]
        for each in shown:
            share = f"{100 * each.share:.0f} %"
            rows.append([one_line(each.name), share, each.share, _DIRECTIONS[each.direction]])
        if rest := found[len(shown) :]:
            share = f"{100 * sum(each.share for each in rest):.0f} %"
            rows.append([counted(len(rest), "other"), share, "", ""])
        unknown = f"The trials do not yet show what drives {one_line(name)}."
        yield markup.table(rows) if found else markup.prose([unknown])


def _figures(view: StudyView, question: Question, designs: Designs) -> tuple[str, list[str]]:
    """Return Plotly's script, and each figure that has something to show."""
    if not view.trials:
        return "", []
    try:
        checks.installed("plotly", extra="plots")
    except ImportError as error:
        warnings.warn(f"The page has no figures. {error}", FallbackWarning, stacklevel=3)
        return "", []
    from plotly.offline import get_plotlyjs

    labels = Labels(view, None)
    figures = [
        front.draw(view, labels, None, question.reference_point, designs),
        feasibility_map.draw(view, labels, None),
        importances.draw(view),
        progress.draw(view, labels, question.reference_point),
    ]
    parts = []
    # A figure without data only repeats what the text has said.
    for i, figure in enumerate(each for each in figures if each.data):
        height = figure.layout.height or _HEIGHT + figure.layout.margin.t
        figure.update_layout(width=_WIDTH, height=height)
        options = {"include_plotlyjs": False, "config": {"displaylogo": False}}
        html = figure.to_html(full_html=False, div_id=f"figure-{i}", **options)
        parts.append(f"<figure>{html}</figure>")
    return get_plotlyjs(), parts
