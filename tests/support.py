"""Small problems whose answers are known, and a short way to run them."""

import moocore
import numpy as np
import optuna
from optuna.trial import TrialState

from optuna_adasamp import AdaptiveParetoSampler


class Crash(Exception):
    pass


def square(trial):
    return trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)


def bowl(trial):
    """0 at (0.3, 0.7). The best of 25 random points is typically 0.01."""
    x, y = square(trial)
    return (x - 0.3) ** 2 + (y - 0.7) ** 2


def cliff(trial):
    """0.02 at (0.4, 0.4), on the edge of a crash region that holds the bowl's bottom."""
    x, y = square(trial)
    if x + y < 0.8:
        raise Crash
    return (x - 0.3) ** 2 + (y - 0.3) ** 2


def arc(trial):
    """The front is the edge of a quarter disc that crashes. 40 random points cover about 55 %."""
    x, y = square(trial)
    if x * x + y * y < 0.64:
        raise Crash
    return x, y


def arc_share(points):
    """Of the volume that the true front dominates below (1, 1)."""
    return moocore.hypervolume(points, ref=[1, 1]) / (1 - np.pi * 0.16)


def new_study(directions=("minimize",), *, seed=0, storage=None, pruner=None, **arguments):
    sampler = AdaptiveParetoSampler(seed=seed, **arguments)
    return optuna.create_study(
        directions=list(directions), sampler=sampler, storage=storage, pruner=pruner
    )


def run(objective, n_trials, directions=("minimize",), **arguments):
    study = new_study(directions, **arguments)
    study.optimize(objective, n_trials=n_trials, catch=(Crash,))
    return study


TWO = ("minimize", "minimize")


def values(study):
    return np.array([t.values for t in study.get_trials(states=[TrialState.COMPLETE])])


def points(trials, names="xy"):
    return np.array([[trial.params[name] for name in names] for trial in trials])


def failed_share(trials):
    return np.mean([trial.state == TrialState.FAIL for trial in trials])


def n_distinct(trials):
    return len({repr(sorted(trial.params.items())) for trial in trials})


def finish(study, trial, objective):
    try:
        study.tell(trial, objective(trial))
    except Crash:
        study.tell(trial, state=TrialState.FAIL)
