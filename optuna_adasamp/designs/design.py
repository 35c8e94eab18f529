"""What `recommend` returns."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.variations import Variations
from optuna_adasamp.reports.wording import WIDTH, number, one_line, percent


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Parameters to run, and what to expect of them.

    Attributes:
        params: A dictionary like `trial.params`, which `study.enqueue_trial` accepts.
        probability: That a run succeeds and meets the constraints when its parameters are off by up
            to the tolerance.
        mean: Each objective's predicted value at exactly these parameters, in the study's units.
        std: The deviation of that value, noise included.
        extrapolates: Whether the parameters lie outside the region of the successful trials.
        trial_number: The trial that ran these parameters, or None if none has.
        n_runs: How many of its `variations` have run.
        n_held: How many of those succeeded and met the constraints.
    """

    params: dict[str, Any]
    probability: float
    mean: Array
    std: Array
    extrapolates: bool
    trial_number: int | None
    n_runs: int = 0
    n_held: int = 0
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
        notes = [textwrap.fill(note, WIDTH) for note in self.notes]
        return "\n".join([*(self._table() if self else []), *notes]) or "[]"

    def _table(self) -> list[str]:
        names = self._param_names()
        objectives = [f"objective {n}" if n.isdigit() else n for n in self._objective_names]
        rows = [[one_line(word) for word in ("trial", "succeeds", *objectives, *names)]]
        for design in self:
            untried = "far off" if design.extrapolates else "new"
            pairs = zip(design.mean, design.std, strict=True)
            trial = untried if design.trial_number is None else str(design.trial_number)
            values = (f"{number(mean)} ± {number(std, 2)}" for mean, std in pairs)
            params = (_cell(design.params[n]) if n in design.params else "" for n in names)
            rows.append([trial, percent(design.probability), *values, *params])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def _cell(value: Any) -> str:
    return number(value, 5) if isinstance(value, float) else one_line(str(value))
