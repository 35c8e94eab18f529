"""The search on a second machine, where every value is worse than the first machine's best."""

import moocore
import numpy as np
import pytest
from optuna.samplers import PartialFixedSampler

from tests.support import TWO, Crash, failed_share, new_study


def on_each_machine(objective, n_first, n_second, directions=("minimize",), seed=0):
    """Return the second machine's trials."""
    study = new_study(directions, seed=seed)
    sampler = study.sampler
    for machine, n_trials in (("first", n_first), ("second", n_second)):
        study.sampler = PartialFixedSampler({"machine": machine}, sampler)
        study.optimize(objective, n_trials=n_trials, catch=(Crash,))
    return study.trials[n_first:]


def is_second(trial):
    return trial.suggest_categorical("machine", ["first", "second"]) == "second"


def gaps(shape, directions, seed):
    """Return `shape` in the second machine's trials. Each machine has its own optimum."""
    centres = np.random.default_rng(seed).uniform(0.3, 0.7, (2, 3))

    def objective(trial):
        second = int(is_second(trial))
        x = np.array([trial.suggest_float(name, 0, 1) for name in "xyz"])
        return [value + 50 * second for value in shape(x - centres[second])]

    return np.array([t.values for t in on_each_machine(objective, 20, 40, directions, seed)]) - 50


def bowl(offset):
    return 100 * np.sum(offset**2)


@pytest.mark.parametrize("seed", range(3))
def test_it_leaves_the_first_machines_optimum_and_refines_its_own(seed):
    assert gaps(lambda offset: [bowl(offset)], ["minimize"], seed).min() < 1e-4


@pytest.mark.parametrize("seed", [2, 8])
def test_it_leaves_the_first_machines_front(seed):
    found = gaps(lambda offset: [bowl(offset), bowl(offset - [0.2, 0, 0])], TWO, seed)
    # The true front, sqrt(f1) + sqrt(f2) = 2, leaves an area of 8/3 beside the axes.
    assert 64 - 8 / 3 - moocore.hypervolume(found, ref=[8, 8]) < 0.4


def test_a_used_up_space_repeats_the_best_trial_of_the_same_machine():
    def objective(trial):
        second, size = is_second(trial), trial.suggest_int("size", 1, 6)
        if second and size > 3:
            raise Crash
        return 10 * second - size

    repeats = on_each_machine(objective, 6, 12)[6:]
    assert failed_share(repeats) == 0
    assert {trial.params["size"] for trial in repeats} == {3}
