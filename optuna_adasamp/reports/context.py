"""The parameters that are given and not chosen, such as the machine or today's temperature."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.wording import literal, one_line
from optuna_adasamp.study.distributions import checked_number, to_number
from optuna_adasamp.study.history import number_in
from optuna_adasamp.study.snapshot import intended
from optuna_adasamp.study.space import Space

_N_TO_SEE_A_HABIT = 5


@dataclass(frozen=True)
class Context:
    """The fixed parameters that have varied in the study, as values and as numbers."""

    values: dict[str, Any]
    numbers: dict[str, float]

    @classmethod
    def of(
        cls,
        study: Study,
        fixed: Mapping[str, Any] | None,
        space: Space,
        constants: Space,
        logged: Collection[str],
        kept_free: Collection[str] = (),
    ) -> Context:
        """Return the checked `fixed`, or for None what the study's `PartialFixedSampler` pins."""
        if fixed is None:
            # Optuna uses a pin even outside its range, and ignores one that no trial asks for.
            fixed = private.unwrap(study.sampler)[1]
        elif not isinstance(fixed, Mapping):
            raise TypeError(f"fixed must be a dictionary of parameters or None; got {fixed!r}.")
        elif known := {**constants, **space}:
            for name, value in fixed.items():
                if name in logged:
                    raise ValueError(
                        f"fixed has {name!r}, which the objective only logged, with a range of one "
                        "value. Suggest it with its whole range, and give its value with "
                        "enqueue_trial or PartialFixedSampler."
                    )
                if name not in known:
                    raise ValueError(f"fixed has {name!r}, but the parameters are {sorted(known)}.")
                checked_number(name, known[name], value)
        numbers = {n: to_number(space[n], fixed[n]) for n in space if n in fixed}
        numbers = {n: x for n, x in numbers.items() if not math.isnan(x) and n not in kept_free}
        return cls({name: fixed[name] for name in numbers}, numbers)

    def holds_for(self, trial: FrozenTrial, space: Space, point: Array | None = None) -> bool:
        """Whether the trial had these values, or was in a branch without those parameters.

        One that failed early counts by the values that it was to get. Its masked `point` tells
        which of the parameters that it lacks belong to its branch.
        """
        for name, number in self.numbers.items():
            own = number_in(trial, name, space[name])
            if math.isnan(own):
                if point is None or math.isnan(point[list(space).index(name)]):
                    continue
                own = intended(trial, space).get(name, own)
            if not math.isclose(own, number, rel_tol=1e-12):
                return False
        return True

    @property
    def words(self) -> str:
        def shown(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float | np.floating) else literal(value)

        return " and ".join(f"{one_line(n)} = {shown(value)}" for n, value in self.values.items())


def unfixed_words(trials: Sequence[FrozenTrial], space: Space, context: Context) -> str:
    """Return a hint if the latest trials were all enqueued with a context that is not fixed."""
    given = [private.enqueued_params(t) for t in trials[-_N_TO_SEE_A_HABIT:]]
    names = [n for n in space if n not in context.values and all(n in each for each in given)]
    if len(given) < _N_TO_SEE_A_HABIT or not names or trials[-1].params.keys() <= given[-1].keys():
        return ""
    return (
        f"The latest trials were enqueued with {' and '.join(map(one_line, names))}, but all "
        "trials are compared here. To ask about given values, pass them to recommend as fixed=."
    )
