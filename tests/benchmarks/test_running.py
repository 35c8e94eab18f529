"""Runs are stored and resumed, use the code that they claim to, and the kept ones are fair."""

import importlib
import shutil
from collections import Counter

import numpy as np
import optuna
import pytest

from benchmarks.__main__ import MEASURES, main
from benchmarks.measures.standings import FEWEST_SEEDS, REAL, RIVALS
from benchmarks.methods.ablations import ABLATIONS
from benchmarks.methods.ours import default
from benchmarks.methods.peers import PEERS, tool_of
from benchmarks.problems.families import FAMILIES, Task
from benchmarks.running import runner, versions
from benchmarks.running.curves import Curve
from benchmarks.running.protocol import Session
from benchmarks.running.store import KEPT, Store

BNH = Task("paper", "BNH", 0)


@pytest.fixture(scope="module")
def kept_runs(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("empty"))
    return {peer: store.load(peer) for peer in PEERS}


def test_a_benchmark_resumes_and_gives_all_methods_the_same_start(tmp_path, no_spawning):
    store = Store(tmp_path, tmp_path)
    ours = runner.run("default", default, [BNH], store)[BNH]
    assert len(ours.volumes) < 38
    assert runner.run("default", None, [BNH], store)[BNH].volumes.tolist() == ours.volumes.tolist()
    assert PEERS["random"](BNH).volumes[:10] == pytest.approx(ours.volumes[:10])


def test_a_worker_gets_the_frozen_code_and_the_tables_and_another_digest_runs_again(
    tmp_path, tables, monkeypatch
):
    monkeypatch.setattr(runner.os, "cpu_count", lambda: 1)
    store, version = Store(tmp_path, tmp_path), versions.freeze(tmp_path)
    assert version.digest == versions.digest_of() == versions.digest_of(version.folder)
    store.save(f"default@{version.digest}", BNH, Curve(np.ones(1), np.zeros(1), 0))
    assert len(runner.run("default", None, [BNH], store, version)[BNH].volumes) == 1
    with (version.folder / "optuna_adasamp" / "__init__.py").open("a") as file:
        file.write("from optuna.samplers import RandomSampler as AdaptiveParetoSampler\n")
    edited = versions.Version(version.folder, versions.digest_of(version.folder))
    on_table = Task("tables", "kinase", 0)
    curves = runner.run("default", default, [BNH, on_table], store, edited)
    assert len(curves[BNH].volumes) > 100
    assert curves[on_table].volumes[-1] == on_table.problem.best_volume


@pytest.mark.skipif(not shutil.which("git") or not (versions.ROOT / ".git").exists(), reason="git")
def test_a_commit_is_frozen_and_an_unknown_one_is_named(tmp_path, capsys):
    assert (versions.freeze(tmp_path, "HEAD").folder / "optuna_adasamp" / "sampler.py").exists()
    with pytest.raises(LookupError, match="no-such-commit"):
        versions.freeze(tmp_path, "no-such-commit")
    with pytest.raises(SystemExit):
        main(["compare", "no-such-commit", "--results", str(tmp_path)])
    assert "git cannot read 'no-such-commit'" in capsys.readouterr().err


def test_only_finished_runs_on_the_report_seeds_are_kept_and_need_no_results_folder(tmp_path):
    store, reported = Store(tmp_path / "results", tmp_path), Task("paper", "BNH", 1000)
    volumes, crashed = [0.1, 0.399999877] * 125, [False, True] * 125
    for task, length in ((BNH, 250), (reported, 250), (Task("paper", "BNH", 1001), 12)):
        store.save("gp", task, Curve(np.array(volumes[:length]), np.array(crashed[:length]), 0.5))
    store.keep("gp")
    ((task, curve),) = Store(tmp_path / "empty", tmp_path).load("gp").items()
    assert task == reported
    assert (curve.volumes.tolist(), curve.crashed.tolist()) == (volumes, crashed)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        *(("paper", "CIR"), ("fronts", "disc-brake"), ("edges", "ackley-10")),
        *(("rough", "rastrigin-5-crash"), ("rough", "griewank-20"), ("long", "schaffer-5")),
        *(("constraints", name) for name in ("ledge", "beam-20", "cooler", "portfolio-20")),
        pytest.param("constraints", "amplifier", marks=pytest.mark.solvers),
    ],
)
def test_the_kept_peers_had_our_start_and_our_budget(family, name, kept_runs):
    task = Task(family, name, 1000)
    if task.problem.measure and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("new in Optuna 5")
    start = Session(task.problem, optuna.samplers.RandomSampler(), task.seed).log.volumes
    curves = [kept[task] for kept in kept_runs.values() if task in kept]
    assert len(curves) >= 2
    for curve in curves:
        assert curve.volumes[: len(start)] == pytest.approx(start, rel=1e-5)
        assert task.is_over(curve.volumes)
        assert curve.volumes[-1] <= task.problem.best_volume * (1 + 1e-6)


@pytest.mark.parametrize("rival", RIVALS)
def test_a_rival_has_kept_runs_for_every_published_row(rival, kept_runs):
    variants = [kept_runs[name] for name in PEERS if tool_of(name) == rival]
    counts = [Counter((task.family, task.name) for task in kept) for kept in variants]
    for key, family in FAMILIES.items():
        for name in family.problems:
            needed = 10 if (key, name) in REAL else FEWEST_SEEDS
            assert max(count[key, name] for count in counts) >= needed, (key, name)


def test_the_kept_curves_are_small():
    assert 0 < sum(path.stat().st_size for path in KEPT.iterdir()) < 1_000_000


@pytest.mark.parametrize("name", ABLATIONS)
def test_an_ablation_runs(name):
    task = Task("disguised", "constant 1e4", 0)
    assert task.is_over(ABLATIONS[name].run(task).volumes)


def test_each_measure_has_its_tables():
    for name in MEASURES:
        assert callable(importlib.import_module(f"benchmarks.measures.{name}").tables)


def test_a_part_of_the_benchmark_is_never_published(capsys):
    with pytest.raises(SystemExit):
        main(["report", "--write", "--seeds", "3"])
    assert "whole tables" in capsys.readouterr().err
