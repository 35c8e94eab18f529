"""The tables of `docs/benchmarks.md`, from stored runs."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from benchmarks import metrics, plots, tables, wide_tables
from benchmarks.comparison import Scale, best_variants, volumes_after
from benchmarks.curves import Curve
from benchmarks.methods import ABLATIONS, RELEASE
from benchmarks.peers import POPULATION, family
from benchmarks.problems import PAPER, PUBLISHED, Problem, get_problem
from benchmarks.protocol import LEVELS
from benchmarks.store import Results
from benchmarks.tables import Row

_N_SEQ = {"default": 1, "default-seq5": 5, "paper": 1, "paper-seq5": 5}


def _count(
    problem: Problem, runs: Collection[Curve], level: float = 0.95, *, spread: bool = True
) -> str:
    counts, reached = metrics.evaluations(problem, runs, level)
    if not reached.all():
        return f"> {counts.mean():.0f} ({reached.sum()}/{len(runs)})"
    with_spread = spread and len(runs) > 1
    return f"{counts.mean():.1f}" + (f" ± {counts.std(ddof=1):.0f}" if with_spread else "")


def headline(results: Results, names: list[str]) -> Iterator[Row]:
    published = (PUBLISHED[name][-1] for name in names)
    yield ["The paper, tuned per problem", *(f"{p[0]:.0f}" if p else "> 750" for p in published)]
    for label, wanted in (
        ("**Our default**", "default"),
        ("GPSampler", "gp"),
        ("EGObox", "egobox"),
        ("TPE", "tpe"),
        ("NSGA-II", "nsga2"),
    ):
        cells = []
        for name in names:
            options = ["default", *best_variants(PAPER[name], results[name])]
            method = next((m for m in options if family(m) == wanted), "")
            runs = results[name].get(method)
            cells.append(_count(PAPER[name], runs.values(), spread=False) if runs else "")
        if any(cells):
            yield [label, *cells]


def levels(results: Results, names: list[str]) -> Iterator[Row]:
    for name in names:
        problem, methods = PAPER[name], results[name]
        cells = [f"{p[0]:.0f} ± {p[1]:.0f}" if p else "> 750" for p in PUBLISHED[name]]
        yield [f"**{name}**", "published", "50", *cells, "", ""]
        ours = [method for method in (*_N_SEQ, RELEASE) if method in methods]
        for method in ours + best_variants(problem, methods):
            runs = methods[method].values()
            cells = [_count(problem, runs, level) for level in LEVELS]
            cells.append(f"{metrics.failed_share(problem, runs):.0%}")
            cells.append(f"{1000 * np.mean([run.seconds for run in runs]):.0f}")
            yield ["", method, str(len(runs)), *cells]


def runtimes(results: Results, names: list[str], n_sim: int, t_sim: float) -> Iterator[Row]:
    for name in names:
        problem, methods, level = PAPER[name], results[name], 0.8
        rivals = [m for m in best_variants(problem, methods) if m.startswith("nsga2")]
        if not rivals:
            continue
        their_runs = methods[rivals[0]].values()
        their_rounds, their_seconds = metrics.cost(problem, their_runs, level, POPULATION)
        row = [name]
        for method, n_seq in {**_N_SEQ, rivals[0]: POPULATION}.items():
            if method not in methods:
                row.append("")
                continue
            rounds, seconds = metrics.cost(problem, methods[method].values(), level, n_seq)
            minutes = metrics.effective_runtime(rounds, seconds, n_seq, n_sim, t_sim) / 60
            reached = metrics.evaluations(problem, methods[method].values(), level)[1].all()
            cell = f"{'' if reached else '> '}{minutes:.0f} min"
            if method in _N_SEQ:
                theirs = their_rounds * POPULATION, their_seconds
                tau = metrics.break_even((rounds * n_seq, seconds), theirs)
                cell += f", {1000 * tau:.0f} ms" if np.isfinite(tau) else ", never"
            row.append(cell)
        yield row


def workers(results: Results, names: list[str]) -> Iterator[Row]:
    for name in names:
        one, many = (results[name].get(m, {}) for m in ("default", "default-8-workers"))
        if seeds := one.keys() & many.keys():
            pair = [[curves[seed] for seed in seeds] for curves in (one, many)]
            means = [metrics.evaluations(PAPER[name], runs, 0.95)[0].mean() for runs in pair]
            cells = (_count(PAPER[name], runs) for runs in pair)
            yield [name, str(len(seeds)), *cells, f"{means[1] / means[0]:.2f}"]


def ablation(results: Results) -> Iterator[Row]:
    for name, methods in results.items():
        shown = {m: methods[m] for m in ("default", *ABLATIONS) if m in methods}
        if "default" not in shown or len(shown) == 1:
            continue
        if not (seeds := sorted(set.intersection(*map(set, shown.values())))):
            continue
        scale = Scale.of(get_problem(name), methods)
        cells = {
            method: _count(scale.problem, [curves[seed] for seed in seeds])
            if name in PAPER
            else scale.text(volumes_after(curves, 50, seeds), spread=True)
            for method, curves in shown.items()
        }
        if scale.problem.crashes:
            # Runs on the paper's problems may end early, so all count as far as the shortest.
            count = min(50, *(len(each[seed].volumes) for each in shown.values() for seed in seeds))
            for method, curves in shown.items():
                runs = [curves[seed] for seed in seeds]
                share = metrics.failed_share(scale.problem, runs, count)
                cells[method] += f", {share:.0%} failed"
        measure = "trials to 95 %" if name in PAPER else f"{scale.label} after 50"
        yield [name, measure, str(len(seeds)), *(cells.get(m, "") for m in ("default", *ABLATIONS))]


def publish(results: Results, n_sim: int, t_sim: float, *, write_docs: bool) -> None:
    """Print each table that the results have rows for. The summary comes last."""
    paper = [name for name in results if name in PAPER]
    standings, trade_offs = list(wide_tables.standings(results)), wide_tables.trade_offs(results)
    level_header = ["Problem", "Method", "Seeds", *(f"{x:.0%}" for x in LEVELS), "Failed", "ms"]
    for name, header, rows in (
        ("all-peers", *wide_tables.all_peers(results)),
        ("headline", ["Evaluations to 95 %", *paper], headline(results, paper) if paper else []),
        ("levels", level_header, levels(results, paper)),
        ("runtime", ["Problem", *_N_SEQ, "NSGA-II"], runtimes(results, paper, n_sim, t_sim)),
        (
            "workers",
            ["Problem", "Seeds", "1 worker", "8 workers", "Ratio"],
            workers(results, paper),
        ),
        ("ablation", ["Problem", "Measure", "Seeds", "default", *ABLATIONS], ablation(results)),
        ("failure-cost", *wide_tables.failure_cost(trade_offs)),
        ("release", *wide_tables.against_release(results)),
        ("paper", *wide_tables.verdicts(standings, "paper")),
        ("tuning", *wide_tables.verdicts(standings, "tuning")),
        ("held-out", *wide_tables.verdicts(standings, "held-out")),
        ("first-look", *wide_tables.first_look(results)),
        ("summary", *wide_tables.summary(standings)),
    ):
        tables.publish(name, header, list(rows), write_docs=write_docs)
    if write_docs:
        images = tables.ROOT / "docs" / "images"
        wider = [name for name in results if name not in PAPER]
        plots.convergence(results, paper, 3, images / "convergence.png")
        plots.convergence(results, wider, 5, images / "wide.png")
        plots.summary(standings, images / "summary.png")
        plots.failure_cost(trade_offs, images / "failure-cost.png")
