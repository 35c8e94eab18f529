"""Plotly figures of where a study's trials fail and of its front. They need the `plots` extra."""

from optuna_adasamp.visualization.feasibility import plot_feasibility
from optuna_adasamp.visualization.front import plot_front
from optuna_adasamp.visualization.importances import plot_failure_importances
from optuna_adasamp.visualization.progress import plot_progress

__all__ = ["plot_failure_importances", "plot_feasibility", "plot_front", "plot_progress"]
