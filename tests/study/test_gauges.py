"""The argument `gauges`, the warnings about readings, and the gauges of `isolated`."""

import pickle
import warnings

import numpy as np
import pytest

from optuna_adasamp import AdaptiveParetoSampler, explain, predict
from optuna_adasamp.basics import causes
from optuna_adasamp.study import usage
from tests.gauged import BEST, LIMIT, loss, memory, train
from tests.support import Crash, bowl, go_on, history, points, reaches, run, spread, square


@pytest.mark.parametrize(
    ("gauges", "error"),
    [
        *((each, TypeError) for each in ("memory", ["memory"], {1: 2}, {"a": "8G"}, {"a": True})),
        *(({"a": each}, ValueError) for each in (np.nan, np.inf, 10**400)),
    ],
)
def test_a_wrong_argument_is_refused_at_once(gauges, error):
    with pytest.raises(error, match="gauges must map names"):
        AdaptiveParetoSampler(gauges=gauges)


def test_a_pickle_keeps_the_gauges_and_has_their_version():
    sampler = AdaptiveParetoSampler(gauges={"a": np.float32(2), "b": None})
    assert sampler.__getstate__()["version"] == 5
    assert pickle.loads(pickle.dumps(sampler)).checked_settings().gauges == {"a": 2.0, "b": None}
    assert "gauges" not in str(AdaptiveParetoSampler().__getstate__())


def messages(objective, gauges):
    with warnings.catch_warnings(record=True, action="always") as caught:
        study = run(objective, 12, gauges=gauges)
    assert len(study.trials) == 12 and all(trial.values for trial in study.trials)
    return [str(each.message) for each in caught if each.category is UserWarning]


@pytest.mark.parametrize("value", ["3 GB", [1], None, np.nan, True])
def test_a_reading_that_is_no_number_gets_one_warning(value):
    def objective(trial):
        trial.set_user_attr(
            "used", value if trial.number % 2 else np.array(trial.number, np.float32)
        )
        return bowl(trial)

    (message,) = messages(objective, {"used": 100})
    assert f"Trial 1 set the gauge 'used' to {value!r}" in message


def test_only_a_name_that_no_trial_sets_gets_one_warning():
    def objective(trial):
        trial.set_user_attr("peak_memory" if trial.number % 4 else "rare", 1)
        return bowl(trial)

    (message,) = messages(objective, {"peak_mem": 9, "rare": None})
    assert "set the gauge 'peak_mem'" in message and "Did you mean 'peak_memory'?" in message


def as_isolated(limit, timeout=None):
    """An objective that leaves the records of `isolated`, with made-up measurements."""

    def objective(trial):
        used, seconds = memory(*square(trial)), np.random.default_rng().uniform(1, 2)
        is_over = used > (limit or np.inf)
        usage.write(trial, usage.Usage(1.01 * limit if is_over else used, seconds, limit, timeout))
        if is_over:
            raise Crash
        return loss(*square(trial))

    return objective


def test_a_generous_limit_changes_no_trial_and_a_near_one_does():
    def trials(*limits):
        objective = as_isolated(*limits)
        return points(go_on(history(objective, 0.8 * spread(10)), objective, 4))

    most = memory(1, 1)
    assert np.array_equal(trials(2.1 * most, 4.1), trials(None))
    assert not np.array_equal(trials(2.1 * most, 2.1), trials(None))


def test_the_limit_of_isolated_is_reached_with_few_crashes():
    study = history(objective := as_isolated(LIMIT, 600), spread(10))
    assert reaches(BEST + 1e-4, objective, 15, study)
    assert sum(trial.values is None for trial in study.trials[10:]) <= 2
    assert "fail when isolated memory passes its limit, 8e9" in explain(study)
    assert predict(study, {"x": 0.5, "y": 0.5}).gauges == {
        "isolated memory": pytest.approx(memory(0.5, 0.5), rel=0.05),
        "isolated duration": pytest.approx(1.5, abs=0.5),
    }


def test_the_latest_limit_counts():
    study = history(as_isolated(10 * LIMIT), spread(20))
    study.enqueue_trial({"x": 0.1, "y": 0.1})
    go_on(study, as_isolated(LIMIT), 1)
    assert predict(study, {"x": 0.8, "y": 0.8}).probability < 0.05
    study.enqueue_trial({"x": 0.2, "y": 0.1})
    go_on(study, train, 1)
    assert predict(study, {"x": 0.8, "y": 0.8}).gauges == {}


def test_crashes_at_a_limit_that_was_since_raised_are_not_put_down_to_the_new_one():
    study = history(as_isolated(LIMIT), spread(20))
    study.enqueue_trial({"x": 0.8, "y": 0.8})
    go_on(study, as_isolated(4 * LIMIT), 1)
    text = " ".join(explain(study).split())
    assert "No trial has failed at the present limit of isolated memory" in text
    assert "its limit is 32e9" in text and "Trials fail when" not in text


def test_causes_that_differ_only_in_amounts_are_of_one_kind():
    assert causes.kind("Tried to allocate 2.5 GiB\nat 0x7f") == causes.kind(
        "Tried to allocate 20 GiB"
    )
    assert causes.kind("gpu0") != causes.kind("gpu1")
