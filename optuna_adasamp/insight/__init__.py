"""Questions to a study. Nothing here changes the study or its sampler."""

from optuna_adasamp.insight.designs import Design
from optuna_adasamp.insight.explanation import explain
from optuna_adasamp.insight.prediction import Prediction, predict
from optuna_adasamp.insight.recommendation import recommend

__all__ = ["Design", "Prediction", "explain", "predict", "recommend"]
