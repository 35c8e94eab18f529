"""The argument `related`: what it gains, what it may be given, and what it never claims."""

import copy
import functools
import pickle
import re
import warnings

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler
from optuna.trial import TrialState

from optuna_adasamp import (
    AdaptiveParetoSampler,
    FallbackWarning,
    WeightedUtility,
    explain,
    models,
    predict,
    recommend,
)
from optuna_adasamp.models.covariates import MeanFunctions
from optuna_adasamp.study import related as related_module
from tests.reports.support import random_study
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
    n_distinct,
    new_study,
    points,
    reaches,
    run,
    square,
    values,
)

CENTRE = np.array([0.2, 0.75, 0.3, 0.8, 0.25])
SEEDS = range(3)


def earlier(objective, n_trials=60, directions=("minimize",), *, seed=0, **arguments):
    return random_study(objective, n_trials, directions, seed=seed + 100, **arguments)


def cone(trial, centre=CENTRE):
    x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(len(centre))])
    return float(np.linalg.norm(x - centre))


def sibling(trial):
    """Another optimum, and values that the cone can never reach."""
    return 40 * cone(trial, CENTRE + 0.05) - 900


def best(objective, n_trials, make_related=lambda seed: [], **arguments):
    studies = (
        run(objective, n_trials, seed=s, related=make_related(s), **arguments) for s in SEEDS
    )
    return np.median([study.best_value for study in studies])


def weights(study):
    return [float(w) for w in re.findall(r"weight (-?\d+\.\d+)", explain(study))]


def test_a_sibling_on_another_scale_halves_the_gap_after_ten_trials():
    assert best(cone, 10, lambda seed: [earlier(sibling, seed=seed)]) < best(cone, 10) / 2


def test_it_beats_trying_the_three_best_trials_again():
    ratios = []
    for seed in range(6):
        old, study = earlier(sibling, seed=seed), new_study(seed=seed)
        for trial in sorted(old.trials, key=lambda trial: trial.value)[:3]:
            study.enqueue_trial(trial.params)
        study.optimize(cone, n_trials=10)
        ratios.append(run(cone, 10, seed=seed, related=[old]).best_value / study.best_value)
    assert np.mean(ratios) < 0.7


@pytest.mark.parametrize("seed", SEEDS)
def test_the_start_up_is_spread_evenly_only_if_the_related_study_is_contradicted(seed):
    guided = run(cone, 10, seed=seed, related=[earlier(sibling, seed=seed)])
    assert np.sum(values(guided)[3:] > 0.45) <= 2
    misled = run(cone, 10, seed=seed, related=[earlier(lambda trial: -cone(trial), seed=seed)])
    # An even start covers every range. A search that crawls away from the worst corner does not.
    assert np.ptp(points(misled.trials[3:], misled.best_params), axis=0).min() > 0.5


@pytest.fixture(scope="module")
def unaided():
    return best(cone, 40)


@pytest.mark.parametrize(
    "misleading", [lambda t: -cone(t), lambda t: cone(t, 1 - CENTRE)], ids=["reversed", "far"]
)
def test_a_misleading_study_is_overruled(misleading, unaided):
    def catches_up(seed):
        return reaches(1.5 * unaided, cone, 40, seed=seed, related=[earlier(misleading, seed=seed)])

    assert in_most_of(len(SEEDS), catches_up)


def test_the_first_trial_is_the_old_best_in_its_own_direction_and_no_old_trial_is_added():
    old = earlier(lambda trial: -bowl(trial), directions=["maximize"])
    study = run(lambda trial: 5 + bowl(trial), 4, related=[old])
    assert study.trials[0].params == pytest.approx(old.best_params)
    assert len(study.trials) == n_distinct(study.trials) == 4 and study.best_value >= 5


def test_failures_that_a_related_study_met_are_avoided():
    def risky(trial):
        value = cone(trial)
        if trial.params["x0"] + trial.params["x2"] > 0.8:
            raise Crash
        return value

    cold = [failed_share(run(risky, 15, seed=s).trials) for s in SEEDS]
    warm = [run(risky, 15, seed=s, related=[earlier(risky, seed=s)]) for s in SEEDS]
    assert np.mean([failed_share(study.trials) for study in warm]) < np.mean(cold) / 2


def test_a_region_that_no_longer_fails_is_entered():
    def healed(trial):
        x, y = square(trial)
        return (x - 0.3) ** 2 + (y - 0.3) ** 2

    assert run(healed, 25, related=[earlier(cliff)]).best_value < 1e-3


@pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")
def test_an_old_best_trial_that_broke_a_constraint_is_not_repeated():
    def limit(trial):
        return [0.6 - trial.params["x"]]

    old = earlier(bowl, sampler=TPESampler(seed=0, n_startup_trials=60, constraints_func=limit))
    study = run(bowl, 12, related=[old], constraints_func=limit)
    assert all(trial.params["x"] >= 0.6 for trial in study.trials[:3])
    assert min(t.value for t in study.trials if t.params["x"] >= 0.6) < 0.09 + 0.005


def test_two_objectives_gain_too():
    gains = []
    for seed in range(6):
        old = earlier(lambda t: [1000 * value - 7 for value in arc(t)], 100, TWO, seed=seed)
        cold, warm = (run(arc, 12, TWO, seed=seed, related=related) for related in ([], [old]))
        gains.append(arc_share(values(warm)) - arc_share(values(cold)))
    assert np.mean(gains) > 0.15


def test_the_spaces_need_only_overlap():
    def old_loss(trial):
        rate = trial.suggest_float("rate", 1e-5, 10, log=True)
        size = trial.suggest_int("size", 1, 100)
        kind = trial.suggest_categorical("kind", ["gone", "b", "a"])
        trial.suggest_float("dropped", 0, 1)
        return np.log10(rate / 0.01) ** 2 + abs(size - 30) / 10 + {"gone": 9, "b": 0, "a": 5}[kind]

    def new_loss(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "new"])
        size = trial.suggest_categorical("size", [128, 8, 32, 64])
        rate = trial.suggest_float("rate", 1e-3, 1)
        added = trial.suggest_float("added", 0, 1)
        return np.log10(rate / 0.01) ** 2 + abs(size - 30) / 10 + 5 * (kind != "b") + added

    old = earlier(old_loss, 150)
    first = run(new_loss, 1, related=[old]).trials[0].params
    assert (first["kind"], first["size"]) == ("b", 32)
    assert first["rate"] == pytest.approx(np.clip(old.best_params["rate"], 1e-3, 1))
    assert best(new_loss, 12, lambda seed: [old]) < best(new_loss, 12) / 2


def test_branches_and_pruned_trials():
    def branching(trial):
        if trial.suggest_categorical("model", ["tree", "net", "line"]) == "net":
            return bowl(trial)
        if trial.suggest_int("depth", 1, 9) > 6:
            trial.report(3.0, 0)
            raise optuna.TrialPruned
        return 1 + trial.params["depth"] / 10

    study = run(branching, 12, related=[earlier(branching)])
    assert study.trials[0].params["model"] == "net" and study.best_value < 1e-3


@pytest.mark.parametrize(
    "arguments",
    [
        {"regressor": models.MaternRegressor(), "classifier": models.PlattSVC()},
        {"regressor": models.GPRegressor(), "classifier": models.EPClassifier()},
        {"acquisition": WeightedUtility()},
        {"failure_cost": 10, "n_startup_trials": 0, "independent_sampler": RandomSampler(0)},
    ],
    ids=["paper's models", "default estimators", "utility", "other arguments"],
)
def test_with_the_other_arguments(arguments):
    old = earlier(cliff)
    study = run(cliff, 12, related=[old], **arguments)
    assert study.best_value <= old.best_value * (1 + 1e-9) and n_distinct(study.trials) == 12
    assert "correlation" in explain(study)


def test_an_old_trial_gives_way_to_a_rule_and_to_a_pin():
    old = earlier(bowl)
    ruled = run(bowl, 6, related=[old], allowed=lambda params: params["x"] > 0.5)
    assert all(trial.params["x"] > 0.5 for trial in ruled.trials)
    sampler = PartialFixedSampler({"x": 0.9}, AdaptiveParetoSampler(seed=0, related=[old]))
    pinned = earlier(bowl, 8, sampler=sampler)
    assert n_distinct(pinned.trials) == 8
    assert pinned.best_params == pytest.approx({"x": 0.9, "y": 0.7}, abs=0.03)


def test_a_first_batch_has_different_good_trials():
    old = earlier(bowl, 100)
    study = new_study(related=[old])
    batch = [study.ask() for _ in range(6)]
    for trial in batch:
        square(trial)
    for trial in batch:
        finish(study, trial, bowl)
    assert n_distinct(study.trials) == 6
    assert values(study).max() <= np.quantile(values(old), 0.2)


def test_threads():
    study = new_study(related=[earlier(cliff), earlier(bowl)])
    study.optimize(cliff, n_trials=48, n_jobs=3, catch=(Crash,))
    assert n_distinct(study.trials) >= 47 and study.best_value < 0.04


def test_a_study_is_read_once_and_a_pickle_needs_no_storage(tmp_path):
    old = earlier(cliff, 25, storage=f"sqlite:///{tmp_path / 'old.db'}", study_name="old")
    before = (tmp_path / "old.db").read_bytes()
    sampler = AdaptiveParetoSampler(seed=0, related=(study for study in [old]))
    assert (tmp_path / "old.db").read_bytes() == before
    pickled = pickle.dumps(sampler)
    optuna.delete_study(study_name="old", storage=f"sqlite:///{tmp_path / 'old.db'}")
    assert b"old.db" not in pickled and b"optuna_adasamp.study" not in pickled
    copies = [copy.deepcopy(sampler), pickle.loads(pickled), sampler]
    runs = [[t.params for t in earlier(cliff, 8, sampler=each).trials] for each in copies]
    assert runs[0] == runs[1] == runs[2] != [t.params for t in run(cliff, 8).trials]


def test_only_related_studies_need_the_new_pickle_version():
    assert AdaptiveParetoSampler(related=[]).__getstate__()["version"] == 2
    state = AdaptiveParetoSampler(related=[earlier(bowl, 5, study_name="May")]).__getstate__()
    assert state["version"] == 4 and state["related"][0]["name"] == "May"


def test_no_related_study_is_the_same_as_none():
    runs = [[t.params for t in run(cliff, 14, **more).trials] for more in ({}, {"related": []})]
    assert runs[0] == runs[1]


def test_predictions_and_designs_rest_on_this_study_alone():
    study = run(cliff, 6, related=[earlier(cliff, 200)])
    alone = new_study()
    alone.add_trials(study.trials)
    far = [{"x": 0.95, "y": 0.95}, {"x": 0.05, "y": 0.05}]
    ours, theirs = predict(study, far), predict(alone, far)
    assert ours.probability == pytest.approx(theirs.probability)
    assert ours.mean == pytest.approx(theirs.mean) and ours.std == pytest.approx(theirs.std)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert str(recommend(study, tolerance=0.05)) == str(recommend(alone, tolerance=0.05))


def test_explain_says_how_far_each_study_is_believed():
    noise = np.random.default_rng(0)
    others = [
        earlier(lambda trial: 0 * cone(trial) + noise.random(), study_name="noise"),
        earlier(lambda trial: 0 * cone(trial), study_name="flat\nline"),
    ]
    study = run(cone, 20, related=[earlier(sibling, 150, study_name="sibling"), *others])
    text = explain(study)
    assert re.search(r"sibling: weight .*, correlation 0\.[89]", text)
    assert re.search("flat.*line: it says nothing", text)
    believed, ignored = weights(study)
    assert believed > 0.3 and abs(ignored) < believed / 3
    assert weights(run(cone, 20, related=[earlier(lambda t: -cone(t), 150)]))[0] < -0.3
    assert "too few values yet" in explain(run(cone, 3, related=others))
    assert "related" not in explain(run(cone, 6))


def test_explain_gives_the_weights_by_the_objectives_names():
    def both(trial):
        return cone(trial), sibling(trial)

    study = run(both, 8, ["minimize"] * 2, related=[earlier(both, 20, ["minimize"] * 2)])
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        study.set_metric_names(["mass", "cost"])
    assert re.search(r"mass: weight .*; cost: weight", " ".join(explain(study).split()))


def test_a_study_whose_fit_fails_is_named_and_left_out(monkeypatch):
    def singular(*args, **kwargs):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(related_module, "learn", singular)
    with pytest.warns(FallbackWarning, match="'May' is not used.*singular") as caught:
        study = run(bowl, 20, related=[earlier(bowl, study_name="May")])
    assert len(caught) == 1 and study.best_value < 1e-3


def test_wrong_arguments_are_refused_at_once():
    one, two = earlier(bowl, 3), earlier(square, 3, TWO, study_name="two")
    for wrong in (one, "name", [one, "name"], one.trials):
        with pytest.raises(TypeError, match="related must be a list of Optuna studies"):
            AdaptiveParetoSampler(related=wrong)
    with pytest.raises(ValueError, match="'empty' has no finished trial"):
        AdaptiveParetoSampler(related=[optuna.create_study(study_name="empty")])
    with pytest.raises(ValueError, match=r"'two' has another number of objectives \(2\)"):
        AdaptiveParetoSampler(related=[one, two])


@pytest.mark.parametrize(
    ("objective", "directions", "message", "n_run"),
    [
        (square, TWO, "another number of objectives", 0),
        (cone, TWO[:1], "no parameter in common", 1),
    ],
)
def test_a_study_that_does_not_fit_stops_the_run_and_fails_no_trial(
    objective, directions, message, n_run
):
    study = new_study(directions, related=[earlier(bowl, 5)])
    with pytest.raises(ValueError, match=message):
        study.optimize(objective, n_trials=5, catch=(ValueError,))
    assert [t.state for t in study.trials] == [TrialState.COMPLETE] * n_run + [TrialState.WAITING]


def test_a_common_parameter_in_a_branch_that_is_not_yet_seen_is_no_error():
    def branching(trial):
        return bowl(trial) if trial.suggest_categorical("on", [False, True]) else 1.0

    study = new_study(related=[earlier(bowl)])
    study.enqueue_trial({"on": False})
    study.optimize(branching, n_trials=14)
    assert study.best_value < 0.01


def test_the_first_trial_repeats_the_old_best_of_the_pinned_machine():
    def on_a_machine(trial):
        is_b, x = trial.suggest_categorical("machine", "ab") == "b", trial.suggest_float("x", 0, 1)
        return 1 + abs(x - 0.8) if is_b else abs(x - 0.1)

    sampler = AdaptiveParetoSampler(seed=0, related=[earlier(on_a_machine)])
    study = earlier(on_a_machine, 3, sampler=PartialFixedSampler({"machine": "b"}, sampler))
    assert values(study).max() < 1.15


def slope(trial):
    return trial.suggest_float("w", 1e-4, 1, log=True) + trial.suggest_int("k", 1, 30, log=True)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("old", "new"), [(slope, slope), (bowl, lambda trial: -bowl(trial))])
def test_a_start_that_crowds_at_the_best_makes_no_ordinary_value_a_penalty(old, new, seed):
    study = new_study(seed=seed, related=[earlier(old, 30, sampler=TPESampler(seed=0))])
    for _ in range(4):
        study.optimize(new, n_trials=4)
        # Without its sampler, as after `load_study`.
        loaded = optuna.create_study()
        loaded.add_trials(study.trials)
        assert "like a failure" not in " ".join(explain(loaded).split())


def test_a_new_penalty_is_still_recognised():
    def penalised(trial):
        return 999.0 if (value := cone(trial)) and trial.params["x1"] > 0.77 else value

    study = run(penalised, 40, related=[earlier(sibling)])
    assert "returned 999, which the search avoids" in " ".join(explain(study).split())
    assert study.best_value < 0.1


def test_studies_without_a_name_of_their_own_are_told_apart():
    others = [earlier(bowl, 9), *(earlier(bowl, 9, study_name="twin") for _ in range(2))]
    assert re.findall(r"related\[(\d)\]: weight", explain(run(bowl, 6, related=others))) == [*"012"]


@pytest.mark.parametrize(("n_choices", "n_constraints"), [(2500, 0), (2, 51)])
def test_a_related_study_beyond_the_size_limits_is_not_fitted(
    monkeypatch, n_choices, n_constraints
):
    def objective(trial):
        return bowl(trial) + trial.suggest_categorical("c", range(n_choices)) / n_choices

    old = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    old.optimize(objective, 12)
    large = optuna.create_study()
    for trial in old.trials:
        trial.system_attrs["constraints"] = [trial.params["x"] - 0.9] * n_constraints
        large.add_trial(trial)
    monkeypatch.setattr("optuna_adasamp.study.related.learn", None)
    with pytest.warns(
        FallbackWarning, match="is not used: the study has .* the limit is"
    ) as caught:
        study = run(bowl, 14, related=[large])
    assert len(caught) == 1 and n_distinct(study.trials) == 14


def test_the_work_grows_in_proportion_to_the_number_of_related_studies(monkeypatch):
    calls, evaluate = [], MeanFunctions.__call__
    monkeypatch.setattr(
        MeanFunctions, "__call__", lambda f, X: calls.append(f.weights.size) or evaluate(f, X)
    )

    def work(count, step):
        def objective(trial, low=0.0):
            return (trial.suggest_float("x", low, 1) - 0.3) ** 2

        studies = [
            optuna.create_study(sampler=optuna.samplers.RandomSampler(i)) for i in range(count)
        ]
        for i, study in enumerate(studies):
            study.optimize(functools.partial(objective, low=-step * i), 6)
        calls.clear()
        assert run(objective, 6, related=studies).best_value < 0.01
        return sum(calls)

    for step in (0.0, 0.001):
        assert work(64, step) <= 4.5 * work(16, step)
