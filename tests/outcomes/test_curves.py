"""A pruned trial's estimate has an error, and the search believes it no further than that."""

import numpy as np
import optuna
import pytest

from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_regressor import GaussianProcess
from optuna_adasamp.models.output_model import OutputModel
from optuna_adasamp.models.scaling import LOG
from optuna_adasamp.outcomes.curves import estimate_final_values
from optuna_adasamp.outcomes.verdicts import Fate
from tests.outcomes.support import records, training_sets
from tests.support import around, bowl, history, spread, square


def misses_and_errors(curves, finals, n_complete, **arguments):
    """For the trials after the first `n_complete`, which are taken as pruned."""
    is_pruned = np.arange(len(finals)) >= n_complete
    estimates, errors = estimate_final_values(
        curves, is_pruned, np.where(is_pruned, np.nan, finals), **arguments
    )
    return (estimates - finals)[is_pruned], errors[is_pruned]


def root_mean_square(numbers):
    return np.sqrt(np.mean(numbers**2))


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("last_step", range(3))
def test_the_error_is_the_scatter_of_the_final_values_around_their_estimates(last_step, unit):
    rng = np.random.default_rng(0)
    finals = rng.normal(5, 2, 600)
    # Each later report says more about the end.
    reports = unit * (finals[:, None] + [3, 2, 1] + rng.normal(0, [1.5, 0.5, 0.1], (600, 3)))
    curves = [dict(enumerate(row)) for row in reports[:100]]
    curves += [dict(enumerate(row[: last_step + 1])) for row in reports[100:]]
    misses, errors = misses_and_errors(curves, finals, 100)
    assert errors == pytest.approx(root_mean_square(misses), rel=0.25)


@pytest.mark.parametrize("n_seen", [5, 18])
def test_with_instances_the_error_is_that_of_a_mean_over_those_that_were_seen(n_seen):
    rng = np.random.default_rng(0)
    # The instances' own difficulty is the same for all trials, and must not count as error.
    losses = rng.normal(0, 10, 20) + rng.normal(0, 1, (500, 20)) + rng.random((500, 1))
    curves = [dict(enumerate(losses[0]))]
    curves += [{i: row[i] for i in rng.permutation(20)[:n_seen].tolist()} for row in losses[1:]]
    misses, errors = misses_and_errors(curves, losses.mean(axis=1), 1, instances=True)
    assert root_mean_square(errors) == pytest.approx(root_mean_square(misses), rel=0.15)


# The search takes turns between a model of the whole space and one of the best trial's basin.
@pytest.mark.parametrize("n_pruned", [6, 7])
def test_rough_estimates_do_not_hide_an_optimum_that_the_complete_trials_point_to(n_pruned):
    optimum, n_complete = np.array([0.3, 0.7]), 20

    def objective(trial):
        value = bowl(trial)
        if trial.number < n_complete:
            trial.report(value + 0.15 * (-1) ** trial.number, 0)
            return value
        # A start this poor is nothing unusual, as the complete trials show.
        trial.report(value + 0.15, 0)
        raise optuna.TrialPruned

    complete = [row for row in spread(40) if np.linalg.norm(row - optimum) > 0.15][: n_complete - 4]
    angles = np.arange(4) * np.pi / 2
    complete += list(
        optimum + np.c_[np.cos(angles), np.sin(angles)] * [[0.1], [0.11], [0.12], [0.13]]
    )
    study = history(objective, [*complete, *around(optimum, 0.05, n_pruned)])
    assert np.linalg.norm(square(study.ask()) - optimum) < 0.05


def test_a_report_that_says_nothing_of_the_end_is_shrunk_towards_the_mean():
    rng = np.random.default_rng(0)
    finals = rng.normal(0, 1, 600)
    curves = [{0: report} for report in rng.normal(0, 1, 600)]
    # Taking such a report at its word would miss by 1.41.
    assert root_mean_square(misses_and_errors(curves, finals, 100)[0]) < 1.1


def test_losses_that_fall_by_a_factor_are_estimated_on_that_scale():
    rng = np.random.default_rng(0)
    reports = rng.lognormal(0, 1.5, 200)
    finals = 0.1 * reports**1.5 * rng.lognormal(0, 0.05, 200)
    misses, errors = misses_and_errors([{0: report} for report in reports], finals, 50)
    assert np.abs(misses / finals[50:]).max() < 0.25
    assert np.median(errors / finals[50:]) == pytest.approx(0.05, rel=0.3)


def learning_curve(final, steps, n_steps):
    return {step: final + 1 - step / n_steps for step in steps}


@pytest.mark.parametrize("counts", ["samples", "seconds"])
def test_a_trial_that_ends_at_a_step_of_its_own_has_an_estimate_and_is_no_crash(counts):
    rng = np.random.default_rng(0)
    finals, curves = rng.random(30), []
    finals[20:] += 1
    for row, final in enumerate(finals):
        size, share = int(rng.integers(500, 1500)), 1 if row < 20 else 0.5
        if counts == "samples":
            # Ten epochs, each with a number of samples that is the trial's own.
            steps, n_steps = size * np.arange(1, 10 * share + 1, dtype=int), 10 * size
        else:
            # The same time for all, with as many epochs as fit into it.
            steps, n_steps = np.arange(size, 10_000 * share, size, dtype=int), 10_000
        curves.append(learning_curve(final, steps.tolist(), n_steps))
    fates = [Fate.SUCCEEDED] * 20 + [Fate.PRUNED] * 10
    returned = np.where(np.arange(30) < 20, finals, np.nan)
    data = training_sets(records(returned, fates, curves=curves)).for_search()
    assert data.success.all()
    assert data.values[20:, 0] == pytest.approx(finals[20:], abs=0.15)


@pytest.mark.parametrize("first_is", ["violating", "in another context"])
def test_a_best_value_out_of_reach_does_not_make_a_good_curve_look_poor(first_is):
    finals = np.array([0.0, *np.linspace(0.5, 1, 10), 0.2, 0.9])
    is_first, is_pruned = np.arange(13) == 0, np.arange(13) > 10
    more = {"constraints": np.where(is_first, 1.0, -1.0)}
    if first_is != "violating":
        more = {"contexts": [is_first.astype(int)]}
    fates = [Fate.PRUNED if each else Fate.SUCCEEDED for each in is_pruned]
    curves = [{0: final} for final in finals]
    given = records(np.where(is_pruned, np.nan, finals), fates, curves=curves, **more)
    # The pruner stops good curves here, and would stop the next one too.
    assert training_sets(given).for_search().success[-2:].tolist() == [False, True]


def judged(finals, curves):
    """The search's view of trials that are pruned where `finals` is NaN."""
    fates = [Fate.PRUNED if np.isnan(final) else Fate.SUCCEEDED for final in finals]
    return training_sets(records(finals, fates, curves=curves)).for_search()


def test_batch_sizes_that_divide_each_other_are_not_taken_for_shared_steps():
    finals, sizes = np.linspace(0.1, 1.5, 15), [50, 100, 200] * 5
    curves = [
        learning_curve(f, range(n, 10 * n + 1, n), 10 * n)
        for f, n in zip(finals, sizes, strict=True)
    ]
    curves += [learning_curve(1.0, [n, 2 * n], 10 * n) for n in (50, 100, 200)]
    assert judged([*finals, *[np.nan] * 3], curves).values[15:, 0] == pytest.approx(1)


@pytest.mark.parametrize("first_intervals", [[], [20, 50, 250] * 3])
def test_steps_stay_the_progress_once_all_trials_report_at_one_interval(first_intervals):
    intervals = [*first_intervals, *[100] * 30]
    finals = np.linspace(1.5, 0.1, len(intervals))
    curves = [
        learning_curve(f, range(n, 1001, n), 1000) for f, n in zip(finals, intervals, strict=True)
    ]
    curves += [learning_curve(1.0, steps, 1000) for steps in ([70], range(20, 301, 20), [200, 400])]
    estimates = judged([*finals, *[np.nan] * 3], curves).values[-3:, 0]
    assert estimates == pytest.approx(1, abs=0.04)


def test_steps_beyond_the_only_complete_trial_show_that_reports_are_the_progress():
    curves = [learning_curve(0.5, range(10, 101, 10), 100), learning_curve(1.0, [70, 140], 700)]
    assert judged([0.5, np.nan], curves).values[1, 0] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_an_exploded_report_is_avoided_however_little_reports_say(seed):
    rng = np.random.default_rng(seed)
    finals = 0.3 * rng.lognormal(0, 0.2, 20)
    curves = [{0: 2 * rng.lognormal(0, 0.4), 1: final} for final in finals]
    data = judged([*finals, np.nan, np.nan], [*curves, {0: 4.0}, {0: 100.0}])
    assert data.success[-2:].tolist() == [True, False]


def test_a_study_may_begin_with_infinite_reports():
    assert not judged([np.nan] * 12, [{0: np.inf}] * 12).success.any()


def test_a_slower_machine_that_the_pruner_always_stops_is_still_learnt():
    finals = np.array([*np.linspace(0.1, 0.3, 10), 0.9, 0.6])
    fates, is_slow = [Fate.SUCCEEDED] * 11 + [Fate.PRUNED], (finals > 0.5).astype(int)
    curves = [{0: final} for final in finals]
    given = records([*finals[:-1], np.nan], fates, curves=curves, contexts=[is_slow])
    assert training_sets(given).for_search().success.all()


def test_an_estimate_leaves_the_logarithmic_scale_on():
    X = spread(40)
    y = np.exp(12 * X[:, 0] + X[:, 1])
    model = OutputModel(GaussianProcess, Inputs(np.arange(2)), may_warp=True)
    model.fit(X, y, len(y), errors=np.where(np.arange(40) == 7, 0.1 * y, 0.0))
    assert model.scale.warp == LOG
