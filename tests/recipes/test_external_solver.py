import subprocess

import optuna

from optuna_adasamp import AdaptiveParetoSampler
from tests.recipes.support import load


def test_blow_ups_and_timeouts_fail_their_trials_and_the_study_goes_on():
    objective = load("external_solver.py")["objective"]
    raised = []

    def watched(trial):
        try:
            return objective(trial)
        except Exception as error:
            raised.append(type(error))
            raise

    study = optuna.create_study(directions=["minimize"] * 2, sampler=AdaptiveParetoSampler(seed=0))
    for cells, step in [(100, 1e-3), (100, 1e-7), (10, 1e-3)]:
        study.enqueue_trial({"cells": cells, "step": step})
    study.optimize(watched, 3, catch=(subprocess.SubprocessError,))
    assert raised == [subprocess.CalledProcessError, subprocess.TimeoutExpired]
    causes = [trial.user_attrs.get("failure_cause") for trial in study.trials]
    assert causes == ["exit code 1", "timeout", None]
    error, updates = study.trials[2].values
    assert 0 < error < 0.005 and updates == 1000
