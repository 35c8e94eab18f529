"""Outages, refused repeats and chance: failures that the parameters are not blamed for."""

from dataclasses import replace
from unittest import mock

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.measures.endings import share_on_the_front
from optuna_adasamp import explain, predict, recommend
from optuna_adasamp import visualization as viz
from optuna_adasamp.basics.exceptions import logger
from optuna_adasamp.outcomes.excuses import find_runs
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.related import RelatedStudy
from tests.outcomes.support import records, training_sets
from tests.reports.support import random_study, run_at
from tests.support import (
    Crash,
    around,
    bowl,
    cliff,
    cube,
    go_on,
    history,
    n_distinct,
    new_study,
    run,
    spread,
    square,
)


def said(study):
    return " ".join(explain(study).split())


def down_during(numbers, *, at_once=False):
    def objective(trial):
        if trial.number in numbers and at_once:
            raise Crash
        value = float(np.sum((cube(trial) - 0.4) ** 2))
        if trial.number in numbers:
            raise Crash
        return value

    return objective


@pytest.fixture
def log():
    """The lines that the sampler logs."""
    lines = []
    with mock.patch.object(logger, "warning", lines.append):
        yield lines


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_an_outage_is_logged_once_while_it_lasts_and_blames_no_parameter(log, at_once, seed):
    objective = down_during(range(14, 40), at_once=at_once)
    study = run(objective, 28, seed=seed)
    assert len(log) == 1 and "in a row, since trial 14" in log[0]
    go_on(study, objective, 12)
    assert len(log) == 1
    text = said(study)
    assert "The last 26 trials failed in a row, since trial 14" in text and "an outage" in text
    assert "26 failed" in text and "random" not in text and "; elsewhere" not in text
    assert predict(study, study.best_params).probability > 0.9
    assert recommend(study)[0].params == study.best_params
    assert not viz.plot_failure_importances(study).data


def test_after_an_outage_the_search_goes_where_only_the_outage_had_failed(log):
    optimum = np.full(3, 0.4)
    rows = [*spread(20, 3), *spread(20, 3, seed=2), *around(optimum, 0.05, 10), [0.9] * 3]
    objective = down_during([*range(20, 50), *range(54, 70)])
    study = history(objective, rows)
    assert "30 trials failed in a row, from trial 20 to trial 49" in said(study)
    assert min(trial.value for trial in go_on(study, objective, 3)) < 1e-3
    assert log == []
    go_on(study, objective, 16)
    assert len(log) == 1 and "since trial 54" in log[0]


def test_a_related_study_passes_on_none_of_its_outage():
    study = history(down_during(range(20, 50)), [*spread(20, 3), *spread(30, 3, seed=2)])
    assert RelatedStudy.read(study, None, {}).success.tolist() == [True] * 20


def test_a_sampler_that_keeps_to_a_crash_region_is_no_outage_but_the_run_is_stated():
    rows = [*spread(30), *around(np.array([0.2, 0.2]), 0.1, 30)]
    text = said(history(cliff, rows))
    assert "outage" not in text and "Either the sampler kept to a region that fails" in text


def test_a_sweep_that_passes_a_limit_is_no_outage():
    def objective(trial):
        if square(trial)[0] > 0.6:
            raise Crash
        return bowl(trial)

    grid = [(x, y) for x in np.linspace(0, 1, 5) for y in np.linspace(0, 1, 15)]
    text = said(history(objective, grid))
    assert "outage" not in text and "x > 0.6: 30 of 30 failed" in text


def test_a_context_in_which_everything_fails_is_no_outage(log):
    def objective(trial):
        square(trial)
        if trial.suggest_float("load", 0, 30) in (13, 14):
            raise Crash
        return bowl(trial)

    study = new_study()
    sampler = study.sampler
    for load in (5, 10, 20, 13, 14, 25):
        study.sampler = optuna.samplers.PartialFixedSampler({"load": load}, sampler)
        go_on(study, objective, 15)
    assert "outage" not in said(study) and log == []
    assert predict(study, {"x": 0.3, "y": 0.7, "load": 13}).probability < 0.1


@pytest.mark.parametrize(
    ("n_failed", "n_running", "is_doubtful"),
    [(7, 0, False), (8, 0, True), (12, 5, False), (13, 5, True)],
)
def test_several_workers_need_a_longer_run_before_a_repeat(n_failed, n_running, is_doubtful):
    points = np.linspace(0, 1, 5 + n_failed)[:, None]
    fates = [Fate.SUCCEEDED] * 5 + [Fate.FAILED] * n_failed
    finished = records([*range(5), *[np.nan] * n_failed], fates, points=points)
    sets = training_sets(replace(finished, pending=np.full((n_running, 1), 0.5)))
    assert sets.for_search().is_in_doubtful_run == is_doubtful


def test_a_successful_repeat_ends_the_doubt():
    rows = [*(0.5 + spread(12) / 2), *around(np.array([0.2, 0.2]), 0.1, 8)]
    study = history(cliff, rows)
    best = study.best_params
    first, *others = go_on(study, cliff, 6)
    assert first.params == best and n_distinct(study.trials) == len(study.trials) - 1
    assert "outage" not in said(study) and len(others) == 5


@pytest.mark.parametrize("rate", [0.3, 0.5, 0.7])
def test_chance_failures_are_hardly_ever_an_outage(rate):
    rng, n_alarms = np.random.default_rng(0), 0
    for _ in range(200):
        fates = np.where(rng.random(100) < rate, Fate.FAILED, Fate.SUCCEEDED).tolist()
        runs = find_runs(records(np.zeros(100), fates, points=rng.random((100, 3))))
        n_alarms += any(each.is_outage for each in runs)
    assert n_alarms <= 3


@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([Fate.SUCCEEDED, Fate.PRUNED]))))
def test_runs_are_the_long_stretches_of_failures(stretches):
    fates = [
        each for n, end in [(0, Fate.SUCCEEDED), *stretches] for each in [end, *[Fate.FAILED] * n]
    ]
    runs = list(find_runs(records(np.zeros(len(fates)), fates)))
    assert [len(run.numbers) for run in runs] == [n for n, _ in stretches if n >= 8]
    assert [run.is_over for run in runs] == [run.numbers[-1] < len(fates) - 1 for run in runs]


def refusing(error):
    def objective(trial):
        a, b = trial.suggest_int("a", 0, 4), trial.suggest_int("b", 0, 3)
        if any(t.params == trial.params for t in trial.study.trials if t.values):
            raise error
        return (a - 2.2) ** 2 + (b - 1.1) ** 2

    return objective


@pytest.mark.parametrize("error", [Crash, optuna.TrialPruned])
@pytest.mark.parametrize("n_trials", [23, 40])
def test_refused_repeats_do_not_cost_the_best_trial(error, n_trials, log):
    study = run(refusing(error), n_trials)
    assert recommend(study)[0].params == {"a": 2, "b": 1}
    assert f"{n_trials - 20} trials repeated a successful one" in said(study)
    assert "outage" not in said(study) and log == []


def test_repeats_that_the_user_has_enqueued_count_against_the_design():
    study = run_at(run(refusing(Crash), 20), refusing(Crash), [{"a": 2, "b": 1}] * 4)
    assert StudyView(study).numbers_of(Suspicion.REFUSED) == []
    assert recommend(study)[0].params != {"a": 2, "b": 1}


def test_repeats_that_sometimes_work_are_not_refused():
    rng = np.random.default_rng(0)

    def flaky(trial):
        value = trial.suggest_int("a", 0, 9)
        if trial.number > 10 and rng.random() < 0.5:
            raise Crash
        return value

    assert StudyView(random_study(flaky, 60)).numbers_of(Suspicion.REFUSED) == []


def test_chance_failures_do_not_drive_the_search_off_the_front():
    assert np.mean([share_on_the_front(0.25, seed) for seed in range(3)]) > 0.85


def test_nor_do_ignored_trials():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, y = square(trial)
        if rng.random() < 0.25:
            raise Crash
        return (x - 0.2) ** 2 + (y - 0.4) ** 2, (x - 0.8) ** 2 + (y - 0.4) ** 2

    study = new_study(["minimize"] * 2, feasibility=lambda trial: bool(trial.values) or None)
    later = go_on(study, objective, 60)[25:]
    assert np.mean([abs(trial.params["y"] - 0.4) < 0.06 for trial in later]) > 0.85
