"""The closed forms, against Monte Carlo, quadrature and moocore."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, special, stats

from optuna_adasamp.pareto import normal
from optuna_adasamp.pareto.boxes import Boxes, decompose
from optuna_adasamp.pareto.front import front_below, hypervolume, infer_reference
from optuna_adasamp.pareto.region import SampledRegion, non_dominated_region
from optuna_adasamp.pareto.truncation import SectorGrid

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def sphere_front(n_objectives, n_points=8):
    points = np.abs(np.random.default_rng(0).standard_normal((n_points, n_objectives)))
    reference = np.full(n_objectives, 1.3)
    return front_below(points / np.linalg.norm(points, axis=1)[:, None], reference), reference


def gain(front, reference, outcome):
    def volume(points):
        points = points[np.all(points < reference, axis=1)]
        return moocore.hypervolume(points, ref=reference) if len(points) else 0.0

    return volume(np.vstack([front, outcome])) - volume(front)


def prediction(n_objectives):
    return np.full((1, n_objectives), n_objectives**-0.5), np.linspace(
        [0.15], [0.3], n_objectives
    ).T


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 4])
def test_improvement_and_non_dominance_match_monte_carlo(n_objectives):
    front, reference = sphere_front(n_objectives)
    mean, std = prediction(n_objectives)
    outcomes = mean + std * special.ndtri(stats.qmc.Sobol(n_objectives, seed=0).random(2048))
    is_free = ~np.any(np.all(front <= outcomes[:, None], axis=2), axis=1)
    boxes = decompose(front, reference)
    expected = np.mean([gain(front, reference, outcome) for outcome in outcomes])
    assert np.exp(boxes.log_expected_improvement(mean, std)) == pytest.approx(expected, rel=0.01)
    inside = np.all(outcomes < reference, axis=1)
    assert boxes.probability(mean, std) == pytest.approx(np.mean(is_free & inside), abs=0.01)


@given(st.data(), st.integers(1, 4), st.integers(0, 9))
def test_a_certain_outcome_gains_its_exact_volume_even_with_ties(data, n_objectives, n_points):
    grid = st.integers(0, 5).map(float)
    points = data.draw(arrays(float, (n_points, n_objectives), elements=grid))
    outcome = data.draw(arrays(float, (1, n_objectives), elements=grid)) - 0.5
    reference = np.full(n_objectives, 4.0)
    with np.errstate(all="ignore"):
        region = non_dominated_region(points, reference)
        log_gain = region.log_expected_improvement(outcome, 0 * outcome)
    assert np.exp(log_gain) == pytest.approx(gain(points, reference, outcome), abs=1e-9)


def test_one_objective_gives_expected_improvement():
    mean, std = np.linspace([-1.0], [2.0], 7), np.full((7, 1), 0.4)
    z = (0.5 - mean) / std
    expected = std * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    boxes = decompose(np.array([[0.5]]), np.array([3.0]))
    assert np.exp(boxes.log_expected_improvement(mean, std)) == pytest.approx(expected.ravel())


@pytest.mark.parametrize("z", [3.0, 0.0, -4.9, -5.1, -40.0, -999.0, -1001.0, -1e4])
def test_log_shortfall_matches_quadrature(z):
    width = 1 / max(1, -z)
    relative, _ = integrate.quad(
        lambda t: np.exp(special.log_ndtr(z - t * width) - special.log_ndtr(z)), 0, 60, epsabs=1e-7
    )
    expected = special.log_ndtr(z) + np.log(relative * width)
    assert normal.log_shortfall(np.array([z]))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("n_objectives", [1, 2, 3])
def test_points_far_behind_the_front_are_still_ranked(n_objectives):
    mean = np.geomspace(np.ones(n_objectives), np.full(n_objectives, 1e4), 200)
    with np.errstate(all="ignore"):
        boxes = decompose(*sphere_front(n_objectives))
        scores = boxes.log_expected_improvement(mean, np.full_like(mean, 0.05))
    assert np.isfinite(scores).all()
    assert np.all(np.diff(scores) < 0)


@pytest.mark.parametrize("n_objectives", [3, 5, 7])
def test_the_sampled_region_is_close_to_the_exact_one(n_objectives):
    front, reference = sphere_front(n_objectives, 20)
    mean = 0.9 * front[:10] + 0.05 * np.random.default_rng(1).standard_normal((10, n_objectives))
    std = np.full_like(mean, 0.1)
    exact, sampled = decompose(front, reference), SampledRegion(front, reference)
    error = sampled.log_expected_improvement(mean, std) - exact.log_expected_improvement(mean, std)
    assert np.abs(error).mean() < 0.2
    assert sampled.probability(mean, std) == pytest.approx(exact.probability(mean, std), abs=0.03)


def test_the_region_is_sampled_only_when_the_boxes_explode():
    assert isinstance(non_dominated_region(*sphere_front(4, 50)), Boxes)
    assert isinstance(non_dominated_region(*sphere_front(10, 50)), SampledRegion)


@pytest.mark.parametrize("n_objectives", [1, 2, 3])
def test_truncation_tends_to_the_exact_value_from_below(n_objectives):
    front, reference = sphere_front(n_objectives)
    mean, std = prediction(n_objectives)
    mean = mean + 0.1
    grid = SectorGrid(front, reference)
    truncated = [grid.expected_improvement(mean, std, size)[0] for size in (0.1, 1, 2, 4, 9)]
    exact = np.exp(decompose(front, reference).log_expected_improvement(mean, std))[0]
    assert truncated == sorted(truncated)
    assert truncated[0] < 0.5 * exact
    assert truncated[-1] == pytest.approx(exact, rel=1e-9)


def test_truncation_counts_the_outcomes_in_the_sectors_that_the_ellipsoid_meets():
    front, reference = sphere_front(2, 5)
    mean, std = prediction(2)
    outcomes = mean + std * special.ndtri(stats.qmc.Sobol(2, seed=0).random(4096))
    reach = 0
    for i in range(2):
        edges = np.array([-np.inf, *sorted(front[:, i]), reference[i], np.inf])
        cell = np.searchsorted(edges, outcomes[:, i])
        reach += ((np.clip(mean[0, i], edges[cell - 1], edges[cell]) - mean[0, i]) / std[0, i]) ** 2
    expected = sum(gain(front, reference, y) for y in outcomes[reach <= 1]) / len(outcomes)
    truncated = SectorGrid(front, reference).expected_improvement(mean, std, 1.0)
    assert truncated == pytest.approx(expected, rel=0.02)


def test_the_volume_of_many_objectives_is_estimated_well():
    front, reference = sphere_front(6, 30)
    exact = moocore.hypervolume(front, ref=reference)
    assert hypervolume(front, reference) == pytest.approx(exact, rel=0.02)


@given(arrays(float, st.tuples(st.integers(1, 6), st.integers(1, 3)), elements=st.integers(-9, 9)))
def test_the_inferred_reference_point_is_beyond_every_value(Y):
    assert np.all(infer_reference(Y) > Y)
