"""Small problems whose answers are known, and a short way to run them."""

import itertools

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


def comes_true(holds, objective, n_trials, study=None, **arguments):
    """Whether `holds(study)` after one of `n_trials` has completed. The study then stops."""
    study = study or new_study(**arguments)

    def stop(study, trial):
        if trial.state == TrialState.COMPLETE and holds(study):
            study.stop()

    study.optimize(objective, n_trials, catch=(Crash,), callbacks=[stop])
    return holds(study)


def reaches(goal, objective, n_trials, study=None, **arguments):
    """Whether the best value falls below `goal` within `n_trials`."""
    study = study or new_study(**arguments)
    return comes_true(lambda study: study.best_value < goal, objective, n_trials, study)


def in_most_of(n_seeds, holds):
    """Whether `holds(seed)` for most seeds. No more are tried once it does."""
    n_needed = n_seeds // 2 + 1
    return len(list(itertools.islice(filter(holds, range(n_seeds)), n_needed))) == n_needed


class Scripted(optuna.samplers.RandomSampler):
    """Gives each trial's parameters the values of its row, in the order in which they are asked."""

    def __init__(self, rows):
        super().__init__()
        self.rows = np.asarray(rows).tolist()

    def sample_independent(self, study, trial, name, distribution):
        return self.rows[trial.number][len(trial.params)]


def history(objective, rows, directions=("minimize",), *, seed=0, pruner=None, **arguments):
    """A study for our sampler to go on with. Its trials lie at `rows`, and were not enqueued."""
    study = optuna.create_study(
        study_name="history", directions=list(directions), sampler=Scripted(rows), pruner=pruner
    )
    study.optimize(objective, len(rows), catch=(Crash,))
    study.sampler = AdaptiveParetoSampler(seed=seed, **arguments)
    return study


def go_on(study, objective, n_trials):
    """Run further trials, and return them."""
    study.optimize(objective, n_trials, catch=(Crash,))
    return study.get_trials(deepcopy=False)[-n_trials:]


def spread(n_rows, n_parameters=2, seed=0):
    """A Latin hypercube in the unit cube."""
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(n_rows), (n_parameters, 1)), axis=1).T
    return (strata + rng.random(strata.shape)) / n_rows


def around(centre, radius, n_rows, seed=1):
    """Rows that crowd within `radius` of `centre` in each parameter, as a search leaves them."""
    return (centre + radius * (2 * spread(n_rows, len(centre), seed) - 1)).clip(0, 1)


def cube(trial, names="abc"):
    return np.array([trial.suggest_float(name, 0, 1) for name in names])


TWO = ("minimize", "minimize")


def values(study):
    return np.array([t.values for t in study.get_trials(False, [TrialState.COMPLETE])])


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
