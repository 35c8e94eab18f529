"""Opens estimators that an earlier release pickled.

Version 1 has no version key, and a fitted estimator held its model's attributes itself.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from optuna_adasamp.estimators.paper import MaternModel, PlattModel, PolynomialModel
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier
from optuna_adasamp.models.gp_regressor import GaussianProcess

VERSION_KEY, VERSION = "_adasamp_version", 2

# By the estimator's name: its model, and the attributes that move there.
_MOVED: dict[str, tuple[Any, list[str]]] = {
    "GPRegressor": (
        GaussianProcess,
        ["_groups", "_theta", "_n_at_restart", "_points", "_inverse", "_alpha"],
    ),
    "EPClassifier": (GaussianProcessClassifier, ["_posteriors", "_hurdle", "_chosen"]),
    "MaternRegressor": (MaternModel, ["_kernel", "_model"]),
    "PolynomialRegressor": (PolynomialModel, ["_monomials", "_model"]),
    "PlattSVC": (PlattModel, ["_setting", "_base_rate", "_model", "_sigmoid"]),
}
_DROPPED = ("_known_noise", "random_failure_rate_")


def upgraded(estimator: object, state: dict[str, Any]) -> dict[str, Any]:
    """Return the pickled `state` in today's form. `estimator` may be a user's subclass."""
    if state.pop(VERSION_KEY, 1) == VERSION:
        return state
    kind, names = next(_MOVED[c.__name__] for c in type(estimator).mro() if c.__name__ in _MOVED)
    if names[0] in state:
        if kind is GaussianProcess:
            # It had no trend, and keeps its answers.
            state["_theta"] = np.insert(state["_theta"], -2, -np.inf)
            state |= {"_has_trend": False, "_basis": state["_points"][:, :0]}
            names = [*names, "_has_trend", "_basis"]
        model = state["model_"] = kind.__new__(kind)
        vars(model).update({name: state.pop(name) for name in names if name in state})
    return {name: value for name, value in state.items() if name not in _DROPPED}
