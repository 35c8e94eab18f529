"""A new kind of output needs its reader, and nothing else."""

import pickle

import numpy as np
import optuna
import pytest

from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.outcomes.outputs import Basis, Role
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.readers import READERS


def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    if x < 0.9:
        trial.set_user_attr("heat", 0.6 - x)
    return x


def test_a_new_output_is_modelled_by_its_name_and_learnt_from_related_studies(monkeypatch):
    monkeypatch.setitem(READERS, Role("sensor"), lambda trial: trial.user_attrs)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 12)
    forecaster = StudyView(study).forecaster
    is_missing = forecaster.data.outputs["sensor heat"].basis == Basis.MISSING
    assert is_missing.any() and list(is_missing) == [t.value >= 0.9 for t in study.trials]
    model = forecaster.surrogate.outputs["sensor heat"].model
    assert model.scale.inverse(model.predict(np.array([[0.5]]))[0]) == pytest.approx(0.1, abs=0.01)
    assert not forecaster.surrogate.constraints

    study.sampler = pickle.loads(pickle.dumps(AdaptiveParetoSampler(related=[study])))
    view = StudyView(study)
    predicted = view.related.prior_means(view.space)["sensor heat"](np.array([[0.1], [0.9]]))
    assert predicted[0] > predicted[1]


def test_a_new_output_with_a_limit_steers_the_search(monkeypatch):
    monkeypatch.setitem(READERS, Role("need", is_limited=True), lambda trial: trial.user_attrs)
    study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=0))
    study.optimize(objective, 16)
    assert np.median([t.value for t in study.trials[10:]]) == pytest.approx(0.6, abs=0.02)
