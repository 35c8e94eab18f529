"""Checks of users' arguments. Each error names the argument and what is expected."""

import importlib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(name: str, value: Any, *, allow_zero: bool = False) -> None:
    expected = f"{name} must be a finite number {'of at least' if allow_zero else 'above'} 0"
    if not is_number(value):
        raise TypeError(f"{expected}; got {value!r}.")
    if not math.isfinite(value) or value < 0 or (value == 0 and not allow_zero):
        raise ValueError(f"{expected}; got {value!r}.")


def count(name: str, value: Any, minimum: int = 0) -> None:
    expected = f"{name} must be an integer of at least {minimum}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{expected}; got {value!r}.")
    if value < minimum:
        raise ValueError(f"{expected}; got {value!r}.")


def function(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function or None; got {value!r}.")


def reference_point(value: Any, n_objectives: int | None = None) -> tuple[float | None, ...] | None:
    if value is None:
        return None
    expected = "reference_point must be a sequence of finite numbers or None, one per objective"
    try:
        point = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{expected}; got {value!r}.") from None
    is_open = np.equal(np.asarray(value, dtype=object), np.array(None))
    if point.ndim != 1 or len(point) == 0 or not np.all(np.isfinite(point) | is_open):
        raise ValueError(f"{expected}; got {value!r}.")
    if n_objectives not in (None, len(point)):
        raise ValueError(f"{expected}; got {len(point)} for a study with {n_objectives}.")
    return tuple(None if math.isnan(each) else each for each in point.tolist())


def instance(name: str, value: Any, kind: type, description: str) -> None:
    if value is not None and not isinstance(value, kind):
        raise TypeError(f"{name} must be {description} or None; got {value!r}.")


def study(value: Any) -> None:
    if not hasattr(value, "directions"):
        raise TypeError(f"study must be an Optuna study; got {value!r}.")


def names(name: str, value: Any) -> None:
    if value is None:
        return
    is_list = isinstance(value, Collection) and not isinstance(value, str)
    if not is_list or not all(isinstance(each, str) for each in value):
        raise TypeError(f"{name} must be a list of strings or None; got {value!r}.")


def installed(module: str, *, extra: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        raise ImportError(
            f"This needs {package}: `pip install {package}`, or install optuna-adasamp[{extra}]."
        ) from error
