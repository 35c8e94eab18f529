"""HTML from plain text. Every function here escapes the text that it is given."""

import itertools
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       width: 900px; margin: 2em auto; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; margin-bottom: 0.2em; }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ccc; }
h3 { font-size: 1em; margin-bottom: 0.2em; }
h2, h3 { break-after: avoid; }
p, ul { margin: 0.45em 0; }
table { border-collapse: collapse; margin: 0.7em 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.7em; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
th, td { overflow-wrap: break-word; max-width: 34em; }
.wide th, .wide td { max-width: 14em; }
table.wide { font-size: 12px; }
table, figure, .result { break-inside: avoid; }
figure { margin: 1.5em 0; }
.result { border-left: 5px solid #888; background: #f4f4f4; padding: 0.5em 1em; margin: 1em 0; }
.result p:first-child { font-size: 1.15em; font-weight: 600; }
.good { border-color: #009e73; }
.bad { border-color: #d55e00; }
.bar { background: #0072b2; height: 0.8em; }
* { print-color-adjust: exact; }
@page { margin: 15mm; }
@media print { body { margin: 0; zoom: 0.75; } .modebar { display: none; } }
"""
_BAR_WIDTH = 240


def document(title: str, parts: Iterable[str], script: str) -> str:
    """Return a whole page. Its `parts` are HTML already, and `script` is a library's code."""
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    # An empty icon keeps the browser from asking for one.
    head += '<link rel="icon" href="data:,">'
    head += f"<script>{script}</script>" if script else ""
    body = "\n".join([heading(title, 1), *parts])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def heading(words: str, level: int = 2) -> str:
    return f"<h{level}>{escape(words)}</h{level}>"


def prose(lines: Iterable[str]) -> str:
    """Return a paragraph for each line. Indented lines form a list."""
    parts = []
    for is_item, group in itertools.groupby(lines, lambda line: line.startswith(" ")):
        tag = "li" if is_item else "p"
        inner = "".join(f"<{tag}>{escape(line.strip())}</{tag}>" for line in group)
        parts.append(f"<ul>{inner}</ul>" if is_item else inner)
    return "".join(parts)


def box(kind: str, inner: str) -> str:
    """Return HTML set off as the result, which is "good", "bad" or neither."""
    return f'<div class="result {kind}">{inner}</div>'


def table(rows: Sequence[Sequence[str | float]], *, is_dense: bool = False) -> str:
    """Return a table whose first row is its heading. A number is a share, and becomes a bar."""

    def cell(content: str | float) -> str:
        if isinstance(content, str):
            return escape(content)
        return f'<div class="bar" style="width: {round(_BAR_WIDTH * content)}px"></div>'

    def row(cells: Sequence[str | float], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{cell(each)}</{tag}>" for each in cells) + "</tr>"

    kind = ' class="wide"' * is_dense
    body = "".join(row(cells, "td") for cells in rows[1:])
    return f"<table{kind}><thead>{row(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
