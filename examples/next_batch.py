"""Read a table of earlier experiments, and print the next five to run.

    python examples/next_batch.py examples/experiments.csv

The table is the only record, and is never changed: the same table gives the same batch. Paste the
printed rows into it, and replace "pending" with each result, or with "failed".
"""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import math
import re
import sys
from pathlib import Path
from typing import Any

import optuna
import pandas as pd
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_adasamp import AdaptiveParetoSampler

# The columns of your table: what you can set, and what you measure. Others are ignored.
SETTINGS: dict[str, BaseDistribution] = {
    "temperature": FloatDistribution(40, 120, step=5),
    "hours": FloatDistribution(0.5, 8, step=0.5),
    "solvent": CategoricalDistribution(["water", "ethanol", "toluene"]),
}
RESULTS: dict[str, Any] = {"yield": "maximize", "impurity": "minimize"}
COLUMNS = [*SETTINGS, *RESULTS]


class TableError(ValueError):
    """Something in the table that only its author can put right."""


def read_table(path: Path) -> pd.DataFrame:
    """The file's cells as text, with the row numbers that a spreadsheet shows."""
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A character of another encoding is harmless in a note, and gets a message anywhere else.
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    lines = io.StringIO(text, newline=None).readlines()
    for n_above, line in enumerate(lines):
        for separator in ",;\t|":
            names = [tidy(name) for name in next(csv.reader([line], delimiter=separator))]
            if set(map(tidy, COLUMNS)) <= set(names):
                return read_rows(lines[n_above:], separator, names, first_row=n_above + 1)
    raise TableError(f"No row of {path.name} has all the headings {', '.join(COLUMNS)}.")


def read_rows(lines: list[str], separator: str, names: list[str], first_row: int) -> pd.DataFrame:
    """The rows below the headings. `lines` starts with those."""
    # Room for the longest row, so that pandas neither drops nor shifts its cells.
    width = max(line.count(separator) for line in lines) + 1
    try:
        cells = pd.read_csv(
            io.StringIO(separator * (width - 1) + "\n" + "".join(lines[1:])),
            sep=separator,
            header=None,
            dtype=str,
            keep_default_na=False,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        raise TableError(f"The table cannot be read; look for a stray quote. {error}") from None
    cells.index += first_row
    for row, extra in cells.iloc[1:, len(names) :].iterrows():
        if any(map(tidy, extra)):
            raise TableError(f"Row {row} has more cells than there are headings.")
    for column in COLUMNS:
        if names.count(tidy(column)) > 1:
            raise TableError(f"Two columns have the heading {column}.")
    return cells.iloc[1:, [names.index(tidy(each)) for each in COLUMNS]].set_axis(COLUMNS, axis=1)


def tidy(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip().casefold()


def to_number(row: Any, column: str, cell: str, decimal: str) -> float:
    text = cell.replace("\N{MINUS SIGN}", "-")
    point = re.escape(decimal)
    if re.fullmatch(rf"[+-]?(\d+{point}?\d*|{point}\d+)(e[+-]?\d+)?", text):
        number = float(text.replace(decimal, "."))
        if math.isfinite(number):
            return number
    advice = "Write a number"
    if column in RESULTS:
        advice += ', "failed" or "pending"'
    if re.fullmatch(r"[+-]?\d*[.,]\d+", text):
        advice += ", or give its decimal mark with --decimal"
    raise TableError(f"Row {row}: {column} is {cell!r}. {advice}.")


def to_setting(row: Any, name: str, cell: str, decimal: str) -> tuple[Any, BaseDistribution]:
    """A setting as it was really used, and a range that holds it, as Optuna demands."""
    usual: Any = SETTINGS[name]
    if isinstance(usual, CategoricalDistribution):
        for choice in usual.choices:
            if tidy(choice) == cell:
                return choice, usual
        raise TableError(f"Row {row}: {name} is {cell!r}, which is not one of {usual.choices}.")
    value = to_number(row, name, cell, decimal)
    if usual.log and value <= 0:
        raise TableError(f"Row {row}: {name} is {cell!r}, but its scale is logarithmic.")
    steps = (value - usual.low) / usual.step if usual.step else 0
    if not usual.low <= value <= usual.high:
        note(f"Row {row}: {name} {value:g} is outside the range. It is used as it stands.")
    elif abs(steps - round(steps)) < 1e-9:
        return value, usual
    return value, FloatDistribution(min(usual.low, value), max(usual.high, value), log=usual.log)


def to_trial(row: Any, cells: dict[str, str], decimal: str) -> FrozenTrial | None:
    settings = {n: to_setting(row, n, cells[n], decimal) for n in SETTINGS if cells[n]}
    words = {cells[name] for name in RESULTS}
    values = [
        to_number(row, name, cells[name], decimal)
        for name in RESULTS
        if cells[name] not in ("", "failed", "pending")
    ]
    if missing := [name for name in SETTINGS if name not in settings]:
        note(f"Row {row} is left out, because it has no {' and no '.join(missing)}.")
        return None
    if len(values) == len(RESULTS):
        state = TrialState.COMPLETE
    elif "failed" in words:
        state = TrialState.FAIL
    elif words == {""}:
        state = TrialState.FAIL
        note(f'Row {row} has no result, and counts as failed. If it is to come, write "pending".')
    else:
        # The sampler keeps away from a running trial, and learns no result from it.
        state = TrialState.RUNNING
        if values:
            note(f"Row {row} is half measured, and counts as pending until it has every result.")
    return create_trial(
        state=state,
        params={name: value for name, (value, _) in settings.items()},
        distributions={name: distribution for name, (_, distribution) in settings.items()},
        values=values if state == TrialState.COMPLETE else None,
        user_attrs={"row": row},
    )


def to_study(table: pd.DataFrame, decimal: str = ".") -> optuna.Study:
    """A study in memory with a trial for each row. Messages name rows by the table's index."""
    rows = [(row, {name: tidy(cells[name]) for name in COLUMNS}) for row, cells in table.iterrows()]
    # Neither an empty row nor headings that were pasted with a batch are experiments.
    skipped = [dict.fromkeys(COLUMNS, ""), {name: tidy(name) for name in COLUMNS}]
    trials = [to_trial(row, cells, decimal) for row, cells in rows if cells not in skipped]
    study = optuna.create_study(
        directions=list(RESULTS.values()), sampler=AdaptiveParetoSampler(seed=0)
    )
    study.add_trials(filter(None, trials))
    states = [trial.state.name for trial in study.trials]
    note(
        f"{len(trials)} rows: {states.count('COMPLETE')} measured, {states.count('FAIL')} failed, "
        f"{states.count('RUNNING')} pending, {len(trials) - len(states)} left out."
    )
    return study


def next_batch(study: optuna.Study, size: int = 5) -> pd.DataFrame:
    """New experiments. Each is chosen knowing that the ones before it are under way."""
    batch = pd.DataFrame([study.ask(SETTINGS).params for _ in range(size)], columns=list(SETTINGS))
    return batch.assign(**dict.fromkeys(RESULTS, "pending"))


def note(message: str) -> None:
    print(message, file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the next experiments to run.")
    parser.add_argument("table", type=Path, help="a CSV file of the experiments so far")
    parser.add_argument("--size", type=int, default=5, help="how many experiments to propose")
    parser.add_argument("--decimal", choices=".,", default=".", help="the table's decimal mark")
    arguments = parser.parse_args()
    if arguments.size < 1:
        parser.error("--size must be at least 1")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = to_study(read_table(arguments.table), arguments.decimal)
    except (TableError, OSError) as error:
        sys.exit(str(error))
    next_batch(study, arguments.size).to_csv(
        sys.stdout,
        index=False,
        sep=";" if arguments.decimal == "," else ",",
        decimal=arguments.decimal,
        float_format="%.10g",
        lineterminator="\n",
    )


if __name__ == "__main__":
    main()
