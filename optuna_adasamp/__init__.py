"""An Optuna sampler for expensive objectives that sometimes crash."""

from optuna_adasamp import models
from optuna_adasamp.acquisition.weighted import WeightedUtility
from optuna_adasamp.exceptions import FallbackWarning
from optuna_adasamp.sampler import AdaptiveParetoSampler

__all__ = ["AdaptiveParetoSampler", "FallbackWarning", "WeightedUtility", "models"]
