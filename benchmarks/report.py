"""The tables of `docs/benchmarks.md`, from stored runs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks import metrics, plots, tables
from benchmarks.methods import ABLATIONS
from benchmarks.peers import PEERS, POPULATION
from benchmarks.problems import HELD_OUT, PAPER, PUBLISHED, TUNING, Problem, get_problem
from benchmarks.protocol import LEVELS, Run
from benchmarks.store import Results

Row = list[str]
_N_SEQ = {"default": 1, "default-seq5": 5, "paper": 1, "paper-seq5": 5}


def _count(problem: Problem, runs: list[Run], level: float = 0.95, *, spread: bool = True) -> str:
    counts, reached = metrics.evaluations(problem, runs, level)
    if not reached.all():
        return f"> {counts.mean():.0f} ({reached.sum()}/{len(runs)})"
    with_spread = spread and len(runs) > 1
    return f"{counts.mean():.1f}" + (f" ± {counts.std(ddof=1):.0f}" if with_spread else "")


def _mean_and_spread(volumes: np.ndarray) -> str:
    return f"{volumes.mean():.4g}" + (f" ± {volumes.std(ddof=1):.2g}" if len(volumes) > 1 else "")


def best_variants(problem: Problem, methods: dict[str, list[Run]]) -> list[str]:
    """Of each peer, the work-around with the most volume summed over the run."""
    steps = range(problem.n_start, problem.budget + 1, 10)
    area = {
        method: sum(metrics.volumes_after(problem, runs, step).mean() for step in steps)
        for method, runs in methods.items()
        if method in PEERS
    }
    ascending = sorted(area, key=area.__getitem__)
    return sorted({method.partition("+")[0]: method for method in ascending}.values())


def headline(results: Results, names: list[str]) -> Iterator[Row]:
    published = (PUBLISHED[name][-1] for name in names)
    yield ["The paper, tuned per problem", *(f"{p[0]:.0f}" if p else "> 750" for p in published)]
    for label, family in (
        ("**Our default**", "default"),
        ("GPSampler", "gp"),
        ("TPE", "tpe"),
        ("NSGA-II", "nsga2"),
    ):
        cells = []
        for name in names:
            options = ["default", *best_variants(PAPER[name], results[name])]
            method = next((m for m in options if m.partition("+")[0] == family), "")
            runs = results[name].get(method)
            cells.append(_count(PAPER[name], runs, spread=False) if runs else "")
        if any(cells):
            yield [label, *cells]


def levels(results: Results, names: list[str]) -> Iterator[Row]:
    for name in names:
        problem, methods = PAPER[name], results[name]
        cells = [f"{p[0]:.0f} ± {p[1]:.0f}" if p else "> 750" for p in PUBLISHED[name]]
        yield [f"**{name}**", "published", "50", *cells, "", ""]
        for method in [m for m in _N_SEQ if m in methods] + best_variants(problem, methods):
            runs = methods[method]
            cells = [_count(problem, runs, level) for level in LEVELS]
            cells.append(f"{metrics.failed_share(problem, runs):.0%}")
            cells.append(f"{1000 * metrics.seconds_per_suggestion(problem, runs):.0f}")
            yield ["", method, str(len(runs)), *cells]


def runtimes(results: Results, names: list[str], n_sim: int, t_sim: float) -> Iterator[Row]:
    for name in names:
        problem, methods, level = PAPER[name], results[name], 0.8
        rivals = [m for m in best_variants(problem, methods) if m.startswith("nsga2")]
        if not rivals:
            continue
        their_rounds, their_seconds = metrics.cost(problem, methods[rivals[0]], level, POPULATION)
        row = [name]
        for method, n_seq in {**_N_SEQ, rivals[0]: POPULATION}.items():
            if method not in methods:
                row.append("")
                continue
            rounds, seconds = metrics.cost(problem, methods[method], level, n_seq)
            minutes = metrics.effective_runtime(rounds, seconds, n_seq, n_sim, t_sim) / 60
            reached = metrics.evaluations(problem, methods[method], level)[1].all()
            cell = f"{'' if reached else '> '}{minutes:.0f} min"
            if method in _N_SEQ:
                theirs = their_rounds * POPULATION, their_seconds
                tau = metrics.break_even((rounds * n_seq, seconds), theirs)
                cell += f", {1000 * tau:.0f} ms" if np.isfinite(tau) else ", never"
            row.append(cell)
        yield row


def wide(results: Results, names: list[str]) -> Iterator[Row]:
    """The best peer is the one against which our ratio, on the peer's own seeds, is lowest."""
    for name in names:
        problem, methods = get_problem(name), results[name]
        if "default" not in methods or not methods.keys() & PEERS.keys():
            continue
        row = [name, f"{metrics.failed_share(problem, methods['default']):.0%}"]
        for count in (50, 100):
            ours = metrics.volumes_after(problem, methods["default"], count)
            peers = {
                method: metrics.volumes_after(problem, runs, count)[: len(ours)]
                for method, runs in methods.items()
                if method in PEERS
            }
            shares = {m: v.mean() / max(ours[: len(v)].mean(), 1e-300) for m, v in peers.items()}
            best = max(shares, key=shares.__getitem__)
            peer = f"{_mean_and_spread(peers[best])} ({best}, {len(peers[best])})"
            row += [_mean_and_spread(ours), peer, f"{1 / max(shares[best], 1e-3):.3f}"]
        yield row


def workers(results: Results, names: list[str]) -> Iterator[Row]:
    for name in names:
        many, one = (results[name].get(m) for m in ("default-8-workers", "default"))
        if many and one:
            pair = one[: len(many)], many
            means = [metrics.evaluations(PAPER[name], runs, 0.95)[0].mean() for runs in pair]
            yield [name, *(_count(PAPER[name], r) for r in pair), f"{means[1] / means[0]:.2f}"]


def ablation(results: Results) -> Iterator[Row]:
    for name, methods in results.items():
        n_seeds = min((len(methods[m]) for m in ABLATIONS if m in methods), default=0)
        if n_seeds == 0 or "default" not in methods:
            continue
        problem, row = get_problem(name), [name]
        for runs in (methods.get(m, [])[:n_seeds] for m in ("default", *ABLATIONS)):
            if not runs:
                row.append("")
            elif name in PAPER:
                row.append(_count(problem, runs, spread=False))
            else:
                row.append(f"{metrics.volumes_after(problem, runs, 50).mean():.4g}")
        yield row


def publish(results: Results, n_sim: int, t_sim: float, *, write_docs: bool) -> None:
    paper, tuning, held_out = ([n for n in g if n in results] for g in (PAPER, TUNING, HELD_OUT))
    wide_header = ["Problem", "Ours failed"]
    wide_header += [f"{c} at {n}" for n in (50, 100) for c in ("Ours", "Best peer", "Ratio")]
    level_header = ["Problem", "Method", "Seeds", *(f"{x:.0%}" for x in LEVELS), "Failed", "ms"]
    for name, header, rows in (
        ("headline", ["Evaluations to 95 %", *paper], headline(results, paper) if paper else []),
        ("levels", level_header, levels(results, paper)),
        ("runtime", ["Problem", *_N_SEQ, "NSGA-II"], runtimes(results, paper, n_sim, t_sim)),
        ("tuning", wide_header, wide(results, tuning)),
        ("held-out", wide_header, wide(results, held_out)),
        ("workers", ["Problem", "1 worker", "8 workers", "Ratio"], workers(results, paper)),
        ("ablation", ["Problem", "default", *ABLATIONS], ablation(results)),
    ):
        tables.publish(name, header, list(rows), write_docs=write_docs)
    if write_docs:
        for file_name, names in (("convergence", paper), ("wide", tuning + held_out)):
            shown = {
                n: ["default", "paper", *best_variants(get_problem(n), results[n])] for n in names
            }
            plots.convergence(results, shown, tables.ROOT / "docs" / "images" / f"{file_name}.png")
