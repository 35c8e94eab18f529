"""A noisy run is scored by what a user would really take home."""

from fractions import Fraction

import hpo_benchmarks
import numpy as np
import pytest
from optuna.samplers import RandomSampler

from benchmarks.measures import noise, tuning
from benchmarks.measures.price import price_of_each_goal
from benchmarks.problems import get_problem, networks
from benchmarks.problems.families import FAMILIES, Task, tasks_of
from benchmarks.problems.noisy import NOISY
from benchmarks.reports import plot
from benchmarks.running.curves import Curve, Log
from benchmarks.running.protocol import Session, after


def test_a_lucky_trial_takes_the_lead_at_its_true_value():
    log = Log([10.0])
    for returned, true in ((5, 5), (3, 8), (4, 1), (2, None)):
        log.add([returned], crashed=False, true_values=lambda true=true: true and [true])
    # The third is the best, but nobody would know. The last works only by luck.
    assert log.volumes.tolist() == [5, 2, 2, 0]


def test_a_training_counts_only_once_its_epochs_are_paid_for():
    log = Log([10.0])
    log.add(None, crashed=False, cost=Fraction(1, 2))
    log.add([4.0], crashed=False)
    assert log.volumes.tolist() == [0]
    log.add(None, crashed=False, cost=Fraction(1, 2))
    assert log.volumes.tolist() == [0, 6]


def test_a_goal_that_is_lost_again_was_not_met():
    task = Task("networks", "phoneme", 0)
    volumes = task.problem.best_volume * np.repeat([0, 1, 0, 1], [10, 10, 10, 70])
    assert not task.is_over(volumes[:15])
    assert set(price_of_each_goal(task, Curve(volumes, np.zeros(100), 0))[:, 0]) == {31}


def test_a_table_has_the_trainings_that_its_package_gives():
    source, table = hpo_benchmarks.HPOBench("phoneme", seed=0), networks.load("phoneme")
    rng = np.random.default_rng(0)
    for _ in range(5):
        levels = {name: int(rng.integers(len(each))) for name, each in source.search_space.items()}
        params = {name: source.search_space[name][level] for name, level in levels.items()}
        errors = {1 - source(params)["val_acc"] for _ in range(100)}
        assert set(table.trainings_of(levels)[:, 0]) == errors


def test_half_of_the_networks_pass_the_time_limit():
    problem = get_problem("phoneme-in-time")
    assert Session(problem, RandomSampler(0), 0).run(after(200)).crashed.mean() == pytest.approx(
        0.5, abs=0.1
    )


def test_a_winner_is_retrained_with_other_seeds():
    problem = get_problem("boosting-diabetes")
    session = Session(problem, RandomSampler(0), 0)
    volume, best = session.run(after(6)).volumes[-1], session.study.best_trial
    (true,) = problem.evaluate(best.params)
    assert problem.reference[0] - volume == pytest.approx(true)
    assert 0 < abs(true - best.value) < 0.1


@pytest.mark.parametrize("name", NOISY)
def test_the_noise_of_a_function_has_no_bias(name):
    problem, rng = NOISY[name].problem(name, 0), np.random.default_rng(0)
    params = dict.fromkeys(problem.space, 0.9)
    draws = np.array([problem.run_once(params, rng) for _ in range(4000)])
    assert abs(draws.mean() - problem.evaluate(params)[0]) < 4 * draws.std() / np.sqrt(4000)


def test_the_true_gaps_of_a_noisy_study_are_far_below_a_median_point():
    assert 0 < min(gaps := noise.gaps("a bowl, quiet", "TPE", 0)) <= max(gaps) < 0.3


def ending_at(regrets):
    return {
        task: Curve(np.full(task.budget, (1 - regret) * task.problem.best_volume), np.zeros(1), 0)
        for task, regret in regrets.items()
    }


def test_the_error_of_a_ratio_is_its_scatter():
    rng = np.random.default_rng(0)
    tasks = [Task("networks", name, seed) for name in ("car", "kc1") for seed in range(20)]

    def runs(scale):
        means = {"car": 0.02, "kc1": 0.2}
        return ending_at({t: scale * means[t.name] * rng.gamma(4, 1 / 4) for t in tasks})

    ratios = [tuning.log_ratio(runs(0.5), runs(1.0)) for _ in range(200)]
    logs, errors = np.transpose([(each.mean, each.error) for each in ratios])
    assert np.exp(logs.mean()) == pytest.approx(0.5, rel=0.03)
    assert errors.mean() == pytest.approx(logs.std(), rel=0.15)


def test_a_rival_that_lacks_a_problem_gets_no_ratio():
    tasks = tasks_of("deadlines", range(3), held_out=True)
    ours, tpe = (ending_at({t: r * (1 + t.seed) for t in tasks}) for r in (0.05, 0.1))
    gp = {task: curve for task, curve in tpe.items() if task.name != "kc1-in-time"}
    (row,) = next(tuning.tables(ours, {"tpe": tpe, "gp": gp})).rows
    assert row[3:] == ["0.100", "**0.50 ± 0.00**", "not run", "**0.50 ± 0.00**"]


def test_the_plot_is_drawn(tmp_path):
    tasks = [Task(key, "phoneme", seed) for key in FAMILIES for seed in range(3)]
    methods = {
        name: ending_at(dict.fromkeys(tasks, r))
        for name, r in zip("abc", (0.1, 0.2, 0.3), strict=True)
    }
    (tmp_path / "docs" / "images").mkdir(parents=True)
    plot.write_regrets(methods, tmp_path)
    assert (tmp_path / "docs" / "images" / "regret.png").read_bytes().startswith(b"\x89PNG")
