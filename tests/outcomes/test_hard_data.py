import math
import random
import warnings

import moocore
import numpy as np
import pytest
import threadpoolctl
from scipy.spatial import KDTree

from optuna_adasamp import AdaptiveParetoSampler, predict
from tests.support import (
    TWO,
    Crash,
    arc,
    arc_share,
    bowl,
    cliff,
    comes_true,
    failed_share,
    new_study,
    points,
    reaches,
    run,
    square,
    values,
)


def always_fails(trial):
    square(trial)
    raise Crash


def test_hundreds_of_failures_leave_no_hole_and_can_be_set_aside():
    study = run(always_fails, 300)
    probes = np.random.default_rng(0).random((20_000, 2))
    # 300 random points leave a hole of radius 0.1.
    assert KDTree(points(study.trials)).query(probes)[0].max() < 0.065
    # The remedy in docs/troubleshooting.md, for when the cause was a bug that is now mended.
    study.sampler = AdaptiveParetoSampler(seed=0, feasibility=lambda t: t.number >= 300 or None)
    assert reaches(1e-3, bowl, 25, study)


def island(trial):
    """1 % of the box succeeds. The values there run from -1 to 1."""
    x, y = square(trial)
    if math.hypot(x - 0.8, y - 0.3) > 0.0564:
        raise Crash
    return (x - 0.8) / 0.0564


def test_one_percent_of_the_box_is_feasible():
    assert reaches(-0.9, island, 150)


def test_one_success_is_enough():
    study = new_study()
    study.enqueue_trial({"x": 0.82, "y": 0.31})
    assert reaches(-0.8, island, 60, study)


def unlucky(objective, rate):
    rng = np.random.default_rng(0)

    def wrapped(trial):
        result = objective(trial)
        if rng.random() < rate:
            raise Crash
        return result

    return wrapped


def test_random_failures_alone():
    study = run(unlucky(bowl, 0.3), 60)
    assert study.best_value < 1e-4
    learnt = 1 - predict(study, study.best_params).probability
    assert learnt == pytest.approx(failed_share(study.trials), abs=0.1)


def test_random_failures_on_top_of_a_crash_region():
    study = run(unlucky(arc, 0.3), 100, TWO)
    assert arc_share(values(study)) > 0.8
    probes = [
        {"x": r * np.cos(a), "y": r * np.sin(a)} for r in (0.72, 0.88) for a in (0.4, 0.8, 1.2)
    ]
    beyond, within = predict(study, probes).probability.reshape(2, 3)
    assert beyond.max() < 0.15
    assert within.mean() > 0.55


def test_one_failure_at_the_optimum_does_not_wall_it_off():
    study = new_study()
    study.enqueue_trial({"x": 0.3, "y": 0.7})
    study.optimize(always_fails, 1, catch=(Crash,))
    study.optimize(bowl, 30)
    assert study.best_value < 1e-4


@pytest.mark.parametrize("penalty", [math.inf, 1e50, 1e6])
def test_penalties_are_as_good_as_failures(penalty):
    def objective(trial):
        try:
            return cliff(trial)
        except Crash:
            return penalty

    assert reaches(0.022, objective, 40)


def test_infinity_is_a_failure_before_any_finite_value_too():
    study = run(lambda t: math.inf + bowl(t), 8)
    assert predict(study, {"x": 0.5, "y": 0.5}).probability == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("objective", "directions", "feasibility"),
    [
        (lambda t: (bowl(t), 785 if t.params["x"] < 0.5 else 11e6), TWO, None),
        (lambda t: bowl(t) if square(t)[0] < 0.5 else 11e6, TWO[:1], lambda trial: True),
    ],
)
def test_large_real_values_are_no_penalties(objective, directions, feasibility):
    study = run(objective, 12, directions, feasibility=feasibility)
    assert predict(study, {"x": 0.9, "y": 0.5}).probability > 0.9


def test_zeros_at_the_edges_do_not_draw_the_search_there():
    def sphere(trial):
        a, b = np.multiply(square(trial), np.pi / 2)
        radius = 1 + sum((trial.suggest_float(name, 0, 1) - 0.5) ** 2 for name in "uvwz")
        return list(radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]))

    def is_wide(study):
        return moocore.hypervolume(values(study), ref=[1.2] * 3) > 0.7

    # On a logarithmic scale the zeros would be all that counts, and the volume stays below 0.5.
    assert comes_true(is_wide, sphere, 80, directions=["minimize"] * 3)


def test_minus_infinity_in_one_objective():
    def objective(trial):
        x, y = square(trial)
        return -math.inf if x > 0.9 else 1 - x, (x - 0.3) ** 2 + (y - 0.7) ** 2

    assert values(run(objective, 35, TWO))[:, 1].min() < 0.01


@pytest.mark.parametrize("constant", [0.0, 5.0, math.inf])
def test_a_constant_objective_beside_a_real_one(constant):
    assert values(run(lambda t: (constant, bowl(t)), 28, TWO))[:, 1].min() < 1e-3


def test_a_constant_objective_alone_is_explored():
    tried = points(run(lambda t: 0 * bowl(t), 30).trials)
    assert KDTree(tried).query(np.random.default_rng(0).random((5000, 2)))[0].max() < 0.22


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    study = run(lambda t: tuple(np.multiply(arc(t), [scale, 1 / scale])), 45, TWO)
    assert arc_share(values(study) * [1 / scale, scale]) > 0.82


def test_an_objective_that_spans_many_orders_of_magnitude():
    assert run(lambda t: 10 ** (30 * bowl(t)), 30).best_value < 1.02


def test_noise():
    rng = np.random.default_rng(0)
    study = run(lambda t: bowl(t) + 0.02 * rng.standard_normal(), 50)
    assert np.median(np.hypot(*(points(study.trials[30:]) - [0.3, 0.7]).T)) < 0.12


def test_noise_does_not_hold_the_search_at_one_end_of_the_front():
    rng = np.random.default_rng(0)

    def objective(trial):
        x, y = square(trial)
        return x + 0.05 * rng.standard_normal(), 1 - x * x + 8 * y + 0.05 * rng.standard_normal()

    x, y = points(run(objective, 40, TWO).trials).T
    # The true front dominates a third of the unit square.
    assert moocore.hypervolume(np.c_[x, 1 - x * x + 8 * y], ref=[1, 1]) > 0.85 / 3


def test_duplicate_points_with_different_outcomes():
    study = new_study()
    for outcome in (0.2, None, 0.25, None, 0.22, 0.2):
        study.enqueue_trial({"x": 0.7, "y": 0.45})
        study.optimize(
            lambda t, o=outcome: always_fails(t) if o is None else 0 * bowl(t) + o,
            1,
            catch=(Crash,),
        )
    study.optimize(bowl, 30)
    assert study.best_value < 2e-3
    assert failed_share(study.trials[6:]) == 0


def test_the_users_global_settings_are_left_alone():
    def settings():
        legacy = np.random.get_state()  # noqa: NPY002
        threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        states = legacy[1].tobytes(), legacy[2], random.getstate()
        return states, np.geterr(), list(warnings.filters), threads

    def objective(trial):
        square(trial)
        assert settings() == before
        return cliff(trial)

    with np.errstate(all="raise"), threadpoolctl.threadpool_limits(2):
        before = settings()
        assert run(objective, 40).best_value < 0.022
        assert settings() == before
