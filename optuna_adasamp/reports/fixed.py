"""The values that a question to a study holds fixed."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from optuna_adasamp.reports.wording import literal, one_line
from optuna_adasamp.study.distributions import Numeric, checked_number, to_number, to_value
from optuna_adasamp.study.space import Space


class Fixed:
    """The checked `fixed`, or for None the `pins` of the study's `PartialFixedSampler`.

    Attributes:
        values, numbers: Of those parameters that vary in the `space`, and are not `kept_free`.
    """

    def __init__(
        self,
        fixed: Mapping[str, Any] | None,
        pins: Mapping[str, Any],
        space: Space,
        known: Space,
        logged: Collection[str],
        kept_free: Collection[str],
    ) -> None:
        self.are_pins = fixed is None
        if fixed is None:
            # Optuna uses a pin even outside its range, and ignores one that no trial asks for.
            fixed = pins
        elif not isinstance(fixed, Mapping):
            raise TypeError(f"fixed must be a dictionary of parameters or None; got {fixed!r}.")
        elif known:
            fixed = dict(fixed)
            for name, value in fixed.items():
                if name in logged:
                    raise ValueError(
                        f"fixed has {name!r}, which the objective only logged, with a range of one "
                        "value. Suggest it with its whole range, and give its value with "
                        "enqueue_trial or PartialFixedSampler."
                    )
                if name not in known:
                    raise ValueError(f"fixed has {name!r}, but the parameters are {sorted(known)}.")
                number = checked_number(name, known[name], value)
                # In the parameter's own type, and even between its steps.
                if isinstance(known[name], Numeric):
                    fixed[name] = type(to_value(known[name], number))(number)
        numbers = {n: to_number(space[n], fixed[n]) for n in space if n in fixed}
        self.numbers = {n: x for n, x in numbers.items() if not (math.isnan(x) or n in kept_free)}
        self.values = {name: fixed[name] for name in self.numbers}

    @property
    def words(self) -> str:
        def shown(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float | np.floating) else literal(value)

        return " and ".join(f"{one_line(n)} = {shown(value)}" for n, value in self.values.items())
