"""The tapered gain is the plain one in units that are the user's own below the knee."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from optuna_adasamp.pareto.boxes import decompose
from optuna_adasamp.pareto.region import SampledRegion
from optuna_adasamp.pareto.taper import Taper
from tests.pareto.test_pareto import gain, prediction, sphere_front

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def stretched(points, taper):
    """In these units, the weighted length is a plain one."""
    offsets, rates = points - taper.knees, np.maximum(taper.rates, 1e-12)
    return np.where(offsets < 0, np.expm1(rates * np.minimum(offsets, 0)) / rates, offsets)


def taper_for(n_objectives):
    return Taper(np.array([3.0, 0.0, 1.0])[:n_objectives], np.full(n_objectives, 0.7))


@pytest.mark.parametrize("n_objectives", [1, 2, 3])
def test_the_gain_matches_monte_carlo(n_objectives):
    front, reference = sphere_front(n_objectives)
    (mean, std), taper = prediction(n_objectives), taper_for(n_objectives)
    outcomes = mean + std * special.ndtri(stats.qmc.Sobol(n_objectives, seed=0).random(2048))
    known = stretched(front, taper), stretched(reference, taper)
    expected = np.mean([gain(*known, outcome) for outcome in stretched(outcomes, taper)])
    exact = decompose(front, reference).log_expected_improvement(mean, std, taper)
    assert np.exp(exact) == pytest.approx(expected, rel=0.01)


def test_the_sampled_region_is_tapered_like_the_exact_one():
    (front, reference), taper = sphere_front(3, 20), taper_for(3)
    mean, std = front[:10] - 0.15, np.full((10, 3), 0.1)
    boxes = decompose(front, reference)
    exact = boxes.log_expected_improvement(mean, std, taper)
    sampled = SampledRegion(front, reference).log_expected_improvement(mean, std, taper)
    assert np.abs(sampled - exact).mean() < 0.15
    assert np.abs(boxes.log_expected_improvement(mean, std) - exact).mean() > 0.5


def test_a_box_has_its_stretched_volume():
    low, high, taper = np.array([-1.0, 0.2, 0.8]), np.array([0.5, 1.0, 2.0]), taper_for(3)
    expected = moocore.hypervolume([stretched(low, taper)], ref=stretched(high, taper))
    assert np.exp(taper.log_volume(low, high)) == pytest.approx(expected, rel=1e-6)


@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-9, 1.3).map(lambda power: 10**power))
def test_a_shortfall_matches_quadrature(edge, knee, rate):
    def weighted(t):
        return special.ndtr(t) * np.exp(rate * min(t - knee, 0))

    bends = [min(knee, edge), edge - 1]
    expected = integrate.quad(weighted, -14, edge, points=bends, epsabs=0, limit=200)[0]
    taper = Taper(np.array([rate]), np.array([knee]))
    log = taper.log_shortfalls(np.array([[edge]]), np.zeros((1, 1)), np.ones((1, 1)))
    assert log.item() == pytest.approx(np.log(expected), abs=1e-5)


def test_points_far_behind_the_front_are_still_ranked():
    mean = np.geomspace(np.ones(2), np.full(2, 1e4), 200)
    with np.errstate(all="ignore"):
        boxes = decompose(*sphere_front(2))
        scores = boxes.log_expected_improvement(mean, np.full_like(mean, 0.05), taper_for(2))
    assert np.isfinite(scores).all()
    assert np.all(np.diff(scores) < 0)
