"""Stores the figures where optuna-dashboard shows them."""

import hashlib
import weakref
from collections.abc import Callable, Sequence

from optuna.study import Study
from optuna_dashboard import save_plotly_graph_object
from plotly.graph_objects import Figure

from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.visualization import feasibility as feasibility_map
from optuna_adasamp.visualization import front, importances, progress
from optuna_adasamp.visualization.markers import Labels

# The digest of what this process last stored under each name. A journal keeps every version.
_stored: weakref.WeakKeyDictionary[Study, dict[str, bytes]] = weakref.WeakKeyDictionary()


def publish_figures(
    study: Study,
    params: Sequence[str] | None,
    target_names: Sequence[str] | None,
    reference_point: Sequence[float | None] | None,
    feasibility: Feasibility | None,
) -> list[str]:
    """Store the figures that have changed, and return what went wrong.

    One figure's trouble does not hold up the others.
    """
    try:
        view = StudyView(study, feasibility, kept_free=params or ())
        labels = Labels(view, target_names, brief=True)
    except Exception as error:
        return [f"The dashboard's figures were not drawn: {error!r}."]
    drawings: dict[str, Callable[[], Figure]] = {
        "feasibility": lambda: feasibility_map.draw(view, labels, params),
        "importances": lambda: importances.draw(view),
        "front": lambda: front.draw(view, labels, None, reference_point),
        "progress": lambda: progress.draw(view, labels, reference_point),
    }
    problems = []
    for name, draw in drawings.items():
        try:
            _store(study, name, draw())
        except Exception as error:
            problems.append(f"The dashboard's {name} figure was not drawn: {error!r}.")
    return problems


def _store(study: Study, name: str, figure: Figure) -> None:
    digests = _stored.setdefault(study, {})
    digest = hashlib.sha256(figure.to_json().encode()).digest()
    # Taken out first: after a failed write, the storage holds neither version.
    if digests.pop(name, None) != digest:
        save_plotly_graph_object(study, figure, graph_object_id=f"adasamp-v1-{name}")
    digests[name] = digest
