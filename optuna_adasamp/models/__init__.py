"""Regressors and classifiers.

The modules here need only NumPy and SciPy. The public names have scikit-learn's estimator
interface, and are loaded on first use, since importing scikit-learn takes about a second.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optuna_adasamp.estimators.public import (
        EPClassifier,
        GPRegressor,
        MaternRegressor,
        PlattSVC,
        PolynomialRegressor,
    )

__all__ = ["EPClassifier", "GPRegressor", "MaternRegressor", "PlattSVC", "PolynomialRegressor"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("optuna_adasamp.estimators.public"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
