"""Offers the installed package optuna-adasamp through OptunaHub."""

from optuna_adasamp import (
    AdaptiveParetoSampler,
    confirm,
    explain,
    isolated,
    predict,
    recommend,
    report,
)

__all__ = [
    "AdaptiveParetoSampler",
    "confirm",
    "explain",
    "isolated",
    "predict",
    "recommend",
    "report",
]
