"""Stores the figures where optuna-dashboard shows them."""

from __future__ import annotations

from collections.abc import Sequence

from optuna.study import Study
from optuna_dashboard import save_plotly_graph_object

from optuna_adasamp.insight.view import StudyView
from optuna_adasamp.study.history import Feasibility
from optuna_adasamp.visualization import feasibility as feasibility_map
from optuna_adasamp.visualization import front, importances, progress


def publish_figures(
    study: Study,
    params: Sequence[str] | None,
    target_names: Sequence[str] | None,
    feasibility: Feasibility | None,
) -> list[str]:
    """Returns what went wrong. One figure's trouble does not hold up the others."""
    try:
        view = StudyView(study, feasibility)
    except Exception as error:
        return [f"The dashboard's figures were not drawn: {error!r}."]
    problems = []
    for name, draw, shown in (
        ("feasibility", feasibility_map.draw, params),
        ("importances", importances.draw, None),
        ("front", front.draw, None),
        ("progress", progress.draw, None),
    ):
        try:
            figure = draw(view, shown, target_names)
            save_plotly_graph_object(study, figure, graph_object_id=f"adasamp-v1-{name}")
        except Exception as error:
            problems.append(f"The dashboard's {name} figure was not drawn: {error!r}.")
    return problems
