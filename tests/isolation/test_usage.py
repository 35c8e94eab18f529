"""What an isolated trial records of its memory and time."""

import time

import numpy as np
import optuna
import pytest

from optuna_adasamp import isolated
from optuna_adasamp.study import usage

MB = 1_000_000


def test_the_peak_is_recorded_however_the_trial_ends(run):
    def objective(trial):
        filled = np.ones([1, 150, 150, 900][trial.number] * MB, dtype=np.uint8)
        time.sleep(0.3 if trial.number < 3 else 60)
        del filled
        if trial.number == 2:
            raise optuna.TrialPruned
        return 0.0

    small, large, pruned, killed = map(usage.read, run(objective, 4, memory=600 * MB).trials)
    for each in (large, pruned):
        assert each.peak_memory - small.peak_memory == pytest.approx(150 * MB, abs=25 * MB)
    assert killed.peak_memory > killed.memory == 600 * MB
    assert small.duration >= 0.3 and small.timeout is None


def test_a_timeout_has_used_all_its_time_and_the_record_has_a_version(run):
    (trial,) = run(lambda trial: time.sleep(60), timeout=0.2).trials
    record = trial.system_attrs["adasamp:usage"]
    assert record.keys() == {"version", "trial", "peak_memory", "duration", "memory", "timeout"}
    assert record["version"] == 1 and record["duration"] >= record["timeout"] == 0.2
    trial.number = 1
    assert usage.read(trial) is None


@pytest.mark.programs
def test_a_fixed_trial_needs_no_record():
    assert isolated(lambda trial: 3.0, timeout=60)(optuna.trial.FixedTrial({})) == 3.0
