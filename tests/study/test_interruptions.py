"""Trials that the user or a scheduler has ended say nothing about their parameters."""

import subprocess
import sys
from unittest import mock

import optuna
import pytest
from optuna.trial import TrialState

from optuna_adasamp import explain, predict, recommend
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study import workers as signatures
from optuna_adasamp.study.attributes import WORKER
from tests import workers
from tests.reports.support import run_at
from tests.support import Crash, bowl, new_study, run, spread, square


def ctrl_c():
    raise KeyboardInterrupt


def wrapped():
    raise RuntimeError from KeyboardInterrupt()


def in_a_program():
    code = "import os, signal; signal.signal(2, signal.SIG_DFL); os.kill(os.getpid(), 2)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("interrupt", [ctrl_c, wrapped, in_a_program])
@pytest.mark.parametrize("pruner", [None, optuna.pruners.HyperbandPruner()])
def test_ctrl_c_is_ignored_also_after_loading_the_study(interrupt, pruner, tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    study = run(bowl, 14, storage=url, pruner=pruner)
    with pytest.raises((KeyboardInterrupt, RuntimeError, subprocess.CalledProcessError)):
        study.optimize(lambda trial: (square(trial), interrupt()), 1)
    loaded = optuna.load_study(study_name=None, storage=url)
    assert explain(loaded).startswith("15 trials: 14 succeeded, 1 interrupted or ignored. None")
    assert predict(loaded, study.best_params).risks == {}


def test_a_tell_in_the_handler_is_an_interruption_but_not_the_trials_of_a_study_resumed_there():
    study = new_study()
    square(trial := study.ask())
    try:
        ctrl_c()
    except KeyboardInterrupt:
        study.tell(trial, state=TrialState.FAIL)
        square(trial := study.ask())
        study.tell(trial, state=TrialState.FAIL)
        study.optimize(lambda trial: (square(trial), 1 / 0), 1, catch=(ZeroDivisionError,))
        study.optimize(lambda trial: square(trial)[0] * float("nan"), 1)
    assert [t.user_attrs.get("failure_cause") for t in study.trials] == ["interrupted", *[None] * 3]


@pytest.fixture
def study(tmp_path):
    study = new_study(storage=workers.open_storage(str(tmp_path / "study.journal")))
    return run_at(study, bowl, [{"x": x, "y": y} for x, y in (0.8 * spread(30)).tolist()])


def lose_worker(study, x, y, born=-100.0, **attrs):
    """Leave a running trial that was signed by a process that is gone."""
    study.enqueue_trial({"x": x, "y": y}, user_attrs=attrs)
    square(trial := study.ask())
    signature = study.trials[0].system_attrs[WORKER.key] | {"trial": trial.number, "born": born}
    study._storage.set_trial_system_attr(trial._trial_id, WORKER.key, signature)
    return trial.number


@pytest.mark.parametrize(
    ("feasibility", "fate"),
    [
        (lambda t: t.state == TrialState.COMPLETE or None, Fate.IGNORED),
        (lambda t: t.user_attrs.get("failure_cause") != "its worker died" or None, Fate.IGNORED),
        (lambda t: t.state != TrialState.FAIL, Fate.FAILED),
        (lambda t: t.value < 5, Fate.FAILED),
    ],
)
def test_feasibility_may_excuse_a_dead_worker_and_need_not_expect_one(study, feasibility, fate):
    number = lose_worker(study, 0.95, 0.95)
    assert StudyView(study, feasibility).entries[number].fate == fate
    assert study.trials[number].state == TrialState.RUNNING and not study.trials[number].user_attrs


def test_a_worker_that_said_it_was_interrupted_is_ignored(study):
    number = lose_worker(study, 0.95, 0.95, failure_cause="interrupted")
    assert StudyView(study).entries[number].fate == Fate.IGNORED


def test_one_death_among_successes_is_counted_but_not_held_against_its_place(study):
    place = {"x": 0.3, "y": 0.7}
    lose_worker(study, **place)
    # A second thread of the same process.
    lose_worker(study, 0.31, 0.69)
    text = " ".join(explain(study).split())
    assert "2 failed" in text and "2 trials lost their worker in the midst of successes" in text
    assert predict(study, place).probability > 0.9
    assert recommend(study, tolerance=0.01)[0].params == pytest.approx(place, abs=0.03)
    assert square(study.ask()) == pytest.approx((0.3, 0.7), abs=0.03)

    lose_worker(study, 0.3, 0.71, born=-200.0)
    assert StudyView(study).numbers_of(Suspicion.STOPPED) == []
    assert predict(study, place).risks["its worker died"] > 0.5


def test_a_death_beyond_the_successes_counts_at_once(study):
    lose_worker(study, 0.95, 0.5)
    assert predict(study, {"x": 0.95, "y": 0.5}).risks["its worker died"] > 0.5


def test_a_trial_is_signed_before_the_users_rules_run_and_not_once_it_is_put_back():
    seen = []

    def feasibility(trial):
        seen.append(signatures.is_alive(study.trials[-1]))
        raise Crash

    study = new_study(feasibility=feasibility)
    with pytest.raises(Crash):
        study.optimize(bowl, 2)
    assert seen == [True] and study.trials[-1].state == TrialState.WAITING
    assert signatures.is_alive(study.trials[-1]) is None


def test_a_trial_is_signed_without_waiting_for_the_suggestions_of_other_threads():
    study, signed = new_study(allowed=lambda params: True), []

    def section():
        signed.append(signatures.is_alive(study.trials[-1]))
        return mock.MagicMock(__exit__=lambda *args: None)

    with mock.patch("optuna_adasamp.sampler.numerical_section", section):
        study.optimize(lambda trial: 0.0, 1)
    assert signed and all(signed)
