"""Opens what earlier releases pickled: their module paths, and their objects' states."""

import importlib
import sys
from types import ModuleType
from typing import Any

import numpy as np

State = dict[str, Any]

ESTIMATOR_KEY, ESTIMATOR_VERSION = "_adasamp_version", 3

_OLD_MODULES = (
    *("acquisition", "acquisition.weighted", "exceptions", "insight", "insight.designs"),
    *("insight.explanation", "insight.prediction", "insight.recommendation", "insight.variations"),
    *("models.classifier", "models.gp", "models.paper"),
)
# Today's modules, with the names that have moved to each from the old ones.
_MOVED_NAMES = {
    "basics.exceptions": "FallbackWarning",
    "designs.design": "Design Designs",
    "designs.recommendation": "recommend",
    "designs.variations": "Variations",
    "estimators.public": "EPClassifier GPRegressor MaternRegressor PlattSVC PolynomialRegressor",
    "reports.explanation": "Report explain",
    "reports.prediction": "Prediction predict",
    "search.weighted": "WeightedUtility",
}
# In version 1 a fitted estimator held its model's attributes itself. They move to this class.
_MOVED_ATTRIBUTES = {
    "GPRegressor": (
        "models.gp_regressor.GaussianProcess",
        "_groups _theta _n_at_restart _points _inverse _alpha",
    ),
    "EPClassifier": (
        "models.gp_classifier.GaussianProcessClassifier",
        "_posteriors _hurdle _chosen",
    ),
    "MaternRegressor": ("estimators.paper.MaternModel", "_kernel _model"),
    "PolynomialRegressor": ("estimators.paper.PolynomialModel", "_monomials _model"),
    "PlattSVC": ("estimators.paper.PlattModel", "_setting _base_rate _model _sigmoid"),
}


def _find(path: str) -> Any:
    module, _, name = f"optuna_adasamp.{path}".rpartition(".")
    return getattr(importlib.import_module(module), name)


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for module, names in _MOVED_NAMES.items():
            if name in names.split():
                return _find(f"{module}.{name}")
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register_modules() -> None:
    """Add the old modules. Python imports a package first, so a pickle finds them in place."""
    for name in (f"optuna_adasamp.{old}" for old in _OLD_MODULES):
        sys.modules[name] = _OldModule(name)


def estimator_state(estimator: object, state: State) -> State:
    """Return the pickled `state` in today's form. `estimator` may be a user's subclass."""
    version = state.pop(ESTIMATOR_KEY, 1)
    kind = next((c.__name__ for c in type(estimator).mro() if c.__name__ in _MOVED_ATTRIBUTES), "")
    if version == 1:
        path, names = _MOVED_ATTRIBUTES[kind]
        if names.split()[0] in state:
            model = state["model_"] = object.__new__(_find(path))
            vars(model).update({name: state.pop(name) for name in names.split() if name in state})
        for dropped in ("_known_noise", "random_failure_rate_"):
            state.pop(dropped, None)
    if version < 3 and "model_" in state:
        own = state["model_"].__dict__
        if kind == "GPRegressor":
            own["_prior_centre"] = np.empty(0)
            if version == 1:
                # It had no trend, and keeps its answers.
                own["_theta"] = np.insert(own["_theta"], -2, -np.inf)
                own |= {"_has_trend": False, "_basis": own["_points"][:, :0]}
        for posterior in (each.__dict__ for each in own.get("_posteriors", ())):
            posterior.update({"_blur": 1e-4, "_n_unlucky": None} | posterior)
    return state


def related_state(state: State) -> State:
    """Return a related study's fields. Version 3 had the outputs as columns of two arrays."""
    if "outputs" in state:
        return state
    keys, values = state.pop("constraint_names"), state.pop("values")
    outputs = {f"objective {i}": column for i, column in enumerate(values.T)}
    outputs |= zip((f"constraint {key}" for key in keys), state.pop("constraints").T, strict=True)
    return {**state, "n_objectives": values.shape[1], "outputs": outputs}


def dashboard_state(state: State) -> State:
    """Return a `DashboardCallback`'s attributes. The first release had no reference point."""
    return {"_reference_point": None, **state}


def prediction_state(state: State) -> State:
    """Return a `Prediction`'s fields. Up to 0.3.0 it had no gauges and no risks."""
    return {"gauges": {}, "risks": {}, **state}
