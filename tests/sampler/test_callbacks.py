import json
from unittest import mock

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from optuna_adasamp import (
    DashboardCallback,
    FallbackWarning,
    StallCallback,
    callbacks,
    visualization,
)
from tests.outcomes.test_hard_data import always_fails
from tests.reports import support
from tests.support import TWO, Crash, arc, arc_share, new_study, square, values


def test_it_stops_once_the_front_is_nearly_whole():
    study = new_study(TWO)
    study.optimize(arc, 300, catch=(Crash,), callbacks=[StallCallback(patience=15, tolerance=0.02)])
    assert len(study.trials) < 150
    assert arc_share(values(study)) > 0.88


@pytest.mark.parametrize("sign", [1, -1])
def test_patience_counts_from_the_last_improvement(sign):
    def objective(trial):
        square(trial)
        return sign * max(10 - trial.number, 0)

    direction = "minimize" if sign == 1 else "maximize"
    study = optuna.create_study(direction=direction, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 50, callbacks=[StallCallback(patience=5)])
    assert len(study.trials) == 16


def test_it_never_stops_before_a_success_nor_at_the_first():
    study, stall = new_study(), StallCallback(patience=3)
    study.optimize(always_fails, 20, catch=(Crash,), callbacks=[stall])
    study.optimize(lambda t: t.number + 0 * sum(square(t)), 20, callbacks=[stall])
    assert len(study.trials) == 24


def random_study(value_of_number, n_trials, stall, study=None):
    study = study or optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(
        lambda t: 0 * sum(square(t)) + value_of_number(t.number), n_trials, callbacks=[stall]
    )
    return study


@pytest.mark.parametrize(
    "value_of_number",
    [lambda n: float("inf"), lambda n: 1e9, lambda n: 1e6 if n == 0 else 50.0 - n],
    ids=["infinity", "a penalty", "progress after a wild trial"],
)
def test_what_is_no_stall(value_of_number):
    assert len(random_study(value_of_number, 30, StallCallback(patience=5)).trials) == 30


def test_a_resumed_study_gets_its_patience_anew():
    stall = StallCallback(patience=5)
    study = random_study(float, 30, stall)
    assert len(study.trials) == 6
    assert len(random_study(float, 30, stall, study).trials) == 11


def stored_figures(study):
    from optuna_dashboard._custom_plot_data import get_plotly_graph_objects

    return get_plotly_graph_objects(study._storage.get_study_system_attrs(study._study_id))


def test_the_dashboards_figures_are_replaced_and_not_piled_up():
    study, callback = new_study(TWO), DashboardCallback()
    for n_trials in (8, 16):
        study.optimize(arc, 8, catch=(Crash,), callbacks=[callback])
        callback.update(study)
        figures = stored_figures(study)
        names = ("feasibility", "importances", "front", "progress")
        assert set(figures) == {f"adasamp-v1-{name}" for name in names}
        assert f"of {n_trials} trials" in figures["adasamp-v1-importances"]


def test_drawing_takes_a_twentieth_of_the_time_at_most(monkeypatch):
    clock = mock.Mock(**{"time.return_value": 0.0})
    monkeypatch.setattr(callbacks, "time", clock)
    callback, drawn = DashboardCallback(interval=0), []

    def slow_update(study):
        drawn.append(clock.time.return_value)
        clock.time.return_value += 2

    callback.update = slow_update
    for _ in range(100):
        callback(None, None)
        clock.time.return_value += 1
    assert drawn == [0, 42, 84]


def test_a_figure_that_fails_stops_neither_the_study_nor_the_others():
    study = new_study(TWO)
    with pytest.warns(FallbackWarning, match="feasibility figure was not drawn.*typo"):
        study.optimize(arc, 5, catch=(Crash,), callbacks=[DashboardCallback(params=["typo"])])
    assert len(study.trials) == 5
    assert len(stored_figures(study)) == 3


def test_the_dashboard_takes_a_reference_point_and_the_studys_names():
    study = support.random_study(arc, 20, TWO)
    study.set_metric_names(["cost", "weight"])
    DashboardCallback(reference_point=[1, 2]).update(study)
    stored = json.loads(stored_figures(study)["adasamp-v1-progress"])
    expected = visualization.plot_progress(study, reference_point=[1, 2])
    assert stored["data"][0]["y"] == list(expected.data[0].y)
    assert "cost = 1, weight = 2" in stored["layout"]["title"]["text"]
    with pytest.raises(ValueError, match="reference_point must be"):
        DashboardCallback(reference_point=[1, float("nan")])


def test_a_journal_grows_only_when_a_figure_has_changed(tmp_path):
    path = tmp_path / "journal"
    storage = JournalStorage(JournalFileBackend(str(path)))
    study, callback = support.random_study(arc, 15, TWO, storage=storage), DashboardCallback()
    callback.update(study)
    size, before = path.stat().st_size, stored_figures(study)
    callback.update(study)
    assert path.stat().st_size == size
    study.optimize(arc, 1, catch=(Crash,))
    callback.update(study)
    assert stored_figures(study)["adasamp-v1-progress"] != before["adasamp-v1-progress"]
