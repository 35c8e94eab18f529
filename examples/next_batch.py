"""Read a table of earlier experiments, and print the next five to run.

    python examples/next_batch.py examples/experiments.csv

The table, a CSV or xlsx file, is the only record: the same table gives the same batch. Paste the
printed rows into it, and replace "pending" with each result, or with "failed". Predictions and
remarks go to standard error, so standard output holds only what you paste.
"""

from __future__ import annotations

import argparse
import bisect
import contextlib
import csv
import difflib
import io
import itertools
import locale
import math
import numbers
import os
import re
import stat
import statistics
import sys
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import optuna
import pandas as pd
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState, create_trial

from optuna_adasamp import AdaptiveParetoSampler, predict

# The columns of your table: what you can set, and what you measure. Others are ignored.
# For whole numbers, use IntDistribution(1, 9). A cell of 26% counts as 26, so give ranges that way.
SETTINGS: dict[str, BaseDistribution] = {
    "temperature": FloatDistribution(40, 120, step=5),
    "hours": FloatDistribution(0.5, 8, step=0.5),
    "solvent": CategoricalDistribution(["water", "ethanol", "toluene"]),
}
RESULTS: dict[str, Any] = {"yield": "maximize", "impurity": "minimize"}

# Nothing below needs editing.
COLUMNS = [*SETTINGS, *RESULTS]
CHOICES = {n: d.choices for n, d in SETTINGS.items() if isinstance(d, CategoricalDistribution)}
STARTUP_ROWS = 10
MIN_ROWS_TO_PREDICT = 5
BOM = "\N{BYTE ORDER MARK}"
# Of those that fit a file equally well, the first is taken.
ENCODINGS = [
    *("utf-8", locale.getencoding(), "cp1252", "cp1250", "cp1251", "cp1253", "cp1254"),
    *("cp932", "cp936", "cp949", "cp950", "cp850", "mac-roman", "utf-16-le", "utf-16-be"),
]

Grid = dict[int, dict[int, str]]  # Cells by row and column, both counted from 1.
Row = tuple[Any, dict[str, str]]  # The row's number, and its cell for each of COLUMNS.


class TableError(ValueError):
    """Something in the table that only its author can put right."""


def bad_cell(row: Any, column: str, cell: str, advice: str) -> TableError:
    """The error for a cell. If a spreadsheet has spoilt the cell, that replaces the advice."""
    if cell.startswith("="):
        advice = "This formula has no saved value. Open the file in Excel, and save it"
    elif re.match(r"#[A-Z#]", cell):
        advice = "That is a spreadsheet's error. Mend the formula, or type the value"
    elif re.search(r"\d[-./:]\d+[-./:]\d|^\d+[-.] ?[A-Z][a-z]{2}$", cell):
        advice = "That looks like a date or a time. Change the cell's format, and type it again"
    return TableError(f"Row {row}: {column} is {cell!r}. {advice}.")


def note(message: str) -> None:
    print(message, file=sys.stderr)


# ---- Cells ----


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its point is a decimal point."""


def to_text(cell: Any) -> str:
    if isinstance(cell, StoredNumber):
        return cell
    if pd.isna(cell):
        return ""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return StoredNumber(cell)
    return " ".join(str(cell).split())


def fold(text: str) -> str:
    """The text without what people overlook: capitals, spacing and look-alike characters."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def protect(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    is_negative = cell.startswith("-") and readings(cell)
    return f"'{cell.strip()}" if fold(cell).startswith(tuple("=+-@")) and not is_negative else cell


def find(text: str, names: Iterable[str]) -> str | None:
    """The name that the text stands for. Capitals count only between names such as T and t."""
    # A CSV file keeps the apostrophe from protect, and so may a spreadsheet.
    spell: Any = protect if text.strip().startswith("'") else str
    alike = [name for name in names if fold(spell(name)) == fold(text)]
    if len(alike) > 1:
        alike = [name for name in alike if spell(name) == text.strip()]
    return alike[0] if alike else None


def likeness(name: str, text: str) -> float:
    """A score that is above 0.6 for a typo, and for the name with a unit or another word."""
    name, text = fold(name), fold(text)
    is_part = f" {name} " in f" {text} " or f" {text} " in f" {name} "
    return difflib.SequenceMatcher(None, name, text).ratio() + 0.6 * is_part


def readings(cell: str) -> dict[str, float]:
    """The cell's number under each decimal mark that fits it. 1,234 has two that differ."""
    text = cell.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
    found = {}
    for mark, thousands in [(".", "[, ']"), (",", "[. ']")]:
        plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?"
        grouped = rf"[1-9]\d{{0,2}}({thousands}\d{{3}})+([{mark}]\d*)?"
        if re.fullmatch(rf"[+-]?({plain}|{grouped})", text):
            found[mark] = float(re.sub(thousands, "", text).replace(mark, "."))
    if isinstance(cell, StoredNumber) and "." in found:
        found[","] = found["."]
    return {mark: number for mark, number in found.items() if math.isfinite(number)}


# ---- Files ----


def read_table(path: Path, sheet: str | None = None) -> pd.DataFrame:
    """The file's cells as text, with its own headings and the row numbers of a spreadsheet.

    The result's `attrs` hold the file's separator and, for a text file, its encoding.
    """
    data = path.read_bytes()
    if not data.strip():
        raise TableError(f"{path.name} is empty. It needs the headings {', '.join(COLUMNS)}.")
    if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".ods", ".numbers", ".xlsb"):
        raise TableError(f"{path.name} cannot be read. Save it as .xlsx or CSV, with no password.")
    return read_workbook(data, sheet) if data.startswith(b"PK\x03\x04") else read_csv(data)


def read_csv(data: bytes) -> pd.DataFrame:
    encoding = max(ENCODINGS, key=lambda each: plausibility(data.decode(each, "replace")))
    text = data.decode(encoding, "replace").replace(BOM, "")
    separators = ",;\t|"
    # Excel obeys a first line such as sep=; and does not count it as a row.
    if hint := re.match(r'"?sep=(.)"?[,;\t]*[\r\n]\n?', text):
        separators, text = hint[1], text[hint.end() :]
    grids = {}
    for separator in separators:
        lines = io.StringIO(text, newline=None)
        with contextlib.suppress(csv.Error):
            rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            grids[separator] = {row: dict(enumerate(cells, 1)) for row, cells in enumerate(rows, 1)}
    if not grids:
        raise TableError("The table cannot be read; look for a stray quote.")
    separator, top = next(iter(find_headings(grids).items()))
    check_alignment(grids[separator], top, separator)
    return to_table(grids[separator], top, separator=separator, encoding=encoding)


def plausibility(text: str) -> tuple[int, int]:
    """How well a file was decoded: the right encoding shows your headings and choices."""
    names = [*COLUMNS, *(str(choice) for choices in CHOICES.values() for choice in choices)]
    folded = fold(text)
    is_garbled = "\N{REPLACEMENT CHARACTER}" in text or text.count("\0") > len(text) / 10
    return sum(fold(name) in folded for name in names), not is_garbled


def check_alignment(grid: Grid, top: int, separator: str) -> None:
    """Stop if a stray separator has shifted a row's cells, or a stray quote has swallowed rows."""
    names = [find(heading, COLUMNS) for heading in grid[top].values()]
    rows = {row: list(cells.values()) for row, cells in grid.items() if row > top and cells}
    width = len(names)
    usual_width = max(width, statistics.mode([width, *map(len, rows.values())]))
    splits = {row: split_numbers(cells, names) for row, cells in rows.items() if separator == ","}
    strays = stray_values(
        {row: grid[row] for row in rows}, grid[top], set(filter(splits.get, rows))
    )
    for row, cells in rows.items():
        for line in (line for cell in cells for line in cell.split("\n")[1:]):
            parts = line.split(separator)
            if len(parts) >= len(COLUMNS) and any(map(readings, parts)):
                raise TableError(f'Row {row} has a stray quote ("), which hides rows below it.')
        split = " or ".join(splits.get(row, []))
        advice = f"If {split} is one number, put quotes around it, or use a decimal point."
        is_long = split and len(cells) > usual_width
        if any(map(to_text, cells[width:])) or (is_long and readings(cells[width - 1])):
            raise TableError(
                f"Row {row} has more cells than there are headings. Put quotes around a cell "
                f"that holds {separator!r}, or add a heading. {advice if split else ''}".strip()
            )
        if is_long or row in strays:
            note(f"Row {row} may be misread, because a comma separates cells. {advice}")


def split_numbers(cells: list[str], names: list[str | None]) -> list[str]:
    """Neighbours such as 0 and 9 that, as the one number 0,9, would make a valid row."""
    found = []
    for i, (left, right) in enumerate(itertools.pairwise(cells)):
        number = f"{left},{right}"
        is_number = left and right and "." not in left and readings(number)
        if is_number and any(names[i:]) and all(map(fits, names[i:], [number, *cells[i + 2 :]])):
            found.append(number)
    return found


def fits(name: str | None, cell: str) -> bool:
    """Whether the cell would be nothing unusual in that column."""
    values = readings(cell).values()
    if name is None or not cell.strip():
        return True
    if name in RESULTS:
        return bool(values) or fold(cell) in ("failed", "pending")
    if name in CHOICES:
        texts = [str(choice) for choice in CHOICES[name]]
        return bool(find(cell, texts)) or any(readings(text).get(".") in values for text in texts)
    usual: Any = SETTINGS[name]
    is_float = isinstance(usual, FloatDistribution)
    return any(usual.low <= v <= usual.high and (is_float or v.is_integer()) for v in values)


def stray_values(rows: Grid, headings: dict[int, str], suspects: set[int]) -> set[int]:
    """The suspect rows in which a value seems pushed from its column into an ignored one."""
    found = set()
    for i, (heading, neighbour) in enumerate(itertools.pairwise(headings.values()), 1):
        if (name := find(heading, COLUMNS)) and not find(neighbour, COLUMNS):
            own = [cells[i] for cells in rows.values() if readings(cells.get(i, ""))]
            beside = {row: cells.get(i + 1, "").strip() for row, cells in rows.items()}
            pushed = {row for row, cell in beside.items() if cell and fits(name, cell)}
            # Beside whole numbers, a number in most rows is a column such as "replicate".
            is_usual = 2 * sum(len(rows[row]) <= len(headings) for row in pushed) > len(own)
            is_text = re.search("^$|note|comment|remark", fold(neighbour))
            if pushed <= suspects and (is_text or not is_usual or "." in "".join(own)):
                found |= pushed
    return found


def read_workbook(data: bytes, sheet: str | None) -> pd.DataFrame:
    try:
        import openpyxl

        # Its warnings are about styles and validation, which do not matter for reading.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            grids = {
                each.title: read_sheet(each)
                for each in book.worksheets
                if (find(sheet, [each.title]) if sheet else each.sheet_state == "visible")
            }
    except ImportError:
        raise TableError("To read xlsx files, run: pip install openpyxl") from None
    except Exception as error:  # A damaged file can raise almost anything.
        raise TableError(f"The workbook cannot be read ({error}). Save it as .xlsx.") from None
    if not grids:
        raise TableError(f"There is no sheet {sheet!r}. The workbook has {book.sheetnames}.")
    tops = find_headings(grids)
    if len(tops) > 1:
        raise TableError(f"The sheets {list(tops)} all have the headings. Choose one with --sheet.")
    [(title, top)] = tops.items()
    if len(book.worksheets) > 1:
        note(f"Reading the sheet {title!r}.")
    # Spreadsheets split pasted text at tabs.
    return to_table(grids[title], top, separator="\t")


def read_sheet(sheet: Any) -> Grid:
    """The filled cells. openpyxl's public readers also make every empty one between them."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    texts = {}
    # Formulas come first, so that one that was never calculated does not pass for a blank.
    for data_only in (False, True):
        with sheet._get_source() as source:
            strings, dates = sheet._shared_strings, book._date_formats
            parser = WorkSheetParser(source, strings, data_only, book.epoch, dates)
            for cell in (cell for _, cells in parser.parse() for cell in cells):
                if cell["value"] is not None or cell["data_type"] != "n":
                    texts[cell["row"], cell["column"]] = read_cell(ReadOnlyCell(sheet, **cell))
    grid: Grid = {}
    for (row, column), text in sorted(texts.items()):
        if text:
            grid.setdefault(row, {})[column] = text
    # A cell that is merged over several rows holds for each of them, and hides what it covers.
    rows = list(grid)
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else []:
        left, top, right, bottom = merged.bounds
        for row in rows[bisect.bisect_left(rows, top) : bisect.bisect_right(rows, bottom)]:
            grid[row] = {i: text for i, text in grid[row].items() if not left <= i <= right}
            if text := texts.get((top, left), ""):
                grid[row][left] = text
    return grid


def read_cell(cell: Any) -> str:
    if cell.data_type != "n":
        return "" if cell.value is None else str(getattr(cell.value, "text", cell.value))
    if "%" not in cell.number_format:
        return StoredNumber(cell.value)
    # 26% is stored as 0.26, unless the format only prints the sign, as 0"%" does.
    scale = 100 if "%" in re.sub(r'".*?"|[\\_].', "", cell.number_format) else 1
    return StoredNumber(f"{cell.value * scale:.15g}%")


def to_table(grid: Grid, top: int, **attrs: str) -> pd.DataFrame:
    columns = range(1, max(grid[top]) + 1)
    rows = {row: [grid[row].get(i, "") for i in columns] for row in grid if row >= top}
    headings = rows.pop(top)
    table = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
    table.attrs.update(attrs)
    return table


# ---- Headings and rows ----


def find_headings(grids: dict[str, Grid]) -> dict[str, int]:
    """Where the headings are, in each grid that has them all. If none has, say what is missing."""
    tops: dict[str, int] = {}
    for key, grid in grids.items():
        for top, cells in grid.items():
            if {find(cell, COLUMNS) for cell in cells.values()} >= set(COLUMNS):
                tops[key] = top
                break
    if tops:
        return tops

    def resemblance(cells: list[str]) -> float:
        return sum(max(likeness(name, cell) for cell in cells) for name in COLUMNS)

    first_rows = [[*grid[row].values()] for grid in grids.values() for row in list(grid)[:30]]
    raise missing_headings(max(filter(any, first_rows), key=resemblance, default=[]))


def missing_headings(headings: list[str]) -> TableError:
    present = [find(heading, COLUMNS) for heading in headings]
    others = [heading for heading in headings if heading and not find(heading, COLUMNS)]
    lines = []
    for name in (name for name in COLUMNS if name not in present):
        score, nearest = max(((likeness(name, each), each) for each in others), default=(0, ""))
        hint = f" The nearest is {nearest!r}." if score > 0.5 else ""
        lines.append(f"The heading {name!r} is missing.{hint}")
    lines.append(f"The table has: {', '.join(repr(each) for each in headings if each)[:500]}.")
    lines.append("Change the table, or SETTINGS and RESULTS at the top of the script.")
    return TableError("\n".join(lines))


def experiment_rows(table: pd.DataFrame) -> list[Row]:
    """The rows that are experiments: not empty, not units, not headings pasted with a batch."""
    headings = [str(heading) for heading in table.columns]
    names = [find(heading, COLUMNS) for heading in headings]
    if not set(names) >= set(COLUMNS):
        raise missing_headings(headings)
    for name in COLUMNS:
        if names.count(name) > 1:
            raise TableError(f"Two columns have the heading {name!r}. Rename one.")
    rows = []
    for row, *raw in table.itertuples(name=None):
        texts = [to_text(cell) for cell in raw]
        filled = [text for text in texts if text]
        if len(filled) == 1 and re.search(r"\S[,;|]pending|pending[,;|]\S", filled[0]):
            raise TableError(f"Row {row} was pasted into one cell. Split it with Text to Columns.")
        cells = {name: texts[names.index(name)] for name in COLUMNS}
        is_headings = all(find(cell, COLUMNS) == name for name, cell in cells.items())
        if any(cells.values()) and not is_headings:
            rows.append((row, cells))
    if rows and is_units(rows[0][1]):
        row, cells = rows.pop(0)
        note(f"Row {row} is taken for units: {', '.join(filter(None, cells.values()))}.")
    return rows


def is_units(cells: dict[str, str]) -> bool:
    """Whether no cell looks like data, even mistyped. The digits in 1/min and m2 are no data."""
    for name, cell in cells.items():
        words = map(str, CHOICES.get(name, ["failed", "pending"]))
        is_word = cell and any(likeness(word, cell) > 0.7 for word in words)
        if is_word or re.search(r"(^|\s)\W*\d(?!/\D)|^=|^#[A-Z#]", cell):
            return False
    return any(cell for name, cell in cells.items() if name not in CHOICES)


# ---- Numbers ----


class Notation(NamedTuple):
    """How the table writes numbers."""

    decimal: str
    is_guess: bool  # Nothing in the table shows its decimal mark.
    percent_columns: set[str]

    def read(self, row: Any, name: str, cell: str) -> float:
        if found := readings(cell):
            return found.get(self.decimal, next(iter(found.values())))
        words = ', "failed" or "pending"' if name in RESULTS else ""
        raise bad_cell(row, name, cell, f"Write a number{words}")

    def write(self, name: str, value: Any) -> str:
        if value is None or isinstance(value, str | bool):
            return str(value)
        text = str(value) if isinstance(value, int) else f"{value:.10g}"
        # 1.2340 cannot be mistaken for thousands when it is read again.
        if len(set(readings(text).values())) > 1:
            text += "0"
        return self.with_signs(name, text)

    def write_estimate(self, name: str, mean: float, std: float) -> str:
        """Both numbers, rounded to the spread's second digit."""
        digits = 1 - math.floor(math.log10(std)) if 0 < std < math.inf else 2
        texts = [f"{round(number, digits):.10g}" for number in (mean, std)]
        return " +/- ".join(self.with_signs(name, text) for text in texts)

    def with_signs(self, name: str, text: str) -> str:
        return text.replace(".", self.decimal) + ("%" if name in self.percent_columns else "")


def find_notation(rows: list[Row], separator: str, decimal: str | None) -> Notation:
    """The table's decimal mark and percent columns. Stop at a number that has two meanings."""
    numeric = [
        (row, name, cell)
        for row, cells in rows
        for name, cell in cells.items()
        if readings(cell) and cell not in CHOICES.get(name, ())
    ]
    fitting = [list(readings(cell)) for _, _, cell in numeric]
    seen = Counter(marks[0] for marks in fitting if len(marks) == 1)
    if len(seen) > 1:
        note("The table has both decimal points and decimal commas. Both are read as such.")
    # A file that is separated by commas has decimal points, unless it shows otherwise.
    marks = [mark for mark, _ in seen.most_common()] or (["."] if separator == "," else [])
    for row, name, cell in numeric:
        values = sorted(set(readings(cell).values()))
        if len(values) > 1 and not decimal and not (len(marks) == 1 and marks[0] in cell):
            raise TableError(
                f"Row {row}: {name} is {cell!r}, which can mean {values[0]:g} or {values[1]:g}. "
                'Give the decimal mark with --decimal "," or --decimal "."'
            )
    notation = Notation(
        decimal=decimal or (marks[0] if marks else "," if separator == ";" else local_decimal()),
        is_guess=not decimal and not marks,
        percent_columns={name for _, name, cell in numeric if cell.endswith("%")},
    )
    for name in (name for name in COLUMNS if name in notation.percent_columns):
        check_percent(name, [(row, cell) for row, n, cell in numeric if n == name], notation)
    return notation


def local_decimal() -> str:
    """This computer's decimal mark, which a spreadsheet expects in what is pasted."""
    before = locale.setlocale(locale.LC_NUMERIC)
    with contextlib.suppress(locale.Error):
        locale.setlocale(locale.LC_NUMERIC, "")
    mark = locale.localeconv()["decimal_point"]
    locale.setlocale(locale.LC_NUMERIC, before)
    return "," if mark == "," else "."


def check_percent(name: str, cells: list[tuple[Any, str]], notation: Notation) -> None:
    """Stop if a column of percentages, or its range, may also hold fractions."""
    values = [(row, cell, abs(notation.read(row, name, cell))) for row, cell in cells]
    percentages = [value for _, cell, value in values if cell.endswith("%")]
    for row, cell, value in values:
        if not cell.endswith("%") and 0 < value * 100 < 2 * max(100, *percentages):
            advice = f"Others in its column have a % sign. Write {cell}% or {value * 100:g}%"
            raise bad_cell(row, name, cell, advice)
    if len(percentages) < len(values):
        note(f"Only some cells of {name} have a % sign. All are read as percentages.")
    high = getattr(SETTINGS.get(name), "high", math.inf)
    if high <= 1 and statistics.median([value for value in percentages if value] or [0]) > high:
        row, cell, value = max(values, key=lambda each: each[2])
        advice = f"That counts as {value:g}, but its range ends at {high:g}"
        raise bad_cell(row, name, cell, f"{advice}. Give the range in SETTINGS in percent")


# ---- The study ----


def to_choice(row: Any, name: str, cell: str, notation: Notation) -> Any:
    by_text = {str(choice): choice for choice in CHOICES[name]}
    if (text := find(cell, by_text)) is not None:
        return by_text[text]
    if readings(cell):
        number = notation.read(row, name, cell)
        for text, choice in by_text.items():
            if math.isclose(readings(text).get(".", math.nan), number):
                return choice
    raise bad_cell(row, name, cell, f"Write one of {', '.join(by_text)}, or add it to SETTINGS")


def to_setting(row: Any, name: str, cell: str, notation: Notation) -> tuple[Any, BaseDistribution]:
    """A setting as it was really used, and a range that holds it, as Optuna demands."""
    usual: Any = SETTINGS[name]
    if name in CHOICES:
        return to_choice(row, name, cell, notation), usual
    value = notation.read(row, name, cell)
    if isinstance(usual, IntDistribution):
        if not value.is_integer():
            raise bad_cell(row, name, cell, "Write a whole number, or use a FloatDistribution")
        value = int(value)
    if usual.log and value <= 0:
        raise bad_cell(row, name, cell, "Its scale is logarithmic, so it must be above 0")
    steps = (value - usual.low) / usual.step if usual.step else 0
    if not usual.low <= value <= usual.high:
        note(f"Row {row}: {name} {cell} is outside the range. It is used as it stands.")
    elif abs(steps - round(steps)) < 1e-9:
        return value, usual
    return value, type(usual)(min(usual.low, value), max(usual.high, value), log=usual.log)


def to_trial(row: Any, cells: dict[str, str], notation: Notation) -> FrozenTrial | None:
    settings = {n: to_setting(row, n, cells[n], notation) for n in SETTINGS if cells[n]}
    words = {fold(cells[name]) for name in RESULTS}
    values = [
        notation.read(row, name, cells[name])
        for name in RESULTS
        if fold(cells[name]) not in ("", "failed", "pending")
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


def interpret(table: pd.DataFrame, decimal: str | None = None) -> tuple[optuna.Study, Notation]:
    """A study in memory with a trial for each row, and the way the table writes numbers."""
    rows = experiment_rows(table)
    notation = find_notation(rows, table.attrs.get("separator", ","), decimal)
    trials = [to_trial(row, cells, notation) for row, cells in rows]
    sampler = AdaptiveParetoSampler(seed=0, n_startup_trials=STARTUP_ROWS)
    study = optuna.create_study(directions=list(RESULTS.values()), sampler=sampler)
    study.add_trials(filter(None, trials))
    states = [trial.state.name for trial in study.trials]
    note(
        f"{len(trials)} rows: {states.count('COMPLETE')} measured, {states.count('FAIL')} failed, "
        f"{states.count('RUNNING')} pending, {len(trials) - len(states)} left out."
    )
    return study, notation


def to_study(table: pd.DataFrame, decimal: str | None = None) -> optuna.Study:
    """A study in memory with a trial for each row. Messages name rows by the table's index."""
    return interpret(table, decimal)[0]


def propose(study: optuna.Study, size: int) -> list[dict[str, Any]]:
    """New settings. Each is chosen knowing that the ones before it are under way."""
    return [study.ask(SETTINGS).params for _ in range(size)]


def next_batch(study: optuna.Study, size: int = 5) -> pd.DataFrame:
    """New experiments as a DataFrame, with "pending" for their results."""
    batch = pd.DataFrame(propose(study, size), columns=list(SETTINGS))
    return batch.assign(**dict.fromkeys(RESULTS, "pending"))


# ---- The answer ----


def show_best_rows(study: optuna.Study, notation: Notation) -> None:
    best = sorted(study.best_trials, key=lambda trial: trial.values[0])
    if study.directions[0].name == "MAXIMIZE":
        best.reverse()
    lines = []
    for trial in best:
        values = trial.params | dict(zip(RESULTS, trial.values, strict=True))
        lines.append([trial.user_attrs["row"], *(notation.write(n, values[n]) for n in COLUMNS)])
    if lines:
        why = " (no other row is as good in every result, and better in one)" * (len(RESULTS) > 1)
        note(f"\nBest rows so far{why}:")
        note(pd.DataFrame(lines, columns=["row", *COLUMNS]).to_string(index=False))


def show_predictions(study: optuna.Study, batch: list[dict[str, Any]], notation: Notation) -> None:
    states = Counter(trial.state.name for trial in study.trials)
    if states["COMPLETE"] + states["FAIL"] < STARTUP_ROWS:
        note(f"\nUntil {STARTUP_ROWS} rows are measured or failed, batches only explore.")
    if states["COMPLETE"] < MIN_ROWS_TO_PREDICT:
        note(f"\nToo little data to predict results: it takes {MIN_ROWS_TO_PREDICT} measured rows.")
        return
    forecast = predict(study, batch)
    lines = [
        [
            *(notation.write(name, params[name]) for name in SETTINGS),
            *map(notation.write_estimate, RESULTS, forecast.mean[i], forecast.std[i]),
            # No model is certain.
            f"{min(max(forecast.probability[i], 0.01), 0.99):.0%}",
            "extrapolates" if forecast.extrapolates[i] else "",
        ]
        for i, params in enumerate(batch)
    ]
    note("\nPredictions for the next batch (if it succeeds, +/- one standard deviation):")
    note(pd.DataFrame(lines, columns=[*COLUMNS, "chance of success", ""]).to_string(index=False))
    if forecast.extrapolates.any():
        note("A row that extrapolates is unlike the measured ones, and may turn out far off.")
    if states["COMPLETE"] < STARTUP_ROWS:
        note(f"With only {states['COMPLETE']} measured rows, these are rough guesses.")


def print_batch(
    batch: list[dict[str, Any]], table: pd.DataFrame, notation: Notation, path: Path
) -> None:
    """Print the batch in the table's layout, ready to paste or to append to the file."""
    names = [find(heading, COLUMNS) for heading in table.columns]
    pending = dict.fromkeys(RESULTS, "pending")
    rows = [[notation.write(n, (row | pending)[n]) if n else "" for n in names] for row in batch]
    mark = notation.decimal
    if notation.is_guess and any(readings(cell) and mark in cell for row in rows for cell in row):
        note(f"\nThe batch has the decimal mark {mark!r}. If yours differs, use --decimal.")

    text = io.StringIO()
    writer = csv.writer(text, delimiter=table.attrs["separator"], lineterminator="\n")
    target = output_file()
    encoding = table.attrs.get("encoding", "utf-8") if target else sys.stdout.encoding or "utf-8"
    original = path.read_bytes().decode(encoding, "replace") if target else ""
    if target and os.path.samestat(target, path.stat()):
        if "encoding" not in table.attrs:
            raise TableError("A batch cannot be appended to a workbook with >>. Paste it instead.")
        text.write("" if original.endswith(("\n", "\r")) else "\n")
        note("\nThe next batch is appended to your table.")
    else:
        text.write(BOM if original.startswith(BOM) else "")
        writer.writerow(map(protect, table.columns))
        note("\nThe next batch, to paste below your table, starting in column A:")
    writer.writerows(map(protect, row) for row in rows)
    print_encoded(text.getvalue(), encoding)


def print_encoded(text: str, encoding: str) -> None:
    """Print in that encoding, or in UTF-8 if it lacks a character."""
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        note(f"(It is in UTF-8, because {encoding} lacks some of its characters.)")
        encoding = "utf-8"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding)
    print(text, end="", flush=True)


def output_file() -> os.stat_result | None:
    """The file that standard output goes to, or None for a terminal or a pipe."""
    try:
        target = os.fstat(sys.stdout.fileno())
    except OSError:
        return None
    return target if stat.S_ISREG(target.st_mode) else None


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Print the next experiments to run.")
    parser.add_argument("table", type=Path, help="a CSV or xlsx file of the experiments so far")
    parser.add_argument("--size", type=int, default=5, help="how many experiments to propose")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is in doubt"
    )
    parser.add_argument("--sheet", help="the sheet to read, if several have the headings")
    arguments = parser.parse_args(argv)
    if arguments.size < 1:
        parser.error("--size must be at least 1")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        table = read_table(arguments.table, arguments.sheet)
        study, notation = interpret(table, arguments.decimal)
        batch = propose(study, arguments.size)
        show_best_rows(study, notation)
        show_predictions(study, batch, notation)
        print_batch(batch, table, notation, arguments.table)
    except (TableError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
