"""The plots of `docs/benchmarks.md`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.comparison import Scale, best_variants
from benchmarks.curves import Curves
from benchmarks.methods import FAILURE_COST_BUDGET, RELEASE
from benchmarks.peers import family
from benchmarks.problems import PUBLISHED, Problem, get_problem
from benchmarks.protocol import LEVELS
from benchmarks.store import Results
from benchmarks.wide_tables import COSTS, KINDS, Standing, TradeOff, kind

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#888888"
_STYLES = {
    "default": ("Our default", _BLUE, "-"),
    "paper": ("Our run of the paper's method", "#000000", "--"),
    "gp": ("GPSampler", _RED, "-."),
    "tpe": ("TPE", "#009E73", (0, (4, 1))),
    "nsga2": ("NSGA-II", "#CC79A7", (0, (3, 1, 1, 1, 1, 1))),
    "cmaes": ("CMA-ES", "#56B4E9", (0, (2, 1))),
    "egobox": ("EGObox", "#882255", "-"),
    "sbarchopt": ("SBArchOpt", "#E69F00", "-"),
    "random": ("Random", _GREY, ":"),
}


def _panels(count: int, n_columns: int, size: tuple[float, float]) -> list[Any]:
    from matplotlib.figure import Figure

    n_rows = math.ceil(count / n_columns)
    figure = Figure(figsize=(size[0] * n_columns, 0.7 + size[1] * n_rows), layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]


def _save(panels: list[Any], path: Path) -> None:
    legend = {
        label: line
        for axes in panels
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure = panels[0].figure
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def _aligned(problem: Problem, curves: Curves) -> np.ndarray:
    """Volumes by seed and evaluation, up to the first run that the budget cut short."""
    goal = LEVELS[-1] * problem.true_volume() if problem.true_volume else math.inf
    cut_short = [len(c.volumes) for c in curves.values() if c.volumes[-1] < goal and not c.gave_up]
    longest = max(len(curve.volumes) for curve in curves.values())
    counts = range(1, min(*cut_short, longest, problem.budget) + 1)
    return np.array([[curve.after(count) for count in counts] for curve in curves.values()])


def _convergence_panel(axes: Any, name: str, methods: dict[str, Curves]) -> None:
    problem = get_problem(name)
    scale = Scale.of(problem, methods)
    ours = [method for method in ("default", "paper") if method in methods]
    for method in ours + best_variants(problem, methods):
        label, colour, dashes = _STYLES[family(method)]
        scores = scale.score(_aligned(problem, methods[method]))[:, problem.n_start - 1 :]
        x, width = problem.n_start + np.arange(scores.shape[1]), 2.4 if method == "default" else 1.3
        axes.plot(x, scores.mean(axis=0), color=colour, ls=dashes, lw=width, label=label)
        if method == "default":
            band = np.quantile(scores, [0.1, 0.9], axis=0)
            band = np.maximum(band, scores.mean(axis=0).min() / 10) if scale.is_gap else band
            axes.fill_between(x, *band, color=colour, alpha=0.15)
    if name in PUBLISHED:
        known = [(*p, level) for p, level in zip(PUBLISHED[name], LEVELS, strict=True) if p]
        mean, deviation, level = np.transpose(known)
        style = {"fmt": "o", "color": "black", "ms": 4, "lw": 0.8}
        axes.errorbar(mean, level, xerr=deviation, label="The paper's figures", **style)
        axes.set(ylim=(0.4, 1), ylabel="Share of the true volume")
    elif scale.is_gap:
        axes.set(yscale="log", ylabel="Gap to the best value")
    else:
        axes.set(ylabel="Share of the best volume")
    axes.set(title=name, xlabel="Evaluations", xlim=(problem.n_start, problem.budget))


def convergence(results: Results, names: list[str], n_columns: int, path: Path) -> None:
    """Draw each method's mean result over the evaluations, a panel for each problem."""
    if not names:
        return
    panels = _panels(len(names), n_columns, (3.6, 2.8))
    for axes, name in zip(panels, names, strict=True):
        _convergence_panel(axes, name, results[name])
    _save(panels, path)


def summary(standings: list[Standing], path: Path) -> None:
    """Draw our lead over the best peer on each problem, in units of its spread over the seeds."""
    if not standings:
        return
    limit, colours = 4, {"win": _BLUE, "tie": _GREY, "loss": _RED}
    markers = {"o": "50 trials", "s": "100 trials", "^": "500 trials"}
    names = sorted(dict.fromkeys(s.problem for s in standings), key=lambda n: KINDS.index(kind(n)))
    several = [name for name in names if len(get_problem(name).reference) > 1]
    columns = {
        "Several objectives": several,
        "One objective": [n for n in names if n not in several],
    }
    panels = _panels(2, 2, (5.5, 5.6))
    for axes, (title, shown) in zip(panels, columns.items(), strict=True):
        axes.axvspan(-1, 1, color=_GREY, alpha=0.15, lw=0)
        for name, count, scale, duel, _ in standings:
            if name in shown:
                index = scale.problem.checkpoints.index(count)
                x, y = np.clip(duel.lead_in_spreads, -limit, limit), shown.index(name)
                marker, colour = list(markers)[index], colours[duel.verdict]
                axes.plot(x, y + 0.2 * (index - 1), marker, color=colour, ms=6)
        axes.set_yticks(range(len(shown)), shown)
        ticks = [f"≤ -{limit}", "-1", "tie", "1", f"≥ {limit}"]
        axes.set_xticks([-limit, -1, 0, 1, limit], ticks)
        axes.set(title=title, xlim=(-limit - 0.3, limit + 0.3), ylim=(len(shown) - 0.3, -0.7))
        axes.set_xlabel("Our lead over the best peer ÷ its spread over seeds")
        axes.grid(axis="y", alpha=0.25)
    for marker, label in markers.items():
        panels[0].plot([], [], marker, color="black", label=label)
    _save(panels, path)


def failure_cost(trade_offs: dict[str, TradeOff], path: Path) -> None:
    """Draw volume against failures, with a point for each failure cost."""
    if not trade_offs:
        return
    panels = _panels(len(trade_offs), 3, (3.6, 2.6))
    for axes, (name, (_, points)) in zip(panels, trade_offs.items(), strict=True):
        failed, shares = np.transpose([points[method] for method in COSTS])
        axes.plot(failed, shares, "o-", color=_BLUE, label="Ours, marked with its failure_cost")
        for method, label in COSTS.items():
            axes.annotate(label, points[method], xytext=(4, 4), textcoords="offset points")
        if RELEASE in points:
            axes.plot(*points[RELEASE], "x", color=_RED, label="Release 0.1")
        axes.margins(0.15)
        axes.set(title=name, xlabel=f"Failures in {FAILURE_COST_BUDGET} trials")
        axes.set(ylabel="Share of the best volume")
    _save(panels, path)
