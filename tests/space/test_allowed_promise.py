"""`allowed` holds for every sampler and report, or someone is told."""

import logging
import re

import optuna
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from optuna.samplers import PartialFixedSampler, RandomSampler

from optuna_adasamp import AdaptiveParetoSampler, confirm, explain, recommend, report
from optuna_adasamp.visualization import plot_feasibility, plot_front
from tests.support import bowl, history, new_study, spread


def typo(params):
    return params["x"] + params["yy"] <= 1


def job(study, objective, allowed, n_trials=1, pins=None, n_jobs=1, **arguments):
    """Run trials with a sampler of their own, as in a job array."""
    study.sampler = AdaptiveParetoSampler(allowed=allowed, **{"seed": 0, **arguments})
    if pins:
        study.sampler = PartialFixedSampler(pins, study.sampler)
    study.optimize(objective, n_trials, n_jobs=n_jobs)


def states(study):
    return [trial.state.name for trial in study.trials]


@pytest.fixture
def logged():
    messages, handler, logger = [], logging.Handler(), logging.getLogger("optuna.adasamp")
    handler.emit = lambda record: messages.append(record.getMessage())
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING)
    yield messages
    logger.removeHandler(handler)
    logger.setLevel(logging.NOTSET)


def test_a_misspelt_key_stops_every_later_job_until_it_is_mended(logged):
    study = optuna.create_study()
    job(study, bowl, typo)
    assert "may have broken the rule" in logged[0] and "yy" in logged[0]
    for _ in range(3):
        with pytest.raises(ValueError, match=r"KeyError\('yy'\)"):
            job(study, bowl, typo)
    assert states(study) == ["COMPLETE", "WAITING"]
    job(study, bowl, lambda params: params["x"] + params["y"] <= 1, 2)
    assert states(study) == ["COMPLETE"] * 3


def test_a_trial_of_the_same_batch_is_not_said_to_avoid_a_misspelt_key(logged):
    study = new_study(allowed=typo)
    # A `FallbackWarning` would be an error here.
    for trial in [study.ask(), study.ask()]:
        study.tell(trial, bowl(trial))
    assert sum("may have broken the rule" in message for message in logged) == 2


def test_an_error_in_one_study_stops_that_one_alone():
    sampler = AdaptiveParetoSampler(seed=0, allowed=typo)
    broken, sound = optuna.create_study(sampler=sampler), optuna.create_study(sampler=sampler)
    broken.optimize(bowl, 1)
    sound.optimize(lambda trial: bowl(trial) + trial.suggest_float("yy", 0, 0.1), 3)
    assert states(sound) == ["COMPLETE"] * 3
    with pytest.raises(ValueError, match=r"KeyError\('yy'\)"):
        broken.optimize(bowl, 1)


def test_an_objective_that_has_gained_the_missing_parameter_goes_on_from_an_enqueued_trial():
    def wider(trial):
        return bowl(trial) + trial.suggest_float("yy", 0, 0.1)

    study = optuna.create_study()
    job(study, bowl, typo)
    with pytest.raises(ValueError, match="enqueue a trial with a value for it"):
        job(study, wider, typo)
    study.enqueue_trial({"yy": 0.0})
    job(study, wider, typo)
    job(study, wider, typo, 2)
    assert states(study) == ["COMPLETE"] * 4


def test_a_rule_may_name_a_parameter_that_is_added_when_the_study_is_resumed():
    study = history(bowl, spread(12))
    for _ in range(3):
        job(study, lambda t: bowl(t) + t.suggest_float("z", 0, 1), lambda p: p["z"] > 0.9)
    assert all(trial.params["z"] > 0.9 for trial in study.trials[12:])
    (design,) = designs = recommend(study)
    assert design.params["z"] > 0.9
    assert "gives no answer for it (KeyError('z'))" in " ".join(designs.notes)


@pytest.mark.parametrize("rule", [typo, lambda p: p["x"] < 0.9 or typo(p), lambda p: None])
def test_no_design_is_offered_under_a_broken_rule(rule, tmp_path):
    study = history(bowl, spread(15))
    for ask in (
        lambda: recommend(study, allowed=rule),
        lambda: confirm(study, bowl, allowed=rule),
        lambda: report(study, tmp_path / "page.html", allowed=rule),
    ):
        with pytest.raises(ValueError, match=r"^allowed (raised KeyError|must return)"):
            ask()
    assert len(study.trials) == 15
    study.sampler = AdaptiveParetoSampler(allowed=rule)
    with pytest.warns(UserWarning, match="The rule is not applied"):
        assert f"from trial {study.best_trial.number}." in explain(study)


def test_the_reports_do_not_take_a_forbidden_trial_for_the_best():
    rows = [[0.3, 0.7], [0.6, 0.7], [0.9, 0.1], [0.1, 0.1]]
    study = history(bowl, rows, allowed=lambda params: params["x"] > 0.5)
    words = " ".join(explain(study).split())
    assert "does not allow 2 trials, such as trial 0, which returned 0." in words
    assert "The best value is 0.09, from trial 1." in words
    for figure in (plot_feasibility(study), plot_front(study)):
        shown = {each.name: each.hovertext for each in figure.data if each.name}
        assert [text[:7] for text in shown["Not allowed"]] == ["Trial 0", "Trial 3"]
        assert [text[:7] for text in shown["Best"]] == ["Trial 1"]
    study.sampler = AdaptiveParetoSampler(allowed=lambda params: False)
    assert "best value" not in explain(study)


def test_a_pin_under_which_nothing_is_allowed_stops_the_study(logged):
    def on_a_gpu(trial):
        return bowl(trial) + (trial.suggest_categorical("gpu", ["small", "big"]) == "big")

    study = history(bowl, spread(3))
    with pytest.raises(ValueError, match=r"refused every point.*pins \{'x': 0.9\}"):
        job(study, bowl, lambda params: params["x"] < 0.5, pins={"x": 0.9})
    assert states(study)[3:] == ["WAITING"]
    # A choice that no trial has had may open other ranges, so one trial finds that out.
    study = new_study()
    job(study, on_a_gpu, lambda params: params["gpu"] == "big", 10, {"gpu": "big"})
    with pytest.raises(ValueError, match="pins"):
        job(study, on_a_gpu, lambda params: params["gpu"] == "big", 3, {"gpu": "small"})
    assert states(study)[10:] == ["COMPLETE", "WAITING"]
    assert logged[0].startswith("Trial 10 may break the rule")


def test_the_first_trial_repeats_the_best_related_one_that_is_allowed():
    old = history(bowl, [[0.3, 0.7], [0.4, 0.7], [0.6, 0.6], [0.9, 0.1]])
    study = optuna.create_study()
    job(study, bowl, lambda params: params["x"] / params["y"] > 0.9, related=[old])
    assert study.trials[0].params == pytest.approx({"x": 0.6, "y": 0.6})


def test_shares_that_depend_on_a_branch_keep_their_sum_without_more_reads(logged, monkeypatch):
    def objective(trial):
        count = 2 + trial.suggest_categorical("extra", [False, True])
        return sum((trial.suggest_float(f"s{i}", 0, 1) - 0.4) ** 2 for i in range(count))

    def rule(params):
        return 0.95 <= sum(value for name, value in params.items() if name != "extra") <= 1.05

    study = new_study(allowed=rule)
    study.enqueue_trial({"extra": False, "s0": 0.5, "s1": 0.5})
    study.enqueue_trial({"extra": True, "s0": 0.3, "s1": 0.3, "s2": 0.4})
    # Each parameter that is sampled on its own reads the storage again.
    monkeypatch.setattr(study.sampler, "sample_independent", None)
    study.optimize(objective, 25)
    assert all(rule(trial.params) for trial in study.trials) and logged == []
    assert {trial.params["extra"] for trial in study.trials[2:]} == {False, True}


def network(trial):
    """Each limit can still be met by the last parameter that it names, whatever came before."""
    machine = trial.suggest_categorical("machine", ["small", "big"])
    x, kind = trial.suggest_float("x", 0, 1), trial.suggest_categorical("kind", ["a", "b", "c"])
    size = trial.suggest_int("size", 0, 20) if kind != "a" else 0
    return -x - size / 20 - (machine == "big") + (trial.suggest_float("y", 0, 1) - 0.5) ** 2


@settings(
    max_examples=20,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 99),
    most=st.floats(0.1, 0.9),
    pin=st.sampled_from([None, "small", "big"]),
    n_old=st.sampled_from([0, 15]),
    has_branch=st.booleans(),
    batch=st.sampled_from([(1, 1), (7, 1), (2, 2), (14, 2)]),
)
def test_no_trial_and_no_report_leaves_the_rule(logged, seed, most, pin, n_old, has_branch, batch):
    def objective(trial):
        return network(trial) if has_branch else bowl(trial)

    def rule(p):
        is_small = not has_branch or p["kind"] == "a" or p["size"] <= 20 * most * (1 - p["x"])
        return is_small and p["x"] * p["y"] <= most / 4

    logged.clear()
    old, study = optuna.create_study(sampler=RandomSampler(seed)), optuna.create_study()
    old.optimize(objective, n_old)
    pins, (n_trials, n_jobs) = pin and has_branch and {"machine": pin}, batch
    for _ in range(14 // n_trials):
        job(study, objective, rule, n_trials, pins, n_jobs, seed=seed, related=[old] * bool(n_old))
    assert states(study) == ["COMPLETE"] * 14
    assert [trial.params for trial in study.trials if not rule(trial.params)] == []
    assert not any("rule" in message for message in logged)

    # Forbidden trials that are better than all others change no report's answer.
    best = study.best_trial.number
    study.add_trials(
        optuna.trial.create_trial(params=t.params, distributions=t.distributions, value=t.value - 3)
        for t in old.trials
        if not rule(t.params)
    )
    assert re.search(rf"from trial {best}\.", " ".join(explain(study).split()))
    assert all(rule(design.params) for design in recommend(study, min_probability=0.1))
