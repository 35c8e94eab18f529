"""Small tables of made-up numbers, with the columns of the real ones."""

import gzip
import itertools

from benchmarks.problems.table_files import LAYOUTS


def table_text(name):
    """The first and the last parameter vary. The results count the rows, and the second fails."""
    layout = LAYOUTS[name]
    levels = [["a", "b", "c", "d"]] * len(layout.texts) + [["1", "2", "4", "16"]] * len(
        layout.numbers
    )
    levels[1:-1] = [each[:1] for each in levels[1:-1]]
    tasks = [layout.tasks] if layout.tasks else []
    lines = [layout.columns]
    for number, key in enumerate(itertools.product(*tasks, *levels), 1):
        fails = layout.crashes and number == 2
        results = ["" if fails else str(number)] * len(layout.results)
        lines.append([*key, *results, *["runtime" * fails] * layout.crashes])
    return "".join(",".join(line) + "\n" for line in lines)


def write_tables(folder):
    for name in LAYOUTS:
        (folder / f"{name}.csv.gz").write_bytes(gzip.compress(table_text(name).encode()))
    return folder
