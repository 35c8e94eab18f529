"""The benchmarks of the measured tables, of related studies and of contexts."""

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler

from benchmarks.measures import context, related
from benchmarks.measures.regret import optimise, regrets
from benchmarks.problems.measured import table_for
from benchmarks.problems.siblings import FAMILIES
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler


def test_regret_is_a_share_of_the_medians_gap_in_either_direction():
    assert regrets([None, 9.0, 4.0, 5.0], 2, 6, [1, 2, 3, 4]).tolist() == [1, 1, 0.5, 0.5]
    assert regrets([70.0, None, 100.0], 100, 60, [2, 3]).tolist() == [0.75, 0]


def test_a_run_is_made_once_and_a_kept_one_needs_no_results(tmp_path):
    runs = Memo("demo", tmp_path / "results", tmp_path)
    assert runs.get("a", lambda: [1.0, None]) == runs.get("a", lambda: [2.0]) == [1.0, None]
    runs.keep(["a"])
    assert Memo("demo", tmp_path / "empty", tmp_path).get("a", lambda: [2.0]) == [1.0, None]


@pytest.mark.parametrize("form", ["integers", "choices", "names", "codes"])
def test_every_form_of_a_table_gives_its_values(form, tables):
    table = table_for("arylation", 3, form)
    values = optimise(optuna.create_study(sampler=RandomSampler(0)), table, 30)
    assert len(set(values)) > 10 and set(values) <= set(table.values())


@pytest.mark.parametrize("name", FAMILIES)
def test_an_earlier_task_is_a_sibling_and_never_the_task_itself(name):
    family = FAMILIES[name]
    for seed in range(20):
        new, old = family.new_task(seed), family.earlier_task(seed)
        assert new != old and family.kin(new) == family.kin(old)


def test_a_scrambled_study_keeps_its_values_and_leaves_the_original_alone():
    study = optuna.create_study(sampler=RandomSampler(0))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=9)
    copy = related.scrambled(study, 0)
    assert [t.value for t in copy.trials] == [t.params["x"] for t in study.trials]
    turns = np.array([t.params["x"] - t.value for t in copy.trials]) % 1
    assert turns[0] > 0.1 and turns == pytest.approx(turns[0])


def test_the_gaps_of_a_context_tell_a_follower_from_random_search():
    drift = context.PROCESSES["drift"]
    late, _ = context.run(drift, RandomSampler(0), 0, tells_context=True)
    assert 1 < late < 2
    assert max(context.run(drift, AdaptiveParetoSampler(seed=0), 0, tells_context=True)) < 0.02
