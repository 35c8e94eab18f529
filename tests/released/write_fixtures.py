"""Writes the files that a release leaves on users' disks. Run it with that release installed.

python tests/released/write_fixtures.py tests/released/0.3.0
"""

import json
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
    X = np.random.default_rng(0).random((20, 2))
    objects = {
        "default": adasamp.AdaptiveParetoSampler(seed=1, n_startup_trials=4),
        "related": adasamp.AdaptiveParetoSampler(seed=1, related=[earlier_study()]),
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
