"""Reads the tables of real measurements from the user's folder; see `benchmarks/tables.md`."""

from __future__ import annotations

import csv
import functools
import gzip
import hashlib
import io
import math
import re
import statistics
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

PAGE = "benchmarks/tables.md"
_FAILURES = ("compile", "runtime", "synthesis")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

# The results by the parameters' levels, or None for a failure.
Rows = dict[tuple[str, ...], dict[str, float] | None]


class TableError(ValueError):
    """A table is missing, or cannot be read beyond doubt."""


@dataclass(frozen=True)
class Layout:
    """What a table's file holds.

    Attributes:
        published: The fingerprint of the table that gave the figures and the kept runs.
        texts: The parameters that are names. They come before those that are `numbers`.
        results: The first is the objective.
        crashes: Whether it needs a column `failure`.
    """

    published: str
    results: tuple[str, ...]
    texts: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    tasks: tuple[str, ...] = ()
    is_maximised: bool = False
    crashes: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.texts + self.numbers

    @property
    def columns(self) -> tuple[str, ...]:
        task, failure = ("task",) * bool(self.tasks), ("failure",) * self.crashes
        return task + self.parameters + self.results + failure


LAYOUTS = {
    "conv": Layout(
        "867211b62623",
        ("ms",),
        numbers=(
            *("block_size_x", "block_size_y", "read_only", "tile_size_x", "tile_size_y"),
            *("use_padding", "use_shmem"),
        ),
        tasks=("a100", "a4000", "a6000", "mi250x", "w6600", "w7800"),
        crashes=True,
    ),
    "gemm": Layout(
        "4a0b2f15f70d",
        ("ms",),
        numbers=("MDIMA", "MDIMC", "MWG", "NDIMB", "NDIMC", "NWG", "SA", "SB", "VWM", "VWN"),
        tasks=("2080ti", "3090", "titan"),
        crashes=True,
    ),
    "rollingsort": Layout(
        "3ee1753fc065",
        ("latency",),
        numbers=("spouts", "max_spout", "sorters", "emit_freq", "chunk_size", "message_size"),
    ),
    "arylation": Layout(
        "ff535e557b2a",
        ("yield", "cost"),
        texts=("base", "ligand", "solvent"),
        numbers=("concentration", "temperature"),
        is_maximised=True,
    ),
    "amination": Layout(
        "0aa3a9c2b4a5",
        ("yield",),
        texts=("additive", "base", "ligand"),
        tasks=tuple(
            ring + halide
            for ring in ("2py", "3py", "cf3", "et", "ome")
            for halide in ("br", "cl", "i")
        ),
        is_maximised=True,
    ),
    "kinase": Layout(
        "0711598a4f66", ("pic50",), texts=("template", "alkyne"), is_maximised=True, crashes=True
    ),
}


@dataclass(frozen=True)
class Grid:
    """One task of a table. `levels` has each parameter's values, sorted as texts."""

    rows: Rows
    levels: dict[str, list[str]]


_folder: Path | None = None


def use(folder: Path | None) -> None:
    """Take this process's tables from the folder. With None it has none."""
    global _folder
    _folder = folder


def folder() -> Path | None:
    """Return the folder in use."""
    return _folder


def are_given() -> bool:
    return _folder is not None


def check(folder: Path) -> None:
    """Raise a `TableError` unless the folder has every table, and each can be read."""
    if not folder.is_dir():
        raise TableError(f"{folder} is not a folder")
    if missing := [f"{name}.csv" for name in LAYOUTS if not _paths(folder, name)]:
        raise TableError(f"{folder} lacks {', '.join(missing)} (plain or as .csv.gz)")
    for name in LAYOUTS:
        _load(folder, name)


def grids(name: str) -> dict[str | None, Grid]:
    """Return a table by its tasks. One without tasks has the single key None."""
    if _folder is None:
        raise TableError(f"the table {name} needs --tables FOLDER; see {PAGE}")
    return _load(_folder, name)


def unpublished() -> dict[str, str]:
    """Return the fingerprints of the tables in use that differ from those behind the figures."""
    found = {name: _fingerprint(_folder, name) for name in LAYOUTS} if _folder else {}
    return {name: each for name, each in found.items() if each != LAYOUTS[name].published}


@functools.cache
def _fingerprint(folder: Path, name: str) -> str:
    """Return a digest of what was read, whatever its order and spelling in the file."""
    content = [(task, sorted(grid.rows.items())) for task, grid in _load(folder, name).items()]
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def _paths(folder: Path, name: str) -> list[Path]:
    return [path for end in (".csv", ".csv.gz") if (path := folder / (name + end)).exists()]


@functools.cache
def _load(folder: Path, name: str) -> dict[str | None, Grid]:
    first, *others = (read(path, LAYOUTS[name]) for path in _paths(folder, name))
    if any(other != first for other in others):
        raise TableError(f"{name}.csv and {name}.csv.gz in {folder} differ; remove one")
    return first


def read(path: Path, layout: Layout) -> dict[str | None, Grid]:
    """Return the table in a file, by its tasks."""
    try:
        tasks = _parse(_text(path), layout)
        _check_names(tasks, layout)
        return {task: _grid(task, rows, layout) for task, rows in tasks.items()}
    except TableError as error:
        raise TableError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
        # A browser may unpack a download and leave its name.
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise TableError(f"it cannot be read ({error})") from None
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise TableError("it is not text in UTF-8; save it as CSV in that encoding")
    return text


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is not empty."""
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise TableError(f"line {reader.line_num} is not CSV with commas ({error})") from None


def _places(header: list[str], layout: Layout) -> dict[str, int]:
    """Return where each column stands that we read."""
    names = [cell.lower() for cell in header]
    if missing := [column for column in layout.columns if column.lower() not in names]:
        raise TableError(
            f"no column {', '.join(missing)}. The first line must name the columns, with commas "
            f"between them, and is {','.join(header)[:200]!r}"
        )
    wanted = dict.fromkeys([*layout.columns, "failure"])
    if repeated := [column for column in wanted if names.count(column.lower()) > 1]:
        raise TableError(f"more than one column {', '.join(repeated)}")
    return {column: names.index(column.lower()) for column in wanted if column.lower() in names}


def _parse(text: str, layout: Layout) -> dict[str | None, Rows]:
    lines = _lines(text)
    _, header = next(lines, (0, [""]))
    places = _places(header, layout)
    tasks: dict[str | None, Rows] = {task: {} for task in layout.tasks} or {None: {}}
    for number, cells in lines:
        try:
            if len(cells) != len(header):
                raise TableError(f"{len(cells)} cells under a header of {len(header)}")
            _add({column: cells[place] for column, place in places.items()}, tasks, layout)
        except TableError as error:
            raise TableError(f"line {number}: {error}") from None
    return tasks


def _add(row: dict[str, str], tasks: dict[str | None, Rows], layout: Layout) -> None:
    task = row["task"].lower() if layout.tasks else None
    if task not in tasks:
        raise TableError(f"the task {row['task']!r} is none of {', '.join(layout.tasks)}")
    for column in layout.texts:
        if not row[column]:
            raise TableError(f"{column} is empty")
    key = (*(row[c] for c in layout.texts), *(_spelled(c, row[c]) for c in layout.numbers))
    if key in tasks[task]:
        raise TableError(f"an earlier row has the same parameters, {', '.join(key)}")
    # Any other word might as well mean a success, as "0", "no" and "NA" do.
    if (failure := row.get("failure")) and failure.lower() not in _FAILURES:
        raise TableError(f"failure is {failure!r}; leave it empty, or use {', '.join(_FAILURES)}")
    results = None if failure else {c: float(_spelled(c, row[c])) for c in layout.results}
    tasks[task][key] = results


@functools.lru_cache(1024)
def _spelled(column: str, cell: str) -> str:
    """Return a number in the published tables' seven digits, so that 1.0 and 1 are one level."""
    if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
        raise TableError(f"{column} is {cell!r}, which is not a number such as 1234.5")
    return f"{float(cell):z.7g}"


def _check_names(tasks: dict[str | None, Rows], layout: Layout) -> None:
    """Refuse two spellings of a name. The second would be a level whose other rows all fail."""
    for place, column in enumerate(layout.texts):
        seen: dict[str, str] = {}
        for name in sorted({key[place] for rows in tasks.values() for key in rows}):
            plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
            if (first := seen.setdefault(plain, name)) != name:
                raise TableError(f"{column} has both {first!a} and {name!a}; spell them alike")


def _grid(task: str | None, rows: Rows, layout: Layout) -> Grid:
    objective, where = layout.results[0], f" in the task {task}" if task else ""
    if not (values := [row[objective] for row in rows.values() if row]):
        raise TableError(f"no row has a result{where}")
    # Goals and regrets are shares of the gap between these two.
    if statistics.median(values) == (max if layout.is_maximised else min)(values):
        raise TableError(f"the median {objective}{where} is also the best, which leaves no goal")
    columns = zip(layout.parameters, zip(*rows, strict=True), strict=True)
    return Grid(rows, {name: sorted(set(cells)) for name, cells in columns})
