"""The user's `allowed=` rule, applied to points of the unit cube."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.study.distributions import to_axis, to_values
from optuna_adasamp.study.space import Space

Allowed = Callable[[dict[str, Any]], bool]


class RuleError(ValueError):
    """The user's rule raised an exception, or did not answer True or False."""


def ask(allowed: Allowed, params: dict[str, Any], *, whole: bool = False) -> bool:
    """Return the rule's answer. Unless `params` are `whole`, a missing one leaves them allowed."""
    try:
        answer = allowed(params)
    except Exception as error:
        if isinstance(error, KeyError) and not whole:
            return True
        hint = (
            " It gets only the parameters that a trial has." if isinstance(error, KeyError) else ""
        )
        raise RuleError(f"allowed raised {error!r} for {params}.{hint}") from error
    if not isinstance(answer, bool | np.bool_):
        raise RuleError(f"allowed must return True or False; got {answer!r} for {params}.")
    return bool(answer)


def on_points(
    allowed: Allowed, space: Space, constants: Mapping[str, Any]
) -> Callable[[Array], Array]:
    """Return the rule as a function of masked points of `space`."""
    axes = [to_axis(distribution) for distribution in space.values()]

    def rule(masked: Array) -> Array:
        columns = [
            to_values(distribution, axis.from_unit(unit))
            for distribution, axis, unit in zip(
                space.values(), axes, np.nan_to_num(masked).T, strict=True
            )
        ]
        rows = [
            dict(zip(space, row, strict=True), **constants) for row in zip(*columns, strict=True)
        ]
        names = list(space)
        for row, column in np.argwhere(np.isnan(masked)).tolist():
            del rows[row][names[column]]
        return np.array([ask(allowed, params) for params in rows], dtype=bool)

    return rule
