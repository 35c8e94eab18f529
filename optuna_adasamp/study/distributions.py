"""Optuna's distributions as axes. A *number* is a parameter's value, or its choice's index."""

import math
import sys
from collections.abc import Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.checks import is_number
from optuna_adasamp.space.domain import Axis

Numeric = FloatDistribution | IntDistribution


def to_axis(distribution: BaseDistribution) -> Axis:
    if isinstance(distribution, CategoricalDistribution):
        amounts = tuple(map(to_amount, distribution.choices))
        return Axis(0.0, len(amounts) - 1.0, 1.0, ordered=False, amounts=amounts)
    assert isinstance(distribution, Numeric)
    step = None if distribution.step is None else float(distribution.step)
    return Axis(float(distribution.low), float(distribution.high), step, distribution.log)


def to_amount(choice: Any) -> float | None:
    """Return a choice that is a number as a float, and None for any other. A bool is a name."""
    if not is_number(choice) or choice != choice:
        return None
    largest: Any = sys.float_info.max
    return float(min(max(choice, -largest), largest))


def to_number(distribution: BaseDistribution, value: Any) -> float:
    """Return the value's number, even outside the range, or NaN if it has none."""
    try:
        number = float(distribution.to_internal_repr(value))
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def checked_number(name: str, distribution: BaseDistribution, value: Any) -> float:
    """Return the number of a value that the user gave, or say what is wrong with it."""
    number = to_number(distribution, value)
    if isinstance(distribution, CategoricalDistribution):
        if math.isnan(number):
            raise ValueError(
                f"Parameter {name!r} must be one of {distribution.choices}; got {value!r}."
            )
        return number
    assert isinstance(distribution, Numeric)
    low, high = distribution.low, distribution.high
    is_integer = isinstance(distribution, IntDistribution)
    if not low <= number <= high or (is_integer and not number.is_integer()):
        kind = "an integer" if is_integer else "a number"
        raise ValueError(f"Parameter {name!r} must be {kind} from {low} to {high}; got {value!r}.")
    return number


def to_value(distribution: BaseDistribution, number: float) -> Any:
    """Return a native Python value. It is clipped last, or Optuna could reject it."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[round(number)]
    assert isinstance(distribution, Numeric)
    low, high, step = distribution.low, distribution.high, distribution.step
    if isinstance(distribution, IntDistribution):
        stride = distribution.step
        number = low + (round(number) - low + stride // 2) // stride * stride
    elif step is not None:
        number = low + round((number - low) / step) * step
    clipped = min(max(number, low), high)
    return int(clipped) if isinstance(distribution, IntDistribution) else float(clipped)


def to_values(distribution: BaseDistribution, numbers: Array) -> list[Any]:
    """Return `to_value` of many numbers that `Axis.from_unit` has already rounded."""
    if isinstance(distribution, CategoricalDistribution):
        return [distribution.choices[index] for index in numbers.astype(int).tolist()]
    values = numbers.tolist()
    return list(map(round, values)) if isinstance(distribution, IntDistribution) else values


def same_numbers(a: BaseDistribution, b: BaseDistribution) -> bool:
    """Whether a value has the same number under both."""
    if isinstance(a, CategoricalDistribution) and isinstance(b, CategoricalDistribution):
        return a is b or a == b or (not survives_storage(a) and len(a.choices) == len(b.choices))
    return isinstance(a, Numeric) and isinstance(b, Numeric) and a.log == b.log


def survives_storage(distribution: BaseDistribution) -> bool:
    """Whether its choices come back equal from storage. Tuples come back as lists."""
    choices = distribution.choices if isinstance(distribution, CategoricalDistribution) else ()
    return all(choice is None or isinstance(choice, int | float | str) for choice in choices)


def hull(distributions: Sequence[BaseDistribution]) -> BaseDistribution:
    """The last distribution, widened to cover the others of its kind."""
    last = distributions[-1]
    if not isinstance(last, Numeric):
        return last
    alike: list[Any] = [d for d in distributions if type(d) is type(last) and same_numbers(d, last)]
    low, high = min(d.low for d in alike), max(d.high for d in alike)
    on_one_grid = last.step is not None and all(
        d.step == last.step and abs(math.remainder((d.low - low) / last.step, 1)) < 1e-9
        for d in alike
    )
    if isinstance(last, IntDistribution):
        return IntDistribution(low, high, log=last.log, step=last.step if on_one_grid else 1)
    return FloatDistribution(low, high, log=last.log, step=last.step if on_one_grid else None)
