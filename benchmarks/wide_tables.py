"""Tables that compare our default with the peers, the first release and other failure costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import comparison, metrics
from benchmarks.comparison import Duel, Scale
from benchmarks.methods import FAILURE_COST_BUDGET, FAILURE_COSTS, RELEASE
from benchmarks.peers import PEERS, family
from benchmarks.problems import GROUPS, PAPER, get_problem
from benchmarks.store import Results
from benchmarks.tables import Row, Table

KINDS = (
    "The paper's",
    "Several objectives",
    "One objective, with crashes",
    "Rough",
    "Real tuning tasks",
)
# Label by method, from the cheapest failure to the dearest.
COSTS = {
    method: f"{cost:g}"
    for method, cost in sorted({**FAILURE_COSTS, "default": 1}.items(), key=lambda item: item[1])
}


class Standing(NamedTuple):
    """Our default against the best peer, at one checkpoint of one problem."""

    problem: str
    trials: int
    scale: Scale
    duel: Duel
    # The peers that had enough seeds to be compared.
    judged: list[str]


def kind(name: str) -> str:
    several = len(get_problem(name).reference) > 1
    groups = {"paper": KINDS[0], "rough": KINDS[3], "real": KINDS[4]}
    named = (label for group, label in groups.items() if name in GROUPS[group])
    return next(named, KINDS[1] if several else KINDS[2])


def standings(results: Results) -> Iterator[Standing]:
    for name, methods in results.items():
        scale = Scale.of(get_problem(name), methods)
        for count in scale.problem.checkpoints:
            if duel := comparison.against_best_peer(scale, methods, count):
                judged = {family(p) for p in PEERS if comparison.duel(scale, methods, p, count)}
                yield Standing(name, count, scale, duel, sorted(judged))


def summary(standings: list[Standing]) -> Table:
    """Wins, ties and losses by kind of problem. OSY's checkpoints count as 50 and 100."""

    def tally(among: list[Standing], index: int) -> str:
        verdicts = [
            each.duel.verdict
            for each in among
            if each.scale.problem.checkpoints.index(each.trials) == index
        ]
        counts = (str(verdicts.count(verdict)) for verdict in ("win", "tie", "loss"))
        return " / ".join(counts) if verdicts else ""

    rows = []
    for label in KINDS:
        among = [each for each in standings if kind(each.problem) == label]
        lost = [
            f"{each.problem} at {each.trials} ({family(each.duel.rival)})"
            for each in among
            if each.duel.verdict == "loss"
        ]
        with_gp = f"{sum('gp' in each.judged for each in among)} of {len(among)}"
        if among:
            rows.append([label, *(tally(among, i) for i in range(3)), ", ".join(lost), with_gp])
    header = ["Win / tie / loss", "50 trials", "100 trials", "500 trials", "Losses"]
    return [*header, "Verdicts that include GPSampler"], rows


def first_look(results: Results, name: str = "combustor", count: int = 50) -> Table:
    """One real problem: our default and the best variants of Optuna's samplers, on shared seeds."""
    header = [f"After {count} trials", "Share of the best known front", "Trials that failed"]
    methods, problem = results.get(name, {}), get_problem(name) if name in results else None
    if problem is None or "default" not in methods:
        return header, []
    labels = {"default": "**AdaptiveParetoSampler**", "gp": "GPSampler", "tpe": "TPESampler"}
    peers = [m for m in comparison.best_variants(problem, methods) if family(m) in labels]
    seeds = comparison.shared_seeds(count, *(methods[m] for m in ("default", *peers)))
    scale = Scale.of(problem, methods)
    return header, [
        [
            labels[family(method)],
            scale.text(comparison.volumes_after(methods[method], count, seeds), spread=True),
            f"{metrics.failed_share(problem, [methods[method][s] for s in seeds], count):.0%}",
        ]
        for method in ("default", *peers)
        if len(seeds) >= comparison.FEWEST_SEEDS
    ]


def verdicts(standings: list[Standing], group: str) -> Table:
    header = ["Problem", "Measure", "Trials", "Best peer", "Seeds", "Ours", "Peer", "Our lead"]
    rows = [
        [
            *(name, scale.label, str(count), duel.rival, str(len(duel.seeds))),
            *(scale.text(duel.ours), scale.text(duel.theirs), scale.lead_text(duel)),
            "**loss**" if duel.verdict == "loss" else duel.verdict,
            ", ".join(judged),
        ]
        for name, count, scale, duel, judged in standings
        if name in GROUPS[group]
    ]
    return [*header, "Verdict", "Peers compared"], rows


def all_peers(results: Results) -> Table:
    """The best variant of each peer on all of its own seeds, whose number is in brackets."""
    columns = ["default", *sorted({family(peer) for peer in PEERS})]
    rows = []
    for name, methods in results.items():
        scale = Scale.of(get_problem(name), methods)
        for count in scale.problem.checkpoints:
            volumes = {
                method: comparison.volumes_after(curves, count, seeds)
                for method, curves in methods.items()
                if family(method) in columns and (seeds := comparison.shared_seeds(count, curves))
            }
            ascending = sorted(volumes.items(), key=lambda item: item[1].mean())
            cells = {family(m): f"{scale.text(each)} ({len(each)})" for m, each in ascending}
            if cells:
                rows.append([name, str(count), *(cells.get(column, "") for column in columns)])
    return ["Problem", "Trials", *columns], rows


def against_release(results: Results) -> Table:
    rows, wider = [], []
    for name, methods in results.items():
        problem = get_problem(name)
        scale, count = Scale.of(problem, methods), problem.checkpoints[-1]
        if not (duel := comparison.duel(scale, methods, RELEASE, count)):
            continue
        failed = [
            metrics.failed_share(problem, [methods[method][seed] for seed in duel.seeds], count)
            for method in ("default", RELEASE)
        ]
        if problem.crashes and name not in PAPER:
            wider.append(failed)
        row = [name, str(count), str(len(duel.seeds))]
        row += [f"{share:.0%}" if problem.crashes else "" for share in failed]
        rows.append([*row, scale.text(duel.ours), scale.text(duel.theirs), duel.verdict])
    if wider:
        means = (f"{share:.0%}" for share in np.mean(wider, axis=0))
        rows.append([f"Mean of {len(wider)} wider problems that crash", "", "", *means, "", "", ""])
    header = ["Problem", "Trials", "Seeds", "Failed now", "Failed in 0.1"]
    return [*header, "Result now", "Result in 0.1", "Verdict"], rows


class TradeOff(NamedTuple):
    """By method, the mean number of failed suggestions and the share of the best known volume."""

    n_seeds: int
    points: dict[str, np.ndarray]


def trade_offs(results: Results) -> dict[str, TradeOff]:
    """For each problem that has runs at every failure cost, and under "Mean" for all of them."""
    found, count = {}, FAILURE_COST_BUDGET
    for name, methods in results.items():
        shown = [*COSTS, RELEASE] if RELEASE in methods else list(COSTS)
        if not (seeds := comparison.shared_seeds(count, *(methods.get(m, {}) for m in shown))):
            continue
        problem, points = get_problem(name), {}
        best = Scale.of(problem, methods).best_volume
        for method in shown:
            curves = [methods[method][seed] for seed in seeds]
            pairs = [
                (c.failed[problem.n_start : count].sum(), c.after(count) / best) for c in curves
            ]
            points[method] = np.mean(pairs, axis=0)
        found[name] = TradeOff(len(seeds), points)
    if len(found) > 1:
        each_one = [each.points for each in found.values()]
        common = [m for m in each_one[0] if all(m in points for points in each_one)]
        means = {m: np.mean([points[m] for points in each_one], axis=0) for m in common}
        found["Mean"] = TradeOff(0, means)
    return found


def failure_cost(trade_offs: dict[str, TradeOff]) -> Table:
    rows: list[Row] = []
    for name, (n_seeds, points) in trade_offs.items():
        cells = {m: f"{failed:.1f} failed, {share:.1%}" for m, (failed, share) in points.items()}
        rows.append([name, str(n_seeds or ""), *(cells.get(m, "") for m in (*COSTS, RELEASE))])
    costs = (f"`failure_cost={label}`" for label in COSTS.values())
    return ["Problem", "Seeds", *costs, "Release 0.1"], rows
