import dataclasses
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from scipy.optimize import minimize_scalar

from benchmarks import comparison, limits, metrics, report, runner, tables, wide_tables
from benchmarks.__main__ import main
from benchmarks.comparison import Scale
from benchmarks.curves import Curve
from benchmarks.methods import FAILURE_COSTS, METHODS, RELEASE
from benchmarks.problems import GROUPS, PAPER, Problem, get_problem, rough
from benchmarks.problems.base import box
from benchmarks.protocol import Run, Session
from benchmarks.store import KEPT_FOLDER, Store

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


def flat(*volumes, length=100, n_failed=0):
    """Curves that stay at these volumes, one for each seed from 1000 on."""
    failed = np.arange(length) < n_failed
    return {1000 + i: Curve(np.full(length, v, float), failed, 0.01) for i, v in enumerate(volumes)}


def verdict(methods, count=100):
    duel = comparison.against_best_peer(
        Scale.of(get_problem("disc-brake"), methods), methods, count
    )
    return duel and (duel.rival, duel.verdict)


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
    def losses(params):
        return [params["x00"], -params["x00"]]

    problem = Problem("toy", box([(0, 1)]), lambda p: losses(p)[-1:], (0.0,), learning_curve=losses)
    session = Session(problem, optuna.samplers.RandomSampler(1), 0)
    curve = Curve.of(problem, session.in_sequences(40))
    assert max(t.params["x00"] for t in session.study.trials) > -session.study.best_value
    assert curve.after(40) == pytest.approx(-session.study.best_value)
    assert not curve.failed.any()


def test_a_run_goes_past_95_percent_only_if_told_to():
    problem = dataclasses.replace(PAPER["BNH"], true_volume=lambda: 1.0)
    for at_least, length in ((0, 10), (30, 30)):
        session = Session(problem, optuna.samplers.RandomSampler(1), 0)
        assert len(session.in_sequences(50, at_least=at_least).values) == length


def test_a_run_that_misses_a_level_is_counted_and_shown():
    runs = [Run([None] * 11 + [[0, 0]], [1.0] * 12), Run([None] * 20, [1.0] * 20)]
    curves = [Curve.of(PAPER["BNH"], run) for run in runs]
    counts, reached = metrics.evaluations(PAPER["BNH"], curves, 0.95)
    assert (counts.tolist(), reached.tolist()) == ([12, 20], [True, False])
    assert report._count(PAPER["BNH"], curves) == "> 16 (1/2)"
    assert metrics.cost(PAPER["BNH"], curves[1:], 0.95, n_seq=5) == (2, 10)


def test_runtime_metrics():
    assert metrics.effective_runtime(4, 7.0, n_seq=5, n_sim=2, t_sim=10) == 127
    assert metrics.break_even(ours=(20, 9.0), theirs=(100, 1.0)) == pytest.approx(0.1)
    assert metrics.break_even(ours=(100, 9.0), theirs=(20, 1.0)) == math.inf


@pytest.mark.parametrize(
    ("peer", "expected"),
    [
        (flat(0.9, 4.9, 8.8), "win"),  # Seeds differ far more than the methods, but are paired.
        (flat(1.1, 5.1, 9.2), "loss"),
        (flat(2, 4, 8), "tie"),
        (flat(1.001, 5.001, 9.001), "tie"),
    ],
)
def test_verdicts(peer, expected):
    assert verdict({"default": flat(1, 5, 9), "tpe": peer}) == ("tpe", expected)


def test_a_tie_with_an_erratic_peer_hides_no_loss():
    methods = {"default": flat(5, 5, 5), "gp": flat(1, 1, 20), "tpe": flat(6, 6, 6)}
    assert verdict(methods) == ("tpe", "loss")


def test_a_peer_is_judged_only_on_the_trials_and_seeds_that_it_had():
    methods = {"default": flat(5, 5, 5), "gp": flat(6, 6, 6, length=50), "tpe": flat(9, 9)}
    assert (verdict(methods, 50), verdict(methods, 100)) == (("gp", "loss"), None)
    methods["gp"] = {s: dataclasses.replace(c, gave_up=True) for s, c in methods["gp"].items()}
    assert verdict(methods, 100) == ("gp", "loss")


def test_one_objective_is_shown_as_a_gap():
    results = {"ackley-10": {"default": flat(19.99, 19.98, 19.97), "tpe": flat(18, 17, 16, 0)}}
    (_, *row), _ = wide_tables.verdicts(list(wide_tables.standings(results)), "tuning")[1]
    assert row == ["gap to 0", "50", "tpe", "3", "0.02", "3", "+2.98 ± 0.99", "win", "tpe"]


def test_tables_and_plots_are_published(tmp_path, monkeypatch):
    methods = {"default": flat(8, 9, 10, n_failed=19), RELEASE: flat(6, 7, 8, n_failed=28)}
    methods |= {method: flat(5, 5, 5, length=80, n_failed=12) for method in FAILURE_COSTS}
    page = tmp_path / "README.md"
    names = ("summary", "release", "failure-cost")
    page.write_text("".join(f"<!-- table: {name} -->\n<!-- end -->\n" for name in names))
    monkeypatch.setattr(tables, "ROOT", tmp_path)
    report.publish({"disc-brake": {**methods, "tpe": flat(1, 2, 3)}}, 5, 60, write_docs=True)
    text = page.read_text(encoding="utf-8")
    assert "| Several objectives | 1 / 0 / 0 | 1 / 0 / 0 |  |  | 0 of 2 |" in text
    assert "| disc-brake | 100 | 3 | 10% | 20% | 90.0% | 70.0% | win |" in text
    assert "| disc-brake | 3 | 2.0 failed, 50.0% | 9.0 failed, 90.0% | 2.0 failed" in text
    images = {path.stem for path in (tmp_path / "docs" / "images").iterdir()}
    assert images == {"summary", "wide", "failure-cost"}


def test_a_benchmark_resumes_and_gives_all_methods_the_same_start(tmp_path, monkeypatch):
    store = Store(tmp_path, tmp_path)
    jobs = runner.jobs_for([(["BNH"], ["default", "random"], 1)], 0)
    runner.run_missing(jobs[:1], store)
    monkeypatch.delitem(METHODS, "default")
    runner.run_missing(jobs, store)
    curves = store.collect(["BNH"], [0])["BNH"]
    ours, theirs = curves["default"][0], curves["random"][0]
    assert ours.volumes[:10].tolist() == theirs.volumes[:10].tolist()
    assert metrics.evaluations(PAPER["BNH"], [ours], 0.95)[0] < np.array([38])


def test_two_runners_share_the_work(tmp_path, monkeypatch):
    started, both_are_running = [], threading.Barrier(2, timeout=30)

    def method(problem, seed):
        started.append(seed)
        both_are_running.wait()
        return Run([None], [0.0])

    monkeypatch.setitem(METHODS, "default", method)
    jobs = runner.jobs_for([(["BNH"], ["default"], 4)], 0)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: runner.run_missing(jobs, Store(tmp_path, tmp_path)), range(2)))
    assert sorted(started) == [0, 1, 2, 3]


def test_kept_curves_need_no_results_folder(tmp_path):
    run = Run([[0.9], None, None, [0.600000123]], [0.0] * 4, pruned=[2], gave_up=True)
    store = Store(tmp_path / "results", tmp_path / "kept")
    for method, seed in (("gp", 1000), ("gp", 0), ("default", 1000)):
        store.save("lsq", method, seed, run)
    store.keep(["lsq"], runner.KEPT_METHODS)
    fresh = Store(tmp_path / "empty", tmp_path / "kept")
    assert fresh.has("lsq", "gp", 1000)
    assert not (fresh.has("lsq", "gp", 0) or fresh.has("lsq", "default", 1000))
    curve = fresh.collect(["lsq"], [1000])["lsq"]["gp"][1000]
    assert curve.volumes.tolist() == [0.1, 0.1, 0.1, 0.399999877]
    assert (curve.failed.tolist(), curve.gave_up) == ([False, True, False, False], True)


@pytest.mark.parametrize("name", ["CIR", "disc-brake", "ackley-10", *GROUPS["rough"]])
def test_the_kept_curves_belong_to_the_problems_as_they_are(name, tmp_path):
    problem = get_problem(name)
    start = Session(problem, optuna.samplers.RandomSampler(), 1000).run.volumes(problem)
    methods = Store(tmp_path).collect([name], [1000])[name]
    assert {RELEASE, "tpe"} <= methods.keys()
    for curves in methods.values():
        assert curves[1000].volumes[: problem.n_start] == pytest.approx(start, rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        *("lsq-numeric", "ledge", "beam-20", "cooler", "portfolio-20", "tension-spring-numeric"),
        pytest.param("amplifier", marks=pytest.mark.solvers),
    ],
)
@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_with_numeric_constraints_the_peers_had_our_start_and_our_budget(name, tmp_path):
    problem = get_problem(name)
    start = Session(problem, optuna.samplers.RandomSampler(), 1000).run.volumes(problem)
    methods = Store(tmp_path).collect([name], range(1000, 1005))[name]
    assert {"gp", "tpe"} <= methods.keys()
    for curves in methods.values():
        assert curves[1000].volumes[: problem.n_start] == pytest.approx(start, rel=1e-5)
        assert [len(curve.volumes) for curve in curves.values()] == [problem.budget] * 5
        assert all(c.volumes[-1] <= problem.true_volume() * (1 + 1e-6) for c in curves.values())


def test_digits_count_the_gap_that_is_closed_and_a_peer_gets_its_better_variant():
    problem = get_problem("ledge")

    def curves(*shares):
        volumes = np.repeat(shares, [30, 20, 30]) * problem.true_volume()
        return {1000: Curve(volumes, np.zeros(80, dtype=bool), 0.0)}

    methods = {"default": curves(0, 0.9, 1), "tpe": curves(0, 0, 0)}
    methods |= {"gp": curves(0.9, 0.9, 0.9), "gp+constraint": curves(0, 0.99, 0.999)}
    scores = np.array(limits.scores(problem, methods))[:, 0]
    assert scores == pytest.approx(np.array([[0, 1, 4], [1, 2, 3], [0, 0, 0]]))


def test_the_kept_curves_are_small():
    assert 0 < sum(path.stat().st_size for path in KEPT_FOLDER.iterdir()) < 1_000_000


def test_a_report_alone_runs_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runner, "be_quiet_and_strict", lambda: None)
    main(["--report-only", "--problems", "lsq", "--results", str(tmp_path)])
    assert "| lsq | 100 |" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())
