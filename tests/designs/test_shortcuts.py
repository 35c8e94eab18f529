"""What makes `recommend` quick changes no answer that matters, and a long call shows a bar."""

import io
import subprocess
import sys

import numpy as np
import optuna
import pytest

from optuna_adasamp import recommend
from optuna_adasamp.basics import progress_bar
from optuna_adasamp.designs.copies import Copies, _probes
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from tests.support import TWO, arc, bowl, cliff, go_on, history, spread
from tests.workers import ROOT


def test_probes_give_the_probability_that_all_copies_would():
    def limits(trial):
        x, y, n = (trial.params[name] for name in "xyn")
        return [x - 0.6, np.sin(6 * x) * y - 0.5, 0.3 * (n >= 4) + 0.1 * y - 0.2]

    study = optuna.create_study()
    space = {name: optuna.distributions.FloatDistribution(0, 1) for name in "xy"}
    space["n"] = optuna.distributions.IntDistribution(0, 5)
    for x, y, n in spread(120, 3).tolist():
        params = {"x": x, "y": y, "n": int(6 * n)}
        trial = optuna.trial.create_trial(params=params, distributions=space, value=y)
        trial.system_attrs["constraints"] = limits(trial)
        study.add_trial(trial)
    view, rng = StudyView(study), np.random.default_rng(0)
    # One copy in twenty reaches each neighbouring level of n.
    tolerance = Tolerance({"x": 0.02, "y": 0.02, "n": 0.55}, list(view.space), view.domain)
    with numerical_section():
        copies = tolerance.copies(view.domain.sample(150, rng), tolerance.offsets(400, rng))
        features = view.domain.features(copies)
        exact, probed = (
            view.forecaster.constraint_probability(features, probes).reshape(150, -1).mean(axis=1)
            for probes in (None, _probes(features, 400))
        )
    assert np.sum((exact > 0.5) & (exact < 0.97)) >= 5 and np.any(exact != probed)
    assert probed == pytest.approx(exact, abs=0.004)


def test_the_mean_alone_equals_that_of_a_whole_prediction():
    surrogate = StudyView(history(arc, spread(40), TWO)).forecaster.surrogate
    points = spread(50, seed=1)
    for _ in range(2):
        np.testing.assert_array_equal(surrogate.predict_mean(points), surrogate.predict(points)[0])
        # An array that can change must not get the answer from before.
        points *= 0.9


def test_the_designs_of_a_long_study_hold_and_cover_the_front():
    designs = recommend(history(arc, spread(1200), TWO), tolerance=0.01)
    points = np.array([design.mean for design in designs])
    errors = np.random.default_rng(0).uniform(-0.01, 0.01, (2000, 1, 2))
    holds = np.linalg.norm((points + errors).clip(0, 1), axis=2) >= 0.8
    assert len(designs) == 10 and holds.mean(axis=0).min() >= 0.95
    # The two ends lie on the bounds of the ranges, and may keep further from the arc.
    assert np.linalg.norm(points[1:-1], axis=1).max() < 0.83 and np.ptp(points, axis=0).min() > 0.8


def test_every_listed_design_was_judged_on_the_most_copies(monkeypatch):
    judge, counts = Copies.judge, {}

    def counting(self, points, rows, offsets):
        for key in map(tuple, points.round(9).tolist()):
            counts[key] = max(counts.get(key, 0), len(offsets))
        return judge(self, points, rows, offsets)

    monkeypatch.setattr(Copies, "judge", counting)
    designs = recommend(history(arc, spread(100), TWO), tolerance=0.01)
    own = {counts[round(d.params["x"], 9), round(d.params["y"], 9)] for d in designs}
    assert len(designs) == 10 and own == {max(counts.values())} and min(own) > 300


def test_a_trial_that_was_never_judged_is_not_called_unsafe():
    study = history(bowl, spread(400))
    (poor,) = recommend(study, tolerance=0.01, allowed=lambda params: params["x"] > 0.8)
    for params in poor.variations(20):
        study.enqueue_trial(params)
    go_on(study, bowl, 20)
    designs = recommend(study, tolerance=0.01)
    assert designs[0].n_held == 20 and sum(t.value < poor.mean[0] for t in study.trials) > 200
    assert "only an estimate" in str(designs.notes) and "likely to fail" not in str(designs.notes)


@pytest.mark.parametrize(
    ("patience", "is_terminal", "is_shown"),
    [(0, True, True), (0, False, False), (1e6, True, False)],
)
def test_only_a_long_call_in_a_terminal_shows_a_bar(monkeypatch, patience, is_terminal, is_shown):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr(progress_bar, "_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    study = history(cliff, spread(30))
    recommend(study, tolerance=0.01)
    printed = stream.getvalue()
    assert ("Searching for a margin" in printed, bool(printed)) == (is_shown, is_shown)
    go_on(study, cliff, 1)
    assert stream.getvalue() == printed


def test_the_bars_leave_no_thread_and_fix_no_start_method():
    code = (
        "import multiprocessing, threading, optuna_adasamp; from tests.support import *\n"
        "optuna_adasamp.recommend(history(cliff, spread(30)), tolerance=0.01)\n"
        "print(multiprocessing.get_start_method(allow_none=True), threading.active_count())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "None 1\n"
