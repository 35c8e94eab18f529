"""Prices, comparisons and the pages that they go to."""

import numpy as np
import pytest

from benchmarks.measures import changes, standings
from benchmarks.measures.price import Estimate, estimates, halvings, price_of_each_goal
from benchmarks.measures.table import Table
from benchmarks.problems.families import FAMILIES, Task, tasks_of
from benchmarks.reports import pages
from benchmarks.running.curves import Curve


def solved_at(task, trials):
    """A run that meets every goal with its last trial. Every second trial crashes."""
    volumes = np.append(np.zeros(trials - 1), task.problem.best_volume)
    return Curve(volumes, np.arange(trials) % 2 == 1, 0.01)


def runs(*trials, names=("BNH",)):
    tasks = [(Task("paper", name, seed), n) for name in names for seed, n in enumerate(trials)]
    return {task: solved_at(task, n) for task, n in tasks}


def test_goals_halve_the_gap_that_the_start_leaves_and_a_missed_one_costs_the_budget():
    task = Task("rough", "rastrigin-5", 0)
    gaps = np.repeat([90, 32, 15, 3], [9, 11, 30, 50])
    curve = Curve(task.problem.best_volume - gaps, np.arange(100) % 10 == 9, 0.0)
    expected = [[21, 2, 1], [51, 5, 1], [51, 5, 1], [100, 10, 0]]
    assert price_of_each_goal(task, curve).tolist() == expected
    assert halvings(task, curve) == pytest.approx(np.log2(32 / 3))
    assert not task.is_over(curve.volumes[:99]) and task.is_over(curve.volumes)
    assert task.is_over(np.append(curve.volumes[:20], task.problem.best_volume - 1.9))


def test_the_standard_error_is_the_scatter_of_the_mean():
    rng = np.random.default_rng(0)

    def estimate():
        problems = (("a", 0, 1, 4), ("b", 100, 5, 12))
        samples = {
            Task("", name, seed): [rng.normal(mean, deviation)]
            for name, mean, deviation, count in problems
            for seed in range(count)
        }
        return estimates(samples)[0]

    means, errors = np.transpose([(e.mean, e.error) for e in (estimate() for _ in range(2000))])
    assert means.mean() == pytest.approx(50, abs=0.1)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.05)


def test_a_difference_is_paired_by_seed():
    usual = runs(20, 100, 200)
    assert changes.more_trials_and_crashes(runs(24, 106, 208), usual)[0] == "**+6.0 ± 1.2**"
    assert changes.more_trials_and_crashes(runs(30, 90, 206), usual)[0] == "+2.0 ± 6.1"


def test_a_clear_difference_that_rounds_to_zero_is_not_marked():
    assert changes.marked(Estimate(0.04, 0.001)) == "+0.0 ± 0.0"
    assert changes.marked(Estimate(0.06, 0.001)) == "**+0.1 ± 0.0**"


def test_a_peer_gets_its_best_variant_and_only_a_clear_lead_is_a_loss():
    ours = runs(50, 60, 70)
    variants = {"tpe": runs(90, 90, 90), "tpe+penalty": runs(40, 48, 56), "gp": runs(20, 70, 70)}
    variants["random"] = runs(11, 12)
    (row,) = standings.losses(ours, standings.best_variants(ours, variants)).rows
    assert row[:4] == ["BNH, 250 trials", "TPE", "3", "**-12.0 ± 1.2**"]


def test_a_peer_that_clearly_crashes_less_is_a_loss_unless_it_has_aborted():
    ours = runs(50, 52, 54)
    slow = runs(100, 100, 100)
    careful = {task: Curve(c.volumes, np.arange(100) < 6, 0.01) for task, c in slow.items()}
    aborted = dict.fromkeys(ours, Curve(np.zeros(10), np.arange(10) < 9, 0.0))
    tools = {"tpe": slow, "gp": careful, "random": runs(20, 60, 60), "egobox": aborted}
    tools = standings.best_variants(ours, tools)
    assert standings.losses_in_crashes(ours, tools).rows == [["GPSampler", "BNH (20.0)"]]


def test_a_peer_that_lacks_a_problem_gets_no_figure_for_the_family():
    ours = runs(50, 60, 70, names=("BNH", "SRN"))
    tools = {"tpe": runs(60, 70, 80, names=("BNH", "SRN")), "gp": runs(20, 20, 20)}
    (row,) = standings.families(ours, tools).rows
    assert row[-4:] == ["**+10.0 ± 0.0**", "**+5.0 ± 0.0**", "not run", "not run"]


def test_a_run_that_misses_95_percent_is_shown():
    curves = runs(50, 60) | {Task("paper", "BNH", 2): Curve(np.zeros(250), np.zeros(250, bool), 0)}
    assert standings.paper({"ours": curves}).rows[1][1] == "over 120 (2 of 3 runs)"


def test_no_problem_is_both_tuned_on_and_held_out():
    tuned = {task.name for family in FAMILIES for task in tasks_of(family, range(1))}
    assert tuned.isdisjoint(name for family in FAMILIES.values() for name in family.held_out)


def test_a_table_goes_to_its_marker_or_else_to_a_page_of_figures(tmp_path):
    readme = tmp_path / "README.md"
    readme.write_text("<!-- table: One -->\nold\n<!-- end -->\n")
    tables = [Table("One", "", ["a"], [["1"]]), Table("Two", "Its\n   caption.", ["b"], [["2"]])]
    pages.write("demo", tables, tmp_path)
    assert readme.read_text() == "<!-- table: One -->\n| a |\n| --- |\n| 1 |\n<!-- end -->\n"
    page = (tmp_path / "benchmarks" / "figures" / "demo.md").read_text()
    assert page.endswith("## Two\n\nIts caption.\n\n| b |\n| --- |\n| 2 |\n")
    assert "python -m benchmarks demo --write" in page and "One" not in page
