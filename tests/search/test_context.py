"""The search on a second machine, where every value is worse than the first machine's best."""

import moocore
import numpy as np
from optuna.samplers import PartialFixedSampler

from optuna_adasamp.search import default
from tests.support import TWO, Crash, failed_share, new_study, square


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


def test_it_leaves_the_first_machines_optimum_and_refines_its_own():
    assert gaps(lambda offset: [bowl(offset)], ["minimize"], 0).min() < 1e-4


def test_only_the_machines_own_trials_form_the_front_to_improve(monkeypatch):
    def objective(trial):
        offset, (x, y) = 50 * is_second(trial), square(trial)
        return offset + x, offset + y

    def spy(belief, *arguments, move=default.extend_front):
        beliefs.append(belief)
        return move(belief, *arguments)

    beliefs = []
    monkeypatch.setattr(default, "extend_front", spy)
    on_each_machine(objective, 7, 4, TWO)
    # The values are standardised, so the first machine's lie below 0.
    assert len(beliefs[0].outcomes) == 3 and beliefs[0].front.min() > 0


def test_it_leaves_the_first_machines_front():
    found = gaps(lambda offset: [bowl(offset), bowl(offset - [0.2, 0, 0])], TWO, 0)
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


def test_two_machines_that_take_turns_each_get_every_move(monkeypatch):
    calls, study = set(), new_study()
    for move in (default.descend, default.promising_gap):

        def spy(*arguments, move=move):
            calls.add((move, len(study.trials) % 2))
            return move(*arguments)

        monkeypatch.setattr(default, move.__name__, spy)

    def objective(trial):
        _, (x, y) = is_second(trial), square(trial)
        if x + y < 0.8:
            raise Crash
        return (x - 0.6) ** 2 + (y - 0.6) ** 2

    for machine in ["first", "second"] * 9:
        study.enqueue_trial({"machine": machine})
        study.optimize(objective, n_trials=1, catch=(Crash,))
    assert len(calls) == 4
