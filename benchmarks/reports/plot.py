"""Draws the README's plot of regret against trials."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.measures.tuning import of_family, typical_regrets
from benchmarks.problems.families import FAMILIES
from benchmarks.running.store import Curves
from benchmarks.running.versions import ROOT

_PANELS = ("networks", "deadlines", "costs", "curves")
# Readers who cannot tell the colours apart still have the dashes.
_LINES = (("#0072B2", "-", 2.4), ("#E69F00", "--", 1.8), ("#555555", ":", 1.8))
_FIRST_TRIAL = 5


def write_regrets(methods: Mapping[str, Curves], root: Path = ROOT) -> None:
    """Draw a panel for each family. `methods` holds three samplers' runs by title, ours first."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(11, 3.3), layout="constrained")
    panels = figure.subplots(1, len(_PANELS))
    for axes, key in zip(panels, _PANELS, strict=True):
        for (title, curves), (colour, dashes, width) in zip(methods.items(), _LINES, strict=True):
            regrets = typical_regrets(of_family(curves, key))[_FIRST_TRIAL - 1 :]
            trials = _FIRST_TRIAL + np.arange(len(regrets))
            axes.plot(trials, regrets, dashes, color=colour, linewidth=width, label=title)
        family = FAMILIES[key]
        axes.set_title(f"{family.title}\n{len(family.problems)} problems", fontsize=10)
        axes.set_xlabel("Epochs, in whole trainings" if key == "curves" else "Trials")
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("True regret (lower is better)")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=len(methods), frameon=False)
    figure.savefig(root / "docs" / "images" / "regret.png", dpi=110)
