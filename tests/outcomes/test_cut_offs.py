"""A trial that prunes itself at a limit is told from one with a poor curve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.measures.endings import at_a_time_limit, train
from benchmarks.problems.endings import PRUNERS, load
from optuna_adasamp import explain, recommend
from optuna_adasamp.outcomes.curves import find_cut_offs
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView
from tests.outcomes.support import records, training_sets

NAN = np.nan


def curve(start, length):
    return {step: start - 0.1 * step for step in range(length)}


def test_once_two_leaders_were_pruned_all_good_pruned_trials_are_suspected():
    curves = [*(curve(start, 5) for start in (1, 2, 3)), curve(4, 1), curve(1.5, 2), curve(0.5, 3)]
    is_pruned = np.arange(7) >= 3
    assert not find_cut_offs(curves, is_pruned[:6]).any()
    found = find_cut_offs([*curves, curve(0.4, 3)], is_pruned)
    assert np.flatnonzero(found).tolist() == [4, 5, 6]


def test_leaders_that_had_stalled_or_stood_at_a_rung_show_no_limit():
    rivals, is_pruned = [curve(start, 5) for start in (1, 2, 3)], np.arange(5) >= 3
    assert find_cut_offs([*rivals, curve(0.5, 3), curve(0.4, 3)], is_pruned).any()
    assert not find_cut_offs([*rivals, curve(0.5, 3), curve(0.4, 3)], is_pruned, is_pruned).any()
    assert not find_cut_offs([*rivals, *[{0: 0.3, 1: 0.4, 2: 0.35}] * 2], is_pruned).any()


@given(st.integers(0, 10**6), st.floats(0.05, 1))
def test_no_pruner_that_keeps_the_leader_is_taken_for_a_limit(seed, strictness):
    rng, curves, is_pruned = np.random.default_rng(seed), [], []
    for reports in rng.integers(0, 30, (40, 4)).tolist():
        stops = (
            step
            for step, report in enumerate(reports)
            if any(other[step] <= report for other in curves if step + 1 in other)
            and rng.random() < strictness
        )
        last = next(stops, None)
        curves.append(dict(enumerate(reports if last is None else reports[: last + 1])))
        is_pruned.append(last is not None)
    assert not find_cut_offs(curves, np.array(is_pruned)).any()


@pytest.mark.parametrize("pruner", PRUNERS)
@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_optunas_pruners_raise_no_alarm(pruner, noise):
    text = explain(train("TPE", pruner, 0, noise=noise))
    assert "were pruned" in text
    assert not any(words in text for words in ("suspected", "random", "run against"))


@pytest.mark.parametrize(("n_reports", "is_censored"), [(0, [0, 0]), (2, [1, 0]), (4, [1, 1])])
def test_a_pruned_trial_vouches_only_for_the_steps_that_it_reached(n_reports, is_censored):
    fates = [Fate.SUCCEEDED, Fate.FAILED, Fate.PRUNED, Fate.PRUNED]
    curves = [curve(1, 5), curve(1, n_reports), curve(2, 1), curve(2, 3)]
    data = training_sets(records([0.6, NAN, NAN, NAN], fates, curves=curves)).for_search()
    assert data.success.tolist() == [True, False, True, True]
    assert data.is_censored.tolist() == [0, 0, *is_censored]


def test_good_curves_that_trail_a_leader_keep_their_estimates_and_are_no_crashes():
    # Only a poor trial has completed. The second leads, and the pruner stops the rest behind it.
    curves = [curve(3, 5), curve(1, 3), *(curve(start, 1) for start in (1.5, 2, 2.5, 3.5))]
    sets = training_sets(
        records([2.6, *[NAN] * 5], [Fate.SUCCEEDED, *[Fate.PRUNED] * 5], curves=curves)
    )
    data = sets.for_search()
    assert data.values[:, 0] == pytest.approx([2.6, 0.6, 1.1, 1.6, 2.1, 3.1])
    assert data.success.tolist() == [1, 0, 1, 1, 1, 1]
    assert data.admissible.tolist() == [1, 0, 1, 1, 1, 0]
    assert sets.for_designs().admissible.tolist() == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("seed", [10, 15, 22])
def test_the_search_leaves_the_poor_trials_that_completed_before_a_leader_was_cut_off(seed):
    trials = train("Ours", "successive halving", seed, has_time_limit=True).trials
    first_reports = [trial.intermediate_values[1] for trial in trials]
    assert np.median(first_reports[10:]) < np.median(first_reports[:10])


def test_the_search_meets_the_limit_about_as_seldom_as_when_it_is_told():
    plain, told = (
        np.mean([at_a_time_limit("Ours", "median", is_named, seed)[0] for seed in range(4)])
        for is_named in (False, True)
    )
    assert plain <= 1.2 * told


@pytest.mark.parametrize("sampler", ["Ours", "TPE", "Random"])
@pytest.mark.filterwarnings("ignore:No design qualifies")
def test_designs_can_finish_and_the_suspicion_is_named_apart_from_the_counts(sampler):
    designs = []
    for seed in range(3):
        study = train(sampler, "median", seed, has_time_limit=True)
        designs += recommend(study, tolerance=0.02, min_probability=0.8)
        suspects = StudyView(study).numbers_of(Suspicion.CUT_OFF)
        assert all("limit" in study.trials[n].user_attrs for n in suspects[len(suspects) // 2 :])
        text = " ".join(explain(study).split())
        assert "None failed" in text and ("as if cut off by a limit" in text) == bool(suspects)
        assert recommend(study)[0].params == study.best_params
    assert designs and all(load(design.params) <= 1 for design in designs)
