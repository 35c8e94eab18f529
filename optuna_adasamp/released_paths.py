"""Keeps the module paths inside released pickles importable, after their classes have moved."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

_ESTIMATORS = "optuna_adasamp.estimators.public"
# The old module, and for each of its classes the module that holds it today.
_MOVED = {
    "optuna_adasamp.insight": {"Prediction": "optuna_adasamp.reports.prediction"},
    "optuna_adasamp.insight.prediction": {"Prediction": "optuna_adasamp.reports.prediction"},
    "optuna_adasamp.insight.explanation": {"Report": "optuna_adasamp.reports.explanation"},
    "optuna_adasamp.insight.designs": dict.fromkeys(
        ("Design", "Designs"), "optuna_adasamp.designs.design"
    ),
    "optuna_adasamp.insight.variations": {"Variations": "optuna_adasamp.designs.variations"},
    "optuna_adasamp.acquisition": {},
    "optuna_adasamp.acquisition.weighted": {"WeightedUtility": "optuna_adasamp.search.weighted"},
    "optuna_adasamp.models.gp": {"GPRegressor": _ESTIMATORS},
    "optuna_adasamp.models.classifier": {"EPClassifier": _ESTIMATORS},
    "optuna_adasamp.models.paper": dict.fromkeys(
        ("MaternRegressor", "PolynomialRegressor", "PlattSVC"), _ESTIMATORS
    ),
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MOVED[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MOVED[self.__name__][name]), name)


def register() -> None:
    """Add the old modules. Python imports a package first, so a pickle finds them in place."""
    sys.modules.update({name: _OldModule(name) for name in _MOVED})
