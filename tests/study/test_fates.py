"""What is known of a finished trial."""

import math

import optuna
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from optuna_adasamp import explain, predict, recommend
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.fates import FateReader
from tests.support import bowl, run, square


def stored(state, cause=None, *, value=1.0, number=0, x=0.5, **arguments):
    trial = create_trial(
        state=TrialState[state],
        value=value if state == "COMPLETE" else None,
        params={"x": x},
        distributions={"x": FloatDistribution(0, 1)},
        user_attrs={"failure_cause": cause},
        **arguments,
    )
    trial.number = number
    return trial


@pytest.mark.parametrize(
    ("state", "cause", "answer", "fate", "words"),
    [
        ("COMPLETE", None, "no rule", "SUCCEEDED", ""),
        ("COMPLETE", "", "no rule", "SUCCEEDED", ""),
        ("COMPLETE", " ", "no rule", "SUCCEEDED", ""),
        ("COMPLETE", pd.NA, "no rule", "SUCCEEDED", ""),
        ("COMPLETE", math.nan, "no rule", "SUCCEEDED", ""),
        ("COMPLETE", "no mesh", "no rule", "FAILED", "no mesh"),
        ("COMPLETE", "no mesh", True, "SUCCEEDED", ""),
        ("COMPLETE", "no mesh", False, "FAILED", "no mesh"),
        ("COMPLETE", None, False, "FAILED", "rejected by the feasibility rule"),
        ("COMPLETE", None, None, "IGNORED", ""),
        ("PRUNED", None, False, "PRUNED", ""),
        ("PRUNED", "TrialPruned", "no rule", "PRUNED", ""),
        ("PRUNED", "diverged", "no rule", "FAILED", "diverged"),
        ("FAIL", None, "no rule", "FAILED", ""),
        ("FAIL", None, True, "SUCCEEDED", ""),
        ("FAIL", "interrupted", "no rule", "IGNORED", ""),
        ("FAIL", "interrupted", False, "IGNORED", ""),
    ],
)
def test_the_state_the_cause_and_the_users_rule(state, cause, answer, fate, words):
    rule = None if answer == "no rule" else lambda trial: answer
    found, why = FateReader(rule).read(stored(state, cause))
    assert (found.name, why if fate == "FAILED" else "") == (fate, words)


def test_ignored_and_running_trials_teach_nothing_and_keep_their_places():
    study = optuna.create_study()
    trials = [("COMPLETE", None), ("FAIL", "interrupted"), ("FAIL", None), ("RUNNING", None)]
    study.add_trials([stored(*each, x=i / 8) for i, each in enumerate(trials)])
    data = StudyView(study).snapshot.training_sets.for_search()
    places = [(8 * each).ravel().tolist() for each in (data.points, data.ignored, data.pending)]
    assert places == [[0, 2], [1], [3]]


QUEUED, RETRIED = {"fixed_params": {"x": 0.5}}, {"retry_history": [0]}


@pytest.mark.parametrize(
    ("first", "attributes", "fate"),
    [
        (stored("FAIL", "killed"), QUEUED, "SUCCEEDED"),
        (stored("FAIL", "killed"), RETRIED, "SUCCEEDED"),
        (stored("COMPLETE"), RETRIED, "SUCCEEDED"),
        (stored("FAIL", "killed"), {}, "FAILED"),
        (stored("FAIL"), RETRIED, "FAILED"),
        (stored("FAIL", "timeout"), QUEUED, "FAILED"),
        (stored("FAIL", "killed", x=0.7), QUEUED, "FAILED"),
        (stored("COMPLETE", "killed", value=999), QUEUED, "FAILED"),
    ],
)
def test_a_retry_does_not_fail_by_inheritance(first, attributes, fate):
    reader = FateReader(None)
    reader.read(first)
    second = stored("COMPLETE", "killed", number=1, system_attrs=attributes)
    assert reader.read(second)[0].name == fate


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("end", "words"), [("COMPLETE", "1 succeeded"), ("PRUNED", "1 pruned")])
def test_optunas_own_retry(end, words):
    study = optuna.create_study()
    trial = study.ask()
    square(trial)
    trial.set_user_attr("failure_cause", "out of memory")
    failed = study.tell(trial, state=TrialState.FAIL)
    optuna.storages.RetryFailedTrialCallback()(study, failed)
    retry = study.ask()
    assert retry.user_attrs == failed.user_attrs
    study.tell(retry, 1.0 if end == "COMPLETE" else None, TrialState[end])
    assert words in explain(study).splitlines()[0]
    assert "1 failed" in explain(study).splitlines()[0]


def test_a_declared_penalty_is_a_failure_however_good_it_looks():
    def objective(trial):
        if square(trial)[0] > 0.6:
            trial.set_user_attr("failure_cause", "no mesh")
            return -trial.params["y"]
        return bowl(trial)

    study = run(objective, 35)
    n_failed = sum(trial.value < 0 for trial in study.trials)
    assert 0 < n_failed < 12
    assert f"{n_failed} trials failed (no mesh)" in explain(study)
    assert predict(study, {"x": 0.9, "y": 0.5}).probability < 0.2
    designs = recommend(study)
    assert 0 <= designs[0].mean[0] < 1e-3
    assert f"Trial {study.best_trial.number} returned" in designs.notes[-1]
    assert "it failed (no mesh)" in designs.notes[-1]
