"""Questions to a study. Nothing here changes the study or its sampler."""

from optuna_adasamp.insight.prediction import Prediction, predict

__all__ = ["Prediction", "predict"]
