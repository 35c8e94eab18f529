"""Markdown tables, printed and kept current between markers in the docs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent

Row = list[str]
# The header and the rows.
Table = tuple[Row, list[Row]]


def asked_to_write_docs(description: str | None) -> bool:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write-docs", action="store_true", help="renew the tables in the docs")
    return bool(parser.parse_args().write_docs)


def publish(
    name: str, header: Sequence[str], rows: Sequence[Sequence[str]], *, write_docs: bool
) -> None:
    if not rows:
        return
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(line) + " |" for line in lines)
    print(f"\n{name}\n\n{table}", flush=True)
    if write_docs:
        marked = re.compile(f"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
            text = page.read_text(encoding="utf-8")
            renewed = marked.sub(lambda found: f"{found[1]}{table}\n{found[2]}", text)
            if renewed != text:
                page.write_text(renewed, encoding="utf-8")
