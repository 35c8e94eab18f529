"""The posterior of a gauge's level, against a plain sum over all hypotheses."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp.fitting import levels


@given(st.integers(0, 1000))
def test_the_posterior_is_the_sum_over_all_hypotheses(seed):
    rng = np.random.default_rng(seed)
    prior, exceeded, others = rng.dirichlet(np.ones(3)), rng.random((3, 4)), rng.random(4) ** 4
    cause, n_successes = np.array([0, 1, 0, 0]), int(rng.integers(1, 20))
    mass, passed = np.zeros(3), np.zeros((3, 4))
    for *rates, own_a, own_b in itertools.product(range(6), range(6), (0, 1), (0, 1)):
        rate, weight = levels._RATES[rates], levels._RATE_PRIOR[rates].prod() / 4
        q = exceeded * np.array([own_a, own_b])[cause]
        each = q + (1 - q) * (others + (1 - others) * rate[cause])
        joint = prior * weight * np.prod((1 - rate) ** n_successes) * each.prod(axis=1)
        mass, passed = mass + joint, passed + joint[:, None] * q / each
    blame = levels.weigh(np.log(prior), exceeded, np.c_[:2] == cause, n_successes, others)
    assert blame.log_evidence == pytest.approx(np.log(mass.sum()))
    assert blame.weights == pytest.approx(mass / mass.sum())
    assert blame.shares == pytest.approx(passed / mass[:, None])


@given(st.floats(-5, 5), st.sampled_from([0, 1e-7, 0.3, 1e6, np.inf]))
def test_every_level_lies_between_the_floor_and_the_ceiling(floor, room):
    grid = levels.Levels.between({1: floor}, floor + room)
    assert np.all((floor <= grid.heights) & (grid.heights <= floor + room))
    assert np.all(grid.prior > 0) and grid.prior.sum() == pytest.approx(1) and grid.prior[-1] > 0.5
