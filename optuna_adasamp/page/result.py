"""The top of the page: the answer, what was asked for, and the designs."""

from collections.abc import Iterator, Mapping

import numpy as np

from optuna_adasamp.designs.design import Design, Designs, cell, value_words
from optuna_adasamp.designs.question import Question
from optuna_adasamp.page import markup
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.reports.wording import (
    amount,
    counted,
    exact,
    limit_words,
    number,
    one_line,
    percent,
)

# With more, a row for each design is easier to compare than a column.
_MAX_SIDE_BY_SIDE = 4
# Of a table's cells in one line, at the size of a wide table.
_CHARACTERS_PER_LINE = 115


def result(view: StudyView, designs: Designs) -> str:
    if not designs:
        first, _, rest = designs.notes[0].partition(". ")
        return markup.box("bad", markup.prose([f"{first}.", rest]))
    design = _leading(designs)
    pairs = zip(view.objective_names, design.mean, design.std, strict=True)
    values = ", ".join(f"{one_line(n)} = {value_words(mean, std)}" for n, mean, std in pairs)
    is_tested = design.n_runs > 0
    if len(designs) == 1 or is_tested:
        kind = "Tested" if is_tested else "Recommended"
        lines = [f"{kind} design: {values}", _evidence(view, design)]
        settings = (f"{one_line(name)} = {cell(value)}" for name, value in design.params.items())
        lines.append(f"Its parameters are {', '.join(settings)}.")
        if len(designs) > 1:
            lines.append(f"The table has {counted(len(designs) - 1, 'more design')} on the front.")
    else:
        spans = zip(view.objective_names, np.transpose([d.mean for d in designs]), strict=True)
        ranges = (f"{one_line(n)} from {number(y.min())} to {number(y.max())}" for n, y in spans)
        lines = [f"{len(designs)} designs trade the objectives off: {', '.join(ranges)}"]
        least = percent(min(each.probability for each in designs))
        lines.append(f"Each is estimated to {_promise(view)} in at least {least} of runs.")
        lines.append("No further runs have tested them.")
    return markup.box("good" * is_tested, markup.prose(lines))


def _leading(designs: Designs) -> Design:
    return max(designs, key=lambda design: design.n_held)


def _promise(view: StudyView) -> str:
    return "succeed and meet all limits" if view.has_constraints else "succeed"


def _evidence(view: StudyView, design: Design) -> str:
    chance = f"Its chance to {_promise(view)} is put at {percent(design.probability)}."
    if design.n_runs:
        runs = counted(design.n_runs, "run")
        return f"It is trial {design.trial_number}, and held in {design.n_held} of {runs}. {chance}"
    if design.trial_number is None:
        return f"No trial has run it, so its values are predictions. {chance}"
    return f"It is trial {design.trial_number}, and has had no further test. {chance}"


def specification(view: StudyView, question: Question, designs: Designs) -> Iterator[str]:
    goals = zip(view.signs, view.objective_names, strict=True)
    aims = (f"{'minimise' if sign > 0 else 'maximise'} {one_line(name)}" for sign, name in goals)
    lines = [f"The goal is to {' and '.join(aims)}.", _tolerance_words(question)]
    yield markup.prose(lines)
    number_run = _leading(designs).trial_number if designs else None
    if view.requirements and number_run is not None:
        trial = view.entries[number_run].trial
        rows = [[limit_words(r), amount(r.reading(trial), 5)] for r in view.requirements]
        yield markup.table([["Requirement", f"Measured in trial {number_run}"], *rows])


def _tolerance_words(question: Question) -> str:
    def words(size: float | str) -> str:
        return f"{size[:-1]} % of its value" if isinstance(size, str) else exact(size)

    given = question.tolerance
    if not given:
        return "The parameters are taken to be exact."
    if isinstance(given, Mapping):
        errors = ", ".join(f"{one_line(name)} by {words(each)}" for name, each in given.items())
    else:
        share = words(given) if isinstance(given, str) else f"{100 * given:.6g} % of its range"
        errors = f"each numeric parameter by {share}"
    least = percent(question.min_probability)
    return f"A design must hold in {least} of runs when it is off either way: {errors}."


def design_tables(designs: Designs) -> Iterator[str]:
    """Yield tables that fit a sheet of paper."""
    if designs:
        first, *columns = zip(*designs.cells(), strict=True)
        if len(designs) <= _MAX_SIDE_BY_SIDE:
            yield markup.table([first, *columns])
            columns = []
        while columns:
            widths = np.cumsum([max(map(len, column[1:])) + 4 for column in columns])
            count = max(int(np.sum(widths <= _CHARACTERS_PER_LINE)), 1)
            yield markup.table(list(zip(first, *columns[:count], strict=True)))
            del columns[:count]
