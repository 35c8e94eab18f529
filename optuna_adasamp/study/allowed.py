"""The user's `allowed=` rule, applied to points of the unit cube."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Axis
from optuna_adasamp.study.distributions import survives_storage, to_axis, to_values
from optuna_adasamp.study.space import Space

Allowed = Callable[[dict[str, Any]], bool]
Errors = tuple[type[Exception], ...]


class RuleError(ValueError):
    """The user's rule raised an exception, or did not answer True or False."""


class _StoredSequence(tuple[Any, ...]):
    """A choice that came back from storage as a list, and may have been a tuple. It equals both."""

    __hash__ = tuple.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | tuple) and list(self) == list(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def _as_written(value: Any) -> Any:
    return _StoredSequence(map(_as_written, value)) if isinstance(value, list) else value


def ask(allowed: Allowed, params: Mapping[str, Any], forgiven: Errors = ()) -> bool:
    """Return the rule's answer, or True after a `forgiven` error, which means "too early"."""
    return _answer(allowed, {name: _as_written(v) for name, v in params.items()}, forgiven)


def _answer(allowed: Allowed, params: dict[str, Any], forgiven: Errors) -> bool:
    try:
        answer = allowed(params)
    except forgiven:
        return True
    except Exception as error:
        hint = " It gets only the parameters that a trial has." * isinstance(error, KeyError)
        raise RuleError(f"allowed raised {error!r} for {params}.{hint}") from error
    if not isinstance(answer, bool | np.bool_):
        raise RuleError(f"allowed must return True or False; got {answer!r} for {params}.")
    return bool(answer)


def on_points(
    allowed: Allowed, space: Space, constants: Mapping[str, Any], forgiven: Errors
) -> Callable[[Array], Array]:
    """Return the rule as a function of masked points of `space`."""
    axes = [to_axis(distribution) for distribution in space.values()]

    def rule(masked: Array) -> Array:
        numbers = map(Axis.from_unit, axes, np.nan_to_num(masked).T)
        columns = [*map(to_values, space.values(), numbers)]
        for values, distribution in zip(columns, space.values(), strict=True):
            if not survives_storage(distribution):
                values[:] = map(_as_written, values)
        rows = [dict(zip(space, r, strict=True), **constants) for r in zip(*columns, strict=True)]
        names = list(space)
        for row, column in np.argwhere(np.isnan(masked)).tolist():
            del rows[row][names[column]]
        return np.array([_answer(allowed, params, forgiven) for params in rows], dtype=bool)

    return rule
