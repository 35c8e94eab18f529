"""The benchmark's problems are what they claim to be, and a run tells a sampler what it should."""

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
from optuna.trial import TrialState
from scipy.optimize import minimize, minimize_scalar

from benchmarks.problems import Problem, get_problem, rough
from benchmarks.problems.base import Training, box
from benchmarks.problems.paper import PAPER
from benchmarks.running.protocol import Session, after

# From a finer grid, and for OSY its known Pareto set, computed apart from this code.
VOLUMES = {"BNH": 8331, "SRN": 43203, "OSY": 16796, "CEX": 3.8015, "FFF": 0.30870, "CIR": 2.9672}
# The published best designs, rounded towards the side that works.
BEST_DESIGNS = {
    "lsq": [0.19513, 0.40467],
    "townsend": [2.00529, 1.19445],
    "pressure-vessel": [13, 7, 42.09844, 176.6368],
    "tension-spring": [0.05169, 0.356735, 11.2885],
    "keane-10": [3.1239, 3.0692, 3.0143, 2.9576, 1.466, 0.3681, 0.3635, 0.3591, 0.355, 0.351],
    "ackley-10": [0] * 10,
    "truss": [0.788676, 0.408249],
}
# A design and its values, computed with BoTorch's version of the problem.
FROM_BOTORCH = {
    "branin-currin": ([0.4, 0.3], [15.189460001, 10.124034142]),
    "speed-reducer": ([3.55, 0.7, 18, 7.6, 8, 3.5, 5.4], [3316.5770485, 964.53594323]),
    "disc-brake": ([60, 95, 2000, 14], [3.455725, 2.9664782693]),
}


def evaluate(name, design):
    problem = get_problem(name)
    return problem.evaluate(dict(zip(problem.space, design, strict=True)))


@pytest.mark.parametrize("name", VOLUMES)
def test_true_volumes(name):
    assert PAPER[name].true_volume() == pytest.approx(VOLUMES[name], rel=0.002)


@pytest.mark.parametrize("name", BEST_DESIGNS)
def test_the_published_best_design_has_the_optimal_value(name):
    optimum = get_problem(name).optimum
    assert evaluate(name, BEST_DESIGNS[name]) == pytest.approx([optimum], rel=2e-4, abs=1e-12)


@pytest.mark.parametrize("name", FROM_BOTORCH)
def test_formulas_agree_with_botorch(name):
    design, values = FROM_BOTORCH[name]
    assert evaluate(name, design) == pytest.approx(values, rel=1e-9)


def test_a_rough_problem_is_shifted_and_rotated():
    problem = rough._problem(lambda z: z[0] ** 2, 1.0, 0, "valley", n_parameters=2)

    def floor_at(x01):
        return minimize_scalar(lambda x00: problem.evaluate({"x00": x00, "x01": x01})[0]).x

    assert abs(floor_at(0)) > 0.01
    assert abs(floor_at(1) - floor_at(0)) > 0.01


@pytest.mark.parametrize("name", ["ackley-10", "tension-spring", "griewank-20-crash"])
def test_a_narrow_problem_starts_with_a_working_design(name):
    problem = get_problem(name)
    results = [problem.evaluate(params) for params in problem.starting_points(0)]
    assert 0 < results.count(None) < len(results) == 10


def test_a_pruned_trial_is_no_failure_and_gives_no_volume():
    # The later a design's first loss, the better its last, so the best designs are pruned.
    def losses(params, rng=None):
        return [params["x00"], -params["x00"]]

    training = Training(losses, 2, optuna.pruners.MedianPruner)
    problem = Problem("toy", box([(0, 1)]), lambda p: losses(p)[-1:], (0.0,), training=training)
    session = Session(problem, optuna.samplers.RandomSampler(1), 0)
    curve = session.run(after(40))
    assert max(t.params["x00"] for t in session.study.trials) > -session.study.best_value
    assert curve.volumes[-1] == pytest.approx(-session.study.best_value)
    assert not curve.crashed.any()
    # The budget is in epochs, and a pruned trial has half of them.
    n_epochs = sum(len(trial.intermediate_values) for trial in session.study.trials)
    assert len(session.study.trials) > 40 == n_epochs // 2


@pytest.mark.parametrize("name", ["wall-2", "wall-5", "corner-4", "ball-3", "memory"])
def test_slsqp_finds_the_stated_optimum_on_the_edge(name):
    problem = get_problem(name)
    function = problem.evaluate.function
    limits = {"type": "ineq", "fun": lambda x: -function(x)[1]}
    start = np.full(len(problem.space), 0.4)
    best = minimize(lambda x: function(x)[0], start, constraints=limits, tol=1e-12)
    assert best.fun == pytest.approx(problem.optimum, abs=1e-7)
    assert function(best.x)[1] == pytest.approx(0, abs=1e-6)


def test_bad_luck_strikes_at_its_rate():
    curve = Session(get_problem("bowl-4-unlucky"), RandomSampler(1), 0).run(after(1000))
    assert curve.crashed.mean() == pytest.approx(0.3, abs=0.04)


def test_junk_is_told_as_a_value_and_logged_as_a_crash():
    session = Session(get_problem("constant -1, maximised"), RandomSampler(1), 0)
    curve, trials = session.run(after(40)), session.study.trials
    assert {trial.state for trial in trials} == {TrialState.COMPLETE}
    assert curve.crashed.tolist() == [trial.value == -1 for trial in trials]
    gap = session.problem.best_volume - curve.volumes[-1]
    assert gap == pytest.approx(50 - session.study.best_value)
