"""A pruned trial's estimate has an error, and the search believes it no further than that."""

import numpy as np
import optuna
import pytest

from optuna_adasamp.outcomes.curves import estimate_final_values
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
