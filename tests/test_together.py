"""The features work together in one study, whose two workers share a storage. One is killed.

`python -m tests.test_together STORAGE N_TRIALS` is a worker.
"""

import os
import subprocess
import sys
import time
import warnings

import numpy as np
import optuna
import pytest

from optuna_adasamp import (
    AdaptiveParetoSampler,
    FallbackWarning,
    confirm,
    explain,
    isolated,
    predict,
    recommend,
    report,
)
from tests.isolation.support import all_end
from tests.workers import ROOT, open_storage

TOLERANCE = {"width": "2%", "height": "2%"}


def beam(trial):
    """The lightest beam that holds has a width of 2 and a height of 12.25, and weighs 24.5."""
    width, height = trial.suggest_float("width", 2, 10), trial.suggest_float("height", 1, 30)
    is_hollow = trial.suggest_categorical("profile", ["solid", "hollow"]) == "hollow"
    wall = trial.suggest_float("wall", 0.1, 0.5) if is_hollow else 0.0
    if trial.number >= int(os.environ.get("HANGS_FROM", 10**6)):
        os.write(1, f"{trial.number} {os.getpid()}\n".encode())
        time.sleep(600)
    if (nodes := 1e4 * height / width) > 7e4:
        os._exit(3)
    trial.set_user_attr("nodes", nodes)
    trial.set_user_attr("stress", 60_000 / (width * height**2))
    trial.report(weight := width * height * (1 + wall), 0)
    if trial.should_prune():
        raise optuna.TrialPruned
    return weight


def fits(params):
    return params["width"] + params["height"] <= 32


def load(place):
    options = {"require": {"stress": (None, 200)}, "gauges": {"nodes": 8e4}, "allowed": fits}
    return optuna.load_study(
        study_name=None,
        storage=open_storage(place),
        sampler=AdaptiveParetoSampler(seed=0, **options),
        pruner=optuna.pruners.ThresholdPruner(upper=150),
    )


def wrapped():
    return isolated(beam, timeout=900, memory=4e9, preload=["scipy.special"])


@pytest.mark.programs
def test_two_workers_of_which_one_is_killed(tmp_path):
    place = f"sqlite:///{tmp_path}/study.db"
    optuna.create_study(storage=open_storage(place)).set_metric_names(["weight"])

    def start(n_trials, **environment):
        command = [sys.executable, "-m", "tests.test_together", place, str(n_trials)]
        options = {"env": os.environ | environment, "stdout": subprocess.PIPE, "cwd": ROOT}
        return subprocess.Popen(command, **options)

    with start(100, HANGS_FROM="12") as doomed, start(32) as survivor:
        try:
            lost, child = map(int, doomed.stdout.readline().split())
        finally:
            doomed.kill()
        assert survivor.wait(500) == 0
    assert all_end([child])

    study = load(place)
    assert [trial.number for trial in study.trials if trial.state.name == "RUNNING"] == [lost]
    assert all(fits(trial.params) for trial in study.trials)
    assert "1 trial failed (its worker died)" in explain(study)
    safe, slender = ({"width": 3, "height": h, "profile": "solid"} for h in (12, 28))
    prediction = predict(study, [safe, slender])
    assert prediction.gauges["nodes"][0] == pytest.approx(4e4, rel=0.1)
    assert prediction.risks["exit code 3"][0] < 0.1 < 0.5 < prediction.risks["exit code 3"][1]
    assert recommend(study)[0].mean[0] < 27

    (design,) = confirm(study, wrapped(), 45, tolerance=TOLERANCE, min_probability=0.9)
    assert design.n_held >= 10 and design.probability >= 0.9
    assert design.mean[0] < design.worst[0] < 33
    errors = np.random.default_rng(0).uniform(0.98, 1.02, (2, 1000))
    width, height = errors * [[design.params["width"]], [design.params["height"]]]
    assert np.mean((60_000 / (width.clip(2) * height**2) <= 200) & (height / width < 7)) > 0.8

    # Someone who opens the study without its sampler gets the same answer.
    report(optuna.load_study(study_name=None, storage=place), page := tmp_path / "study.html")
    text = page.read_text(encoding="utf-8")
    assert f"held in {design.n_held} of {design.n_runs} runs" in text and "its worker died" in text


if __name__ == "__main__":
    warnings.simplefilter("error", FallbackWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    load(sys.argv[1]).optimize(wrapped(), int(sys.argv[2]))
