"""A storage that refuses one of our attributes costs no trial, and the warning is true."""

import optuna
import pytest
from optuna.trial import TrialState

from optuna_adasamp import FallbackWarning
from tests.support import n_distinct, run

NOTES = {"adasamp:worker", "adasamp:gauges", "adasamp:require"}


class RefusingStorage(optuna.storages.InMemoryStorage):
    refused = None

    def set_trial_system_attr(self, trial_id, key, value):
        if key == self.refused:
            raise OSError("the disk is full")
        super().set_trial_system_attr(trial_id, key, value)


def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    trial.set_user_attr("heat", x)
    return (x - 0.3) ** 2


def trials_without(key):
    storage = RefusingStorage()
    storage.refused = key
    study = run(objective, 12, storage=storage, require={"heat": (None, 0.8)}, gauges={"heat": 2})
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}
    return study.trials


@pytest.mark.parametrize("lost", sorted(NOTES))
def test_a_lost_note_changes_neither_the_parameters_nor_the_other_notes(lost):
    with pytest.warns(FallbackWarning, match="Bookkeeping failed .*disk is full.* not affected"):
        trials = trials_without(lost)
    assert [trial.params for trial in trials] == [trial.params for trial in trials_without(None)]
    assert all(NOTES & {*trial.system_attrs} == NOTES - {lost} for trial in trials)


def test_a_lost_plan_still_gives_new_parameters():
    with pytest.warns(FallbackWarning, match="Planning failed .*disk is full.* independently"):
        trials = trials_without("adasamp:plan")
    assert n_distinct(trials) == len(trials)
