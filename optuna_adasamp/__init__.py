"""An Optuna sampler for expensive objectives that sometimes crash.

The names below, and those in `models.__all__` and `visualization.__all__`, are public.
Everything else is private.
"""

from optuna_adasamp import models, visualization
from optuna_adasamp.acquisition.weighted import WeightedUtility
from optuna_adasamp.callbacks import DashboardCallback, StallCallback
from optuna_adasamp.exceptions import FallbackWarning
from optuna_adasamp.insight import Prediction, predict
from optuna_adasamp.sampler import AdaptiveParetoSampler

__all__ = [
    "AdaptiveParetoSampler",
    "DashboardCallback",
    "FallbackWarning",
    "Prediction",
    "StallCallback",
    "WeightedUtility",
    "models",
    "predict",
    "visualization",
]
