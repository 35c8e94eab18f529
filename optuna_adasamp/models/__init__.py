"""Regressors and classifiers with scikit-learn's estimator interface."""

from optuna_adasamp.models.classifier import EPClassifier
from optuna_adasamp.models.gp import GPRegressor
from optuna_adasamp.models.paper import MaternRegressor, PlattSVC, PolynomialRegressor

__all__ = ["EPClassifier", "GPRegressor", "MaternRegressor", "PlattSVC", "PolynomialRegressor"]
