"""Our default beside the peers, at equal budgets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks.measures.changes import by_family, more_trials_and_crashes
from benchmarks.measures.price import estimates, excess, price_of_each_goal, prices
from benchmarks.measures.table import Row, Table
from benchmarks.methods.peers import TITLES, tool_of
from benchmarks.problems.families import FAMILIES
from benchmarks.problems.paper import PAPER, PUBLISHED
from benchmarks.running.store import Curves, finished

# Fewer give no usable standard error.
FEWEST_SEEDS = 3
# The peers that a user of Optuna would take in our place.
RIVALS = ("tpe", "gp")
NOT_RUN = "not run"


def by_problem(curves: Curves) -> dict[tuple[str, str], Curves]:
    """Return the runs by their family and problem, where there are enough seeds."""
    found: dict[tuple[str, str], Curves] = {}
    for task, curve in curves.items():
        found.setdefault((task.family, task.name), {})[task] = curve
    return {key: own for key, own in found.items() if len(own) >= FEWEST_SEEDS}


def best_variants(ours: Curves, variants: dict[str, Curves]) -> dict[str, Curves]:
    """Return each tool's runs. On each problem it gets the variant that does best beside us."""
    best: dict[tuple[str, str, str], tuple[float, Curves]] = {}
    usual = prices(ours)
    for variant, curves in variants.items():
        shared = finished({task: curve for task, curve in curves.items() if task in ours})
        for problem, own in by_problem(shared).items():
            key, trials = (tool_of(variant), *problem), estimates(excess(prices(own), usual))[0]
            if key not in best or trials.mean < best[key][0]:
                best[key] = trials.mean, own
    tools: dict[str, Curves] = {}
    for (tool, *_), (_, own) in best.items():
        tools.setdefault(tool, {}).update(own)
    return tools


def _beside_rivals(ours: Curves, tools: dict[str, Curves]) -> Row:
    """A rival counts only if it has run on all the problems."""
    cells = [f"{each:.1f}" for each in estimates(prices(ours))[:2]]
    for tool in RIVALS:
        theirs = {task: curve for task, curve in tools.get(tool, {}).items() if task in ours}
        is_whole = {task.name for task in theirs} == {task.name for task in ours}
        cells += more_trials_and_crashes(theirs, ours) if is_whole else [NOT_RUN] * 2
    return cells


_COLUMNS = ["Our trials", "Our crashes"]
_COLUMNS += [f"{TITLES[tool]}: more {what}" for tool in RIVALS for what in ("trials", "crashes")]


def families(ours: Curves, tools: dict[str, Curves]) -> Table:
    rows = []
    for key, curves in by_family(ours):
        family, met = FAMILIES[key], estimates(prices(curves))[2].mean
        cells = [family.title, str(family.budget), f"{met:.0%}"]
        rows.append([*cells, *_beside_rivals(curves, tools)])
    return Table("Families", "", ["Family", "Budget", "Goals that we meet", *_COLUMNS], rows)


# Real problems with crashes, which no default was chosen on.
REAL = {
    ("constraints", "airfoil"): "An airfoil in XFOIL",
    ("fronts", "model-size"): "A random forest with a size limit",
}


def real_problems(ours: Curves, tools: dict[str, Curves]) -> Table:
    own = by_problem(ours)
    rows = [[title, *_beside_rivals(own[key], tools)] for key, title in REAL.items() if key in own]
    return Table("Real problems", "", ["Problem", *_COLUMNS], rows)


def _to_95_percent(curves: Curves, name: str) -> str:
    if not (own := [(task, curve) for task, curve in curves.items() if task.name == name]):
        return NOT_RUN
    trials, crashes, met = np.transpose([price_of_each_goal(*run)[-1] for run in own])
    if not met.all():
        return f"over {trials.mean():.0f} ({met.sum():.0f} of {len(met)} runs)"
    error = trials.std(ddof=1) / np.sqrt(len(trials))
    return f"{trials.mean():.1f} ± {error:.1f}, {crashes.mean():.0f} crashes"


def paper(methods: dict[str, Curves]) -> Table:
    """`methods` holds the runs by their titles. One that has none on these problems is left out."""
    published = (PUBLISHED[name][-1] for name in PAPER)
    rows = [["As published", *(f"{each[0]:.0f}" if each else "over 750" for each in published)]]
    for title, curves in methods.items():
        cells = [_to_95_percent(curves, name) for name in PAPER]
        if set(cells) != {NOT_RUN}:
            rows.append([title, *cells])
    return Table("The paper's problems", "", ["Trials to 95 %", *PAPER], rows)


def losses(ours: Curves, tools: dict[str, Curves]) -> Table:
    """Return a row for each problem on which a peer needs clearly fewer trials."""
    rows, usual = [], prices(ours)
    for tool, curves in tools.items():
        for (family, name), own in by_problem(curves).items():
            trials = estimates(excess(prices(own), usual))[0]
            if trials.is_clear and trials.mean < 0:
                title = f"{name}, {FAMILIES[family].budget} trials"
                rows.append(
                    [title, TITLES[tool], str(len(own)), *more_trials_and_crashes(own, ours)]
                )
    header = ["Problem", "Peer", "Seeds", "Peer: more trials", "Peer: more crashes"]
    return Table("Losses", "", header, sorted(rows))


def losses_in_crashes(ours: Curves, tools: dict[str, Curves]) -> Table:
    """Return a row for each peer, with the problems on which it clearly crashes less."""
    rows, usual = [], prices(ours)
    for tool, curves in tools.items():
        savings = []
        for (_, name), own in by_problem(curves).items():
            crashes = estimates(excess(prices(own), usual))[1]
            if crashes.is_clear and crashes.mean < 0:
                savings.append((-crashes.mean, name))
        if cells := [f"{name} ({saved:.1f})" for saved, name in sorted(savings, reverse=True)]:
            rows.append([TITLES[tool], ", ".join(cells)])
    return Table("Losses in crashes", "", ["Peer", "Problem (crashes that the peer saves)"], rows)


def every_problem(methods: dict[str, Curves]) -> Iterator[Row]:
    """Yield a header, and a row for each problem and method."""
    yield [
        *("family", "problem", "held out", "method", "seeds"),
        *("trials", "trials error", "crashes", "crashes error", "goals met"),
    ]
    for method, curves in methods.items():
        for (family, name), own in sorted(by_problem(curves).items()):
            trials, crashes, met = estimates(prices(own))
            numbers = trials.mean, trials.error, crashes.mean, crashes.error, met.mean
            is_held_out = "yes" if name in FAMILIES[family].held_out else "no"
            yield [family, name, is_held_out, method, str(len(own)), *(f"{x:.2f}" for x in numbers)]
