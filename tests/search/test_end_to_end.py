import math

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from scipy.spatial.distance import pdist
from scipy.stats.qmc import discrepancy
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from optuna_adasamp import AdaptiveParetoSampler, FallbackWarning
from tests.support import (
    TWO,
    Crash,
    arc,
    arc_share,
    bowl,
    cliff,
    failed_share,
    finish,
    in_most_of,
    new_study,
    points,
    reaches,
    run,
    square,
    values,
)


@pytest.mark.parametrize("seed", range(3))
def test_a_front_along_a_crash_boundary(seed):
    study = run(arc, 45, TWO, seed=seed)
    assert arc_share(values(study)) > 0.82
    assert failed_share(study.trials[10:]) < 0.55


def test_an_optimum_on_a_crash_boundary():
    assert reaches(0.022, cliff, 40)


def test_maximising_mirrors_minimising():
    def mirrored(trial):
        x, y = arc(trial)
        return x, -y

    plain = run(arc, 16, TWO, reference_point=[1, 0.9])
    other = run(mirrored, 16, ("minimize", "maximize"), reference_point=[1, -0.9])
    assert points(other.trials) == pytest.approx(points(plain.trials))


def test_a_reference_point_confines_the_search():
    def trade_off(trial):
        x, y = square(trial)
        return x + y, 1 - x + y

    later = values(run(trade_off, 25, TWO, reference_point=[0.3, 2]))[12:]
    assert np.all(later[:, 0] < 0.3)


def test_every_distribution_is_optimised_jointly():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", None, 3])
        terms = [
            trial.suggest_float("linear", -1, 1) - (0.5 if kind is None else -0.5),
            math.log10(trial.suggest_float("log", 1e-6, 1, log=True)) / 3 + 1,
            trial.suggest_float("stepped", 0, 1, step=0.1) - 0.3,
            (trial.suggest_int("even", 0, 20, step=2) - 14) / 10,
            math.log2(trial.suggest_int("size", 1, 1024, log=True)) / 5 - 1,
        ]
        return sum(term**2 for term in terms) + 0.3 * (kind is not None)

    assert in_most_of(5, lambda seed: reaches(0.002, objective, 55, seed=seed))


def is_more_even_than_any_of_200_random_designs(design):
    others = np.random.default_rng(0).random((200, *design.shape))
    return discrepancy(design, method="WD") < min(discrepancy(o, method="WD") for o in others)


def test_the_start_up_fills_the_space():
    study = run(bowl, 16, n_startup_trials=16)
    assert is_more_even_than_any_of_200_random_designs(points(study.trials))


def test_the_seed_decides_the_study():
    first, again, other = (points(run(arc, 16, TWO, seed=seed).trials) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_eight_asks_give_eight_different_useful_points():
    gains = []
    for seed in range(4):
        study = run(arc, 20, TWO, seed=seed)
        before = arc_share(values(study))
        batch = [study.ask() for _ in range(8)]
        asked = np.array([square(trial) for trial in batch])
        for trial in batch:
            finish(study, trial, arc)
        assert pdist(asked).min() > 0.02
        assert np.sum(np.abs(np.hypot(*asked.T) - 0.8) < 0.1) >= 5
        gains.append(arc_share(values(study)) - before)
    assert np.mean(gains) > 0.03


def test_a_stored_study_of_another_sampler_carries_on(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    old = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(0))
    old.optimize(bowl, 20)
    study = optuna.load_study(
        study_name=None, storage=storage, sampler=AdaptiveParetoSampler(seed=0)
    )
    study.optimize(bowl, 3)
    assert study.best_value < 2e-4 < min(trial.value for trial in study.trials[:20])


def test_feasibility_overrides_the_states():
    def objective(trial):
        x, y = square(trial)
        return (x - 0.3) ** 2 + (y - 0.3) ** 2

    study = run(objective, 40, feasibility=lambda trial: sum(trial.params.values()) >= 0.8)
    assert min(t.value for t in study.trials if sum(t.params.values()) >= 0.8) < 0.022


def test_an_ignored_failure_teaches_nothing_and_is_not_repeated():
    study = new_study(feasibility=lambda t: None if t.state == TrialState.FAIL else True)
    for x in (0.29, 0.3, 0.31):
        study.enqueue_trial({"x": x, "y": 0.7})
        trial = study.ask()
        square(trial)
        study.tell(trial, state=TrialState.FAIL)
    study.optimize(bowl, 18)
    assert study.best_value < 1e-4


def test_a_users_estimators_are_used_and_left_unfitted():
    regressor = make_pipeline(PolynomialFeatures(2), BayesianRidge())
    classifier = ExtraTreesClassifier(5)
    first, again = (run(cliff, 30, regressor=regressor, classifier=classifier) for _ in range(2))
    assert first.best_value < 0.04
    assert np.array_equal(points(first.trials), points(again.trials))
    assert not hasattr(regressor[-1], "coef_")
    assert not hasattr(classifier, "estimators_")
    assert classifier.random_state is None


class Singular(BayesianRidge):
    def fit(self, X, y):
        raise np.linalg.LinAlgError("singular")


class NotANumber(BayesianRidge):
    def predict(self, X, return_std=False):
        return np.full((2, len(X)), np.nan)


@pytest.mark.parametrize(("model", "cause"), [(Singular(), "singular"), (NotANumber(), "finite")])
def test_a_broken_model_gives_a_warning_and_a_space_filling_point(model, cause):
    study = new_study(regressor=model)
    with pytest.warns(FallbackWarning, match=cause):
        study.optimize(bowl, 16, catch=(Crash,))
    assert failed_share(study.trials) == 0
    assert is_more_even_than_any_of_200_random_designs(points(study.trials))
