import math

import numpy as np
import pytest

from benchmarks import metrics, report, runner
from benchmarks.problems import PAPER
from benchmarks.protocol import Run
from benchmarks.store import Store

# From a finer grid, and for OSY its known Pareto set, computed apart from this code.
VOLUMES = {"BNH": 8331, "SRN": 43203, "OSY": 16796, "CEX": 3.8015, "FFF": 0.30870, "CIR": 2.9672}


@pytest.mark.parametrize("name", VOLUMES)
def test_true_volumes(name):
    assert PAPER[name].true_volume() == pytest.approx(VOLUMES[name], rel=0.002)


def test_a_run_that_misses_a_level_is_counted_and_shown():
    runs = [Run([None] * 11 + [[0, 0]], [1.0] * 12), Run([None] * 20, [1.0] * 20)]
    counts, reached = metrics.evaluations(PAPER["BNH"], runs, 0.95)
    assert (counts.tolist(), reached.tolist()) == ([12, 20], [True, False])
    assert report._count(PAPER["BNH"], runs) == "> 16 (1/2)"
    assert metrics.cost(PAPER["BNH"], runs[1:], 0.95, n_seq=5) == (2, 20)


def test_runtime_metrics():
    assert metrics.effective_runtime(4, 7.0, n_seq=5, n_sim=2, t_sim=10) == 127
    assert metrics.break_even(ours=(20, 9.0), theirs=(100, 1.0)) == pytest.approx(0.1)
    assert metrics.break_even(ours=(100, 9.0), theirs=(20, 1.0)) == math.inf


def test_a_benchmark_resumes_and_gives_all_methods_the_same_start(tmp_path):
    store, jobs = Store(tmp_path), runner.jobs_for([(["BNH"], ["default", "random"], 1)], 0)
    runner.run_missing(jobs[:1], store)
    first = store.collect(jobs)["BNH"]["default"]
    runner.run_missing(jobs, store)
    runs = store.collect(jobs)["BNH"]
    assert runs["default"] == first
    assert runs["random"][0].values[:10] == first[0].values[:10]
    assert metrics.evaluations(PAPER["BNH"], first, 0.95)[0] < np.array([38])
