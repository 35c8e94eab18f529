"""What a change of our own code or arguments costs or saves, on paired seeds."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.measures.price import Estimate, estimates, excess, halvings, prices
from benchmarks.measures.table import Row, Table
from benchmarks.problems.families import FAMILIES
from benchmarks.running.store import Curves

_MARK = "A difference of more than two standard errors is bold."


def by_family(curves: Curves) -> Iterator[tuple[str, Curves]]:
    for key in FAMILIES:
        if own := {task: curve for task, curve in curves.items() if task.family == key}:
            yield key, own


def marked(difference: Estimate) -> str:
    # A difference that rounds to 0 is not worth a mark, however clear it is.
    is_marked = difference.is_clear and round(difference.mean, 1) != 0
    return f"**{difference:+.1f}**" if is_marked else f"{difference:+z.1f}"


def more_trials_and_crashes(changed: Curves, usual: Curves) -> Row:
    return [marked(each) for each in estimates(excess(prices(changed), prices(usual)))[:2]]


def against_commit(ours: Curves, theirs: Curves, commit: str) -> Table:
    rows = []
    for key, curves in by_family(ours):
        trials, crashes, _ = estimates(prices(curves))
        row = [FAMILIES[key].title, str(len(curves)), f"{trials.mean:.1f}", f"{crashes.mean:.1f}"]
        further = {t: [halvings(t, c) - halvings(t, theirs[t])] for t, c in curves.items()}
        rows.append([*row, *more_trials_and_crashes(curves, theirs), marked(estimates(further)[0])])
    caption = f"""What the working tree pays for a goal, and how much more that is than with
        {commit}. The last column says how many more times it has halved the gap by the end of a
        run. {_MARK}"""
    header = ["Family", "Runs", "Trials", "Crashes", "More trials", "More crashes", "More halvings"]
    return Table("Comparison", caption, header, rows)


def variants(title: str, first_heading: str, usual: Curves, changed: dict[str, Curves]) -> Table:
    """Return a row for each variant and each family that it has run on."""
    rows = []
    for name, runs in changed.items():
        for key, curves in by_family(runs):
            trials, crashes, _ = estimates(prices({task: usual[task] for task in curves}))
            more_trials, more_crashes = more_trials_and_crashes(curves, usual)
            cells = [f"{trials.mean:.1f}", more_trials, f"{crashes.mean:.1f}", more_crashes]
            rows.append([name, FAMILIES[key].title, *cells])
    header = [first_heading, "Family", "Usual trials", "More trials", "Usual crashes"]
    return Table(title, _MARK, [*header, "More crashes"], rows)
