"""Writes tables where the manual marks their place, or else to a page of figures."""

from __future__ import annotations

import csv
import importlib.metadata
import os
import platform
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measures.table import Row, Table
from benchmarks.running.versions import ROOT

_WIDTH = 120


def markdown(table: Table) -> str:
    lines = [table.header, ["---"] * len(table.header), *table.rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def section(table: Table) -> str:
    caption = textwrap.fill(" ".join(table.caption.split()), _WIDTH)
    return "\n\n".join(filter(None, [f"## {table.title}", caption, markdown(table)]))


def write(name: str, tables: Iterable[Table], root: Path = ROOT) -> None:
    """Renew the tables that the command `name` gives. Each stands in one kind of place only."""
    if rest := [table for table in tables if not _fill_markers(table, root)]:
        origin = f"`python -m benchmarks {name} --write` wrote this page, on {_machine()}.\n"
        page = "\n".join([f"# Figures: {name}\n", origin, *map(section, rest)])
        _figures(root, f"{name}.md").write_text(page, encoding="utf-8")


def write_data(name: str, rows: Iterable[Row], root: Path = ROOT) -> None:
    with _figures(root, name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _figures(root: Path, name: str) -> Path:
    folder = root / "benchmarks" / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def _fill_markers(table: Table, root: Path) -> bool:
    """Put the table between its markers in the manual, and return whether it has any."""
    marked = re.compile(f"(<!-- table: {re.escape(table.title)} -->\n).*?(<!-- end -->)", re.DOTALL)
    is_marked = False
    for page in (*root.glob("README.md"), *root.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        text, count = marked.subn(lambda found: found[1] + markdown(table) + found[2], text)
        if count:
            page.write_text(text, encoding="utf-8")
            is_marked = True
    return is_marked


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.machine()
    versions = (
        f"Python {platform.python_version()} and Optuna {importlib.metadata.version('optuna')}"
    )
    return f"{os.cpu_count()} cores ({processor}) with {versions}"
