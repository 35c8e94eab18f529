import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_adasamp.basics.arrays import squared_distances
from optuna_adasamp.search.candidates import Candidates
from optuna_adasamp.search.maximize import climb, evolve
from optuna_adasamp.space.domain import Domain
from optuna_adasamp.study.distributions import to_axis, to_number, to_value

small, count = st.integers(-1000, 1000), st.integers(1, 1000)
DISTRIBUTIONS = st.one_of(
    st.builds(
        lambda low, n, e: FloatDistribution(low * 10.0**e, (low + n) * 10.0**e),
        *(small, count, st.integers(-200, 300)),
    ),
    st.builds(
        lambda e, n: FloatDistribution(10.0**e, 10.0**e * (1 + n), log=True),
        st.integers(-200, 200),
        count,
    ),
    st.builds(lambda low, n: FloatDistribution(low / 10, (low + n) / 10, step=0.1), small, count),
    st.builds(lambda low, n, k: IntDistribution(low, low + n * k, step=k), small, count, count),
    st.builds(lambda low, n: IntDistribution(low, low + n, log=True), count, count),
    st.just(CategoricalDistribution([None, "a", 2.5, 7, float("nan")])),
)


@given(DISTRIBUTIONS, st.floats(-0.5, 1.5))
def test_the_point_that_is_scored_is_the_one_that_is_evaluated(distribution, unit):
    axis = to_axis(distribution)
    snapped = Domain([axis]).snap(np.array([[unit]]))[0]
    value = to_value(distribution, float(axis.from_unit(snapped)[0]))
    assert type(value) in (int, float, str, type(None))
    assert distribution._contains(distribution.to_internal_repr(value))
    number = np.array([to_number(distribution, value)])
    assert axis.to_unit(number) == pytest.approx(snapped, abs=1e-9)


@given(DISTRIBUTIONS.filter(lambda d: not isinstance(d, CategoricalDistribution)))
def test_both_ends_of_a_range_can_be_reached(distribution):
    ends = to_axis(distribution).from_unit(np.array([0.0, 1.0]))
    expected = pytest.approx([distribution.low, distribution.high], rel=1e-12, abs=0)
    assert [to_value(distribution, float(end)) for end in ends] == expected


def test_all_choices_are_equally_far_apart():
    domain = Domain([to_axis(CategoricalDistribution(list("abcde")))])
    features = domain.features(domain.grid())
    assert squared_distances(features, features) == pytest.approx(1 - np.eye(5))


@pytest.mark.parametrize(
    "maximise", [lambda *args: climb(*args, np.empty((0, 4)))[0], evolve], ids=["climb", "evolve"]
)
def test_the_maximisers_find_a_mixed_peak_and_score_only_real_points(maximise):
    space = [FloatDistribution(0, 1)] * 2 + [IntDistribution(0, 9), CategoricalDistribution("abc")]
    domain = Domain([to_axis(distribution) for distribution in space])
    peak = np.array([0.123, 1.0, 0.75, 0.5])

    def score(points):
        assert np.array_equal(points, domain.snap(points))
        return -np.sum((points - peak) ** 2, axis=1)

    candidates = Candidates(domain, np.empty((0, 4)), np.random.default_rng(0))
    with np.errstate(all="ignore"):
        assert maximise(score, candidates) == pytest.approx(peak, abs=1e-3)
