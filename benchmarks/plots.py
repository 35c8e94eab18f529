"""Convergence plots: mean volume over evaluations, a panel per problem."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import PUBLISHED, get_problem
from benchmarks.protocol import LEVELS, Run
from benchmarks.store import Results

_STYLES = {
    "default": ("Our default", "#0072B2", "-"),
    "paper": ("Our run of the paper's method", "#000000", "--"),
    "gp": ("GPSampler", "#D55E00", "-."),
    "tpe": ("TPE", "#009E73", (0, (4, 1))),
    "nsga2": ("NSGA-II", "#CC79A7", (0, (3, 1, 1, 1, 1, 1))),
    "sbarchopt": ("SBArchOpt", "#E69F00", "-"),
    "random": ("Random", "#888888", ":"),
}


def _panel(axes: Any, name: str, methods: dict[str, list[Run]]) -> None:
    problem = get_problem(name)
    unit = problem.true_volume() if problem.true_volume else 1.0
    for method, runs in methods.items():
        label, colour, dashes = _STYLES[method.partition("+")[0]]
        curves = [run.volumes(problem)[: problem.budget] / unit for run in runs]
        length = max(map(len, curves))
        padded = np.array([np.pad(curve, (0, length - len(curve)), "edge") for curve in curves])
        x, width = np.arange(1, length + 1), 2.4 if method == "default" else 1.3
        axes.plot(x, padded.mean(axis=0), color=colour, ls=dashes, lw=width, label=label)
        if method == "default":
            axes.fill_between(x, *np.quantile(padded, [0.1, 0.9], axis=0), color=colour, alpha=0.15)
    if name in PUBLISHED:
        known = [(*p, level) for p, level in zip(PUBLISHED[name], LEVELS, strict=True) if p]
        mean, deviation, level = np.transpose(known)
        style = {"fmt": "o", "color": "black", "ms": 4, "lw": 0.8}
        axes.errorbar(mean, level, xerr=deviation, label="The paper's figures", **style)
        axes.set(ylim=(0.4, 1), ylabel="Share of the true volume")
    else:
        axes.set(ylabel="Volume")
    axes.set(title=name, xlabel="Evaluations", xlim=(problem.n_start, problem.budget))


def convergence(results: Results, shown: dict[str, list[str]], path: Path) -> None:
    from matplotlib.figure import Figure

    if not shown:
        return
    n_rows = math.ceil(len(shown) / 3)
    figure = Figure(figsize=(11, 0.7 + 2.9 * n_rows), layout="constrained")
    legend = {}
    for i, (name, methods) in enumerate(shown.items()):
        axes = figure.add_subplot(n_rows, 3, i + 1)
        _panel(axes, name, {m: results[name][m] for m in methods if m in results[name]})
        legend.update(
            {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        )
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
