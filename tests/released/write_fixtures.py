"""Writes the files that a release leaves on users' disks. Run it with that release installed.

python tests/released/write_fixtures.py tests/released/0.4.0
"""

import functools
import json
import operator
import pickle
import sys
from pathlib import Path

import numpy as np
import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

import optuna_adasamp as adasamp

PROBES = [[0.1, 0.2], [0.55, 0.6], [0.9, 0.4]]


def objective(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    extra = 0.2 * (trial.suggest_categorical("kind", ["a", "b"]) == "b")
    if x * x + y * y < 0.5:
        raise ArithmeticError
    if hasattr(trial, "set_constraint"):
        trial.set_constraint("height", y - 0.9)
    return x + extra, y


def earlier_study():
    """All trials meet the constraint, so it makes no difference that Optuna 4 cannot set it."""
    study = optuna.create_study(study_name="earlier", directions=["minimize"] * 2)
    for i, (x, y) in enumerate(np.random.default_rng(2).random((30, 2)).tolist()):
        study.enqueue_trial({"x": x, "y": 0.9 * y, "kind": "ab"[i % 2]})
    study.optimize(objective, 30, catch=(ArithmeticError,))
    return study


def write_study(storage, *, figures, related=None):
    sampler = adasamp.AdaptiveParetoSampler(seed=0, related=related)
    study = optuna.create_study(
        study_name="released", storage=storage, directions=["minimize"] * 2, sampler=sampler
    )
    study.optimize(objective, 20, catch=(ArithmeticError,))
    study.ask().suggest_float("x", 0, 1)
    if figures:
        adasamp.DashboardCallback().update(study)
    return [[trial.state.name, trial.params, trial.values] for trial in study.trials]


def specified(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    trial.suggest_categorical("machine", ["a", "b"])
    if x > 0.8:
        raise MemoryError
    trial.set_user_attr("load", 100 * x)
    trial.set_user_attr("height", y)
    return y - x


def specified_sampler(**more):
    limits = {"require": {"height": (0.3, None)}, "gauges": {"load": 80}}
    return adasamp.AdaptiveParetoSampler(seed=1, **limits, **more)


def write_specified(storage):
    """A study with each attribute that 0.4.0 added. Its last trial met a misspelt rule."""
    pin = functools.partial(optuna.samplers.PartialFixedSampler, {"machine": "a"})
    study = optuna.create_study(study_name="released", storage=storage)
    study.enqueue_trial({"machine": "b"})
    study.optimize(specified, 1, catch=MemoryError)
    study.sampler, wrapped = pin(specified_sampler()), adasamp.isolated(specified, timeout=600)
    study.optimize(wrapped, 25, catch=MemoryError)
    (design,) = adasamp.confirm(study, wrapped, 40, catch=MemoryError, tolerance="2%")
    study.sampler = pin(specified_sampler(allowed=operator.itemgetter("typo")))
    study.enqueue_trial({"x": 0.1, "y": 0.9})
    study.optimize(wrapped, 1)
    return {"n_trials": len(study.trials), "design": [design.params, design.n_held, design.n_runs]}


def answers(model):
    if hasattr(model, "predict_proba"):
        return model.predict_proba(PROBES).tolist()
    return np.array(model.predict(PROBES, return_std=True)).tolist()


def results():
    """What a user keeps of a finished study, with the functions and the warning that go with it."""
    study = earlier_study()
    kept = [adasamp.recommend(study, tolerance=0.01, min_probability=0.5), adasamp.explain(study)]
    return [*kept, adasamp.recommend, adasamp.explain, adasamp.predict, adasamp.FallbackWarning()]


def main(folder):
    folder.mkdir()
    expected = {
        "sqlite": write_study(f"sqlite:///{folder}/study.sqlite", figures=True),
        "journal": write_study(
            JournalStorage(JournalFileBackend(f"{folder}/study.journal")), figures=False
        ),
        "guided": write_study(
            JournalStorage(JournalFileBackend(f"{folder}/guided.journal")),
            figures=False,
            related=[earlier_study()],
        ),
    }
    journal = JournalStorage(JournalFileBackend(f"{folder}/specified.journal"))
    expected["specified"] = write_specified(journal)
    X = np.random.default_rng(0).random((20, 2))
    objects = {
        "default": adasamp.AdaptiveParetoSampler(seed=1, n_startup_trials=4),
        "related": adasamp.AdaptiveParetoSampler(seed=1, related=[earlier_study()]),
        "specified": specified_sampler(),
        "gauges": adasamp.AdaptiveParetoSampler(seed=1, gauges={"load": 80}),
        "isolated": adasamp.isolated(operator.attrgetter("number"), timeout=600, preload=["csv"]),
        "results": results(),
        "stall": adasamp.StallCallback(patience=5),
        "dashboard": adasamp.DashboardCallback(),
        "prediction": adasamp.Prediction(
            probability=0.5, mean=np.ones(1), std=np.ones(1), constraint_probability=1.0
        ),
    }
    for name in adasamp.models.__all__:
        kind = getattr(adasamp.models, name)
        role = "classifier" if hasattr(kind, "predict_proba") else "regressor"
        y = X.sum(axis=1) > 1 if role == "classifier" else np.sin(4 * X[:, 0]) + X[:, 1]
        objects[f"fitted-{name}"] = fitted = kind().fit(X, y)
        expected[name] = answers(fitted)
        for label, model in (("sampler", kind()), ("sampler-fitted", fitted)):
            objects[f"{label}-{name}"] = adasamp.AdaptiveParetoSampler(
                seed=1,
                n_startup_trials=6,
                acquisition=adasamp.WeightedUtility(gamma=2),
                **{role: model},
            )
    for name, thing in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
