"""An Optuna sampler for expensive objectives that sometimes crash.

The names below, and those in `models.__all__` and `visualization.__all__`, are public.
Everything else is private.
"""

from optuna_adasamp import models, released, visualization
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.callbacks import DashboardCallback, StallCallback
from optuna_adasamp.designs.confirmation import confirm
from optuna_adasamp.designs.design import Design
from optuna_adasamp.designs.recommendation import recommend
from optuna_adasamp.isolation.objective import isolated
from optuna_adasamp.page.report import report
from optuna_adasamp.reports.explanation import explain
from optuna_adasamp.reports.prediction import Prediction, predict
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.search.weighted import WeightedUtility

__all__ = [
    "AdaptiveParetoSampler",
    "DashboardCallback",
    "Design",
    "FallbackWarning",
    "Prediction",
    "StallCallback",
    "WeightedUtility",
    "confirm",
    "explain",
    "isolated",
    "models",
    "predict",
    "recommend",
    "report",
    "visualization",
]

released.register_modules()
