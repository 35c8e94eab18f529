"""The top of the page: the answer, what was asked for, and the designs."""

from collections.abc import Iterator, Mapping

import numpy as np

from optuna_adasamp.designs.design import Design, Designs, cell, value_words
from optuna_adasamp.designs.finder import Finder
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.designs.variations import BLOCK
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
_CHARACTERS_PER_LINE = 112
# A longer heading takes several lines.
_WRAPS_AT = 22


def result(view: StudyView, question: Question, designs: Designs) -> str:
    if not designs:
        first, _, rest = designs.notes[0].partition(". ")
        return markup.box("bad", markup.prose([f"{first}.", rest]))
    design = _leading(designs)
    promise = "succeed and meet all limits" if view.has_constraints else "succeed"
    pairs = zip(view.objective_names, design.mean, design.std, strict=True)
    values = ", ".join(f"{one_line(n)} = {value_words(mean, std)}" for n, mean, std in pairs)
    # As in `confirm`, a margin takes a whole block of runs.
    is_tested = design.n_runs >= (BLOCK if question.tolerance else 1)
    is_tested &= design.probability >= question.min_probability
    if len(designs) == 1 or design.n_runs:
        kind = "Confirmed" if is_tested else "Recommended"
        lines = [f"{kind} design: {values}", _evidence(design, promise)]
        lines += ["That does not confirm it yet."] * (design.n_runs > 0 and not is_tested)
        settings = (f"{one_line(n)} = {cell(design.params[n])}" for n in sorted(design.params))
        lines.append(f"Its parameters are {', '.join(settings)}.")
        if len(designs) > 1:
            lines.append(f"The table has {counted(len(designs) - 1, 'more design')} on the front.")
    else:
        spans = zip(view.objective_names, np.transpose([d.mean for d in designs]), strict=True)
        ranges = (f"{one_line(n)} from {number(y.min())} to {number(y.max())}" for n, y in spans)
        lines = [f"{len(designs)} designs trade the objectives off: {', '.join(ranges)}"]
        least = percent(min(each.probability for each in designs))
        lines.append(f"The chance to {promise} is put at {least} for the least safe of them.")
        lines.append("No further runs have tested them.")
    return markup.box("good" * is_tested, markup.prose(lines))


def _leading(designs: Designs) -> Design:
    return max(designs, key=lambda design: design.n_held)


def _evidence(design: Design, promise: str) -> str:
    chance = f"Its chance to {promise} is put at {percent(design.probability)}."
    if design.n_runs:
        runs = counted(design.n_runs, "run")
        return f"It is trial {design.trial_number}, and held in {design.n_held} of {runs}. {chance}"
    if design.trial_number is None:
        return f"No trial has run it, so its values are predictions. {chance}"
    return f"It is trial {design.trial_number}, and has had no further test. {chance}"


def specification(
    view: StudyView, question: Question, designs: Designs, finder: Finder | None
) -> Iterator[str]:
    goals = zip(view.signs, view.objective_names, strict=True)
    aims = (f"{'minimise' if sign > 0 else 'maximise'} {one_line(name)}" for sign, name in goals)
    yield markup.prose([f"The goal is to {' and '.join(aims)}.", _tolerance_words(question)])
    number_run = _leading(designs).trial_number if designs else None
    if not view.requirements:
        return
    if number_run is None or finder is None:
        items = (f" {limit_words(each)}" for each in view.requirements)
        yield markup.prose(["A design must have:", *items])
        return
    trials = finder.view.trials
    row = next(row for row, trial in enumerate(trials) if trial.number == number_run)
    runs = [trials[each] for each in finder.runs.get(row, Runs()).rows]
    worst_title = [f"Worst of its {len(runs)} runs"] * (len(runs) > 1)
    rows = [["Requirement", f"Trial {number_run}", *worst_title]]
    for each in view.requirements:
        worst = np.fmax.reduce([np.nan, *(each.side * each.reading(trial) for trial in runs)])
        readings = [each.reading(trials[row]), *[each.side * worst] * len(worst_title)]
        rows.append([limit_words(each), *(amount(reading, 5) for reading in readings)])
    yield markup.table(rows)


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
    if not designs:
        return
    columns = [list(column) for column in zip(*designs.cells(), strict=True)]
    if any(design.n_runs for design in designs):
        counts = (f"{d.n_held} of {d.n_runs}" if d.n_runs else "untested" for d in designs)
        columns.insert(2, ["runs held", *counts])
    key = ["design", *(str(i + 1) for i in range(len(designs)))]
    if len(designs) <= _MAX_SIDE_BY_SIDE:
        yield markup.table([key] * (len(designs) > 1) + columns)
        return
    while columns:
        widths = np.cumsum([max(*map(len, c[1:]), min(len(c[0]), _WRAPS_AT)) + 3 for c in columns])
        count = max(int(np.sum(widths <= _CHARACTERS_PER_LINE)), 1)
        yield markup.table(list(zip(key, *columns[:count], strict=True)), is_dense=True)
        del columns[:count]
