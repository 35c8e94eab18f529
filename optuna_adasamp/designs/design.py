"""What `recommend` returns."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.variations import Variations
from optuna_adasamp.reports.wording import WIDTH, exact, number, one_line, percent


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Parameters to run, and what to expect of them.

    Attributes:
        params: A dictionary like `trial.params`, which `study.enqueue_trial` accepts.
        probability: That a run succeeds and meets all limits when its parameters are off by up to
            the tolerance.
        mean: Each objective's predicted value at exactly these parameters, in the study's units.
        std: The deviation of that value, noise included. It is 0 for a trial's exact result.
        worst: Each objective's predicted worst value within the tolerance, or the worst of its
            runs if that is worse. Without a tolerance it is the mean.
        extrapolates: Whether the parameters lie outside the region of the successful trials.
        trial_number: The trial that ran these parameters, or None if none has.
        n_runs: How many of its `variations` have run.
        n_held: How many of those succeeded and met all limits.
    """

    params: dict[str, Any]
    probability: float
    mean: Array
    std: Array
    extrapolates: bool
    trial_number: int | None
    n_runs: int = 0
    n_held: int = 0
    worst: Any = None  # None in a design of release 0.3.0 or earlier
    # Not a field, so it stays out of the constructor and of `dataclasses.asdict`.
    _variations: ClassVar[Variations | None] = None

    def variations(self, n: int) -> list[dict[str, Any]]:
        """Return `n` parameter sets spread within the tolerance, to test the design by experiment.

        The first is the design itself, and a second call gives the same ones. Enqueue them
        unchanged. `recommend` with the same tolerance then counts how many held, and the design
        that it returns has new variations.

        Example:
            >>> for params in design.variations(20):
            ...     study.enqueue_trial(params)
        """
        checks.count("n", n)
        if self._variations is None:
            raise ValueError("This design does not know its tolerance. Call recommend again.")
        return self._variations.around(self.params, n)


def with_variations(design: Design, variations: Variations) -> Design:
    """Tell a new design how to give its variations, and return it."""
    object.__setattr__(design, "_variations", variations)
    return design


class Designs(list[Design]):
    """A list of designs that prints as a table, followed by its `notes`."""

    def __init__(
        self, designs: Iterable[Design], objective_names: Sequence[str], notes: Sequence[str]
    ) -> None:
        super().__init__(designs)
        self._objective_names, self.notes = list(objective_names), list(notes)

    def _param_names(self) -> list[str]:
        return sorted({name for design in self for name in design.params})

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with one row per design.

        Its columns are `trial_number`, `probability`, `extrapolates`, then `mean_` and `std_` with
        each objective's name or index, and `params_` with each parameter's name.
        """
        try:
            import pandas as pd  # optional, and slow to import
        except ImportError as error:
            raise ImportError("This needs pandas: `pip install pandas`.") from error

        columns = {
            "trial_number": pd.array([design.trial_number for design in self], dtype="Int64"),
            "probability": [design.probability for design in self],
            "extrapolates": [design.extrapolates for design in self],
        }
        for i, name in enumerate(self._objective_names):
            columns[f"mean_{name}"] = [design.mean[i] for design in self]
            columns[f"std_{name}"] = [design.std[i] for design in self]
        for name in self._param_names():
            columns[f"params_{name}"] = [design.params.get(name, math.nan) for design in self]
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        rows = self.cells() if self else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        return "\n".join([*table, *(textwrap.fill(note, WIDTH) for note in self.notes)]) or "[]"

    def cells(self) -> list[list[str]]:
        """Return the table's texts, row by row and with the heading. Not public."""
        columns = [("trial", [*map(_origin, self)])]
        columns.append(("succeeds", [percent(design.probability) for design in self]))
        has_worst = any(d.worst is not None and np.any(d.worst != d.mean) for d in self)
        for i, name in enumerate(self._objective_names):
            values = [value_words(design.mean[i], design.std[i]) for design in self]
            columns.append((f"objective {name}" if name.isdigit() else name, values))
            if has_worst:
                pairs = ((float(d.worst[i]), float(d.mean[i])) for d in self)
                columns.append(("at worst", [_beside(worst, worst - y) for worst, y in pairs]))
        for name in self._param_names():
            columns.append((name, [cell(d.params[name]) if name in d.params else "" for d in self]))
        texts = ([one_line(heading), *cells] for heading, cells in columns)
        return [list(row) for row in zip(*texts, strict=True)]


def _origin(design: Design) -> str:
    untried = "far off" if design.extrapolates else "new"
    return untried if design.trial_number is None else str(design.trial_number)


def value_words(mean: float, std: float) -> str:
    """Return a value, and its deviation if that reaches the six digits of an exact one."""
    is_exact = not std > 1e-6 * abs(mean)
    return number(mean, 6) if is_exact else f"{_beside(mean, std)} ± {number(std, 2)}"


def _beside(value: float, gap: float) -> str:
    """Return a value with enough digits, up to six, to show a change of `gap`."""
    is_ordinary = 0 < abs(value) < math.inf and 0 < abs(gap) < math.inf
    size = math.log10(abs(value)) - math.log10(abs(gap)) if is_ordinary else 6
    return number(value, min(max(math.ceil(size) + 1, 4), 6))


def cell(value: Any) -> str:
    """Return a parameter in full. A trial may lie within a rounding error of a crash."""
    return exact(value) if isinstance(value, float) else one_line(str(value))
