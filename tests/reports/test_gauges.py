"""What is learnt from gauges, as `explain`, `predict` and `recommend` show it."""

import re

import numpy as np
import optuna
import pytest

from optuna_adasamp import AdaptiveParetoSampler, explain, predict, recommend
from optuna_adasamp.reports.wording import amount
from tests.gauged import LIMIT, loss, memory, near_the_edge, train
from tests.reports.support import fail, run_at
from tests.support import TWO, Crash, cliff, go_on, history, spread, square

ROWS = np.vstack([spread(22), near_the_edge(16)])
BEYOND, WITHIN = {"x": 0.8, "y": 0.8}, {"x": 0.55, "y": 0.55}


def words(study):
    return " ".join(explain(study).split())


def level(study, name="memory", verb="passes"):
    return float(re.search(rf"fail when {name} {verb} about ([\d.e]+)", words(study))[1])


def n_failed(study):
    return sum(trial.values is None for trial in study.trials)


@pytest.mark.parametrize(
    "stated", [None, 9e9, 1e18, 5e9], ids=["unknown", "undercut", "far off", "refuted"]
)
def test_the_real_limit_is_learnt(stated):
    study = history(train, ROWS, gauges={"memory": stated})
    assert level(study) == pytest.approx(LIMIT, rel=0.02)
    count, best = n_failed(study), amount(study.best_trial.user_attrs["memory"])
    assert f"the best one uses {best}. That accounts for {count} of the {count}" in words(study)


def test_a_true_limit_is_called_by_its_name_and_two_objectives_speak_of_the_front():
    study = history(lambda t: (train(t), t.params["x"]), ROWS, TWO, gauges={"memory": LIMIT})
    assert "fail when memory passes its limit, 8e9; the front goes up to 7." in words(study)


def test_the_side_is_learnt():
    def burn(trial):
        value = train(trial)
        trial.set_user_attr("heat", 2400 - trial.user_attrs["memory"] / 1e7)
        return value

    study = history(burn, ROWS, gauges={"heat": None})
    assert level(study, "heat", "falls below") == pytest.approx(1600, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_useless_gauge_is_said_to_explain_nothing(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        value = cliff(trial)
        for name, reading in {
            "noise": rng.random(),
            "merit": -value,
            "x": square(trial)[0],
        }.items():
            trial.set_user_attr(name, reading)
        return value

    rows = spread(40, seed=seed)
    text = words(history(objective, rows, gauges=dict.fromkeys(["noise", "merit", "x"])))
    assert "Trials fail when" not in text and text.count("does not explain the failures") == 3


@pytest.mark.parametrize("kind", ["region", "region with a cause", "chance"])
def test_other_crashes_do_not_bend_a_gauge(kind):
    def objective(trial):
        x, _ = square(trial)
        if trial.number % 4 == 1 if kind == "chance" else x < 0.25:
            fail(trial, "diverged" if "cause" in kind else None)
        return train(trial)

    study = history(objective, np.vstack([ROWS, spread(10, seed=5)]), gauges={"memory": None})
    assert level(study) == pytest.approx(LIMIT, rel=0.03)
    others = [t.params for t in study.trials if t.values is None and memory(**t.params) < 4e9]
    assert len(others) >= 4
    readings = predict(study, others).gauges["memory"]
    assert readings == pytest.approx([memory(**params) for params in others], rel=0.1)


@pytest.mark.parametrize("stated", [None, 9e9, LIMIT])
def test_readings_taken_before_a_crash_tell_whose_it_was(stated):
    def objective(trial):
        x, y = square(trial)
        trial.set_user_attr(
            "memory", memory(x, y) * np.random.default_rng(trial.number).lognormal(0, 0.1)
        )
        if trial.user_attrs["memory"] > LIMIT or y > 0.8:
            raise Crash
        return loss(x, y)

    study = history(objective, ROWS, gauges={"memory": stated})
    readings = np.array([trial.user_attrs["memory"] for trial in study.trials])
    # Unless the true limit is stated, it can only be known to lie above the survived readings.
    survived = readings[[trial.values is not None for trial in study.trials]]
    n_beyond = np.sum(readings > (LIMIT if stated == LIMIT else survived.max()))
    assert n_beyond < n_failed(study)
    assert f"That accounts for {n_beyond} of the {n_failed(study)} failures" in words(study)


@pytest.mark.parametrize("seed", range(3))
def test_useless_readings_taken_before_the_crashes_are_not_blamed(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        trial.set_user_attr("noise", rng.random())
        return train(trial)

    assert "Trials fail when" not in words(history(objective, ROWS, gauges={"noise": None}))


def test_a_cause_that_names_a_gauge_settles_which_of_two_it_was():
    def objective(trial):
        if memory(*square(trial)) > LIMIT:
            fail(trial, "twin")
        trial.set_user_attr("twin", memory(*square(trial)))
        return train(trial)

    study = history(objective, ROWS, gauges={"memory": None, "twin": None})
    assert level(study, "twin") == pytest.approx(LIMIT, rel=0.02)
    assert "fail when memory" not in words(study)


def test_a_noisy_gauges_crashes_are_not_put_down_to_chance():
    rng = np.random.default_rng(0)

    def objective(trial):
        if (used := memory(*square(trial)) * rng.lognormal(sigma=0.05)) > LIMIT:
            raise Crash
        trial.set_user_attr("memory", used)
        return loss(*square(trial))

    study = history(objective, np.vstack([ROWS, near_the_edge(20, 0.01)]), gauges={"memory": LIMIT})
    assert predict(study, WITHIN).probability > 0.95
    assert "random" not in words(study)


def test_a_limit_is_seen_before_any_trial_has_crashed():
    rows = [row for row in ROWS if memory(*row) < LIMIT]
    study = history(train, rows, gauges={"memory": LIMIT})
    both = predict(study, [BEYOND, WITHIN])
    assert both.probability[0] < 0.05 and both.probability[1] > 0.9
    assert both.gauges["memory"] == pytest.approx([memory(**BEYOND), memory(**WITHIN)], rel=0.1)
    assert predict(study, WITHIN).gauges == {"memory": pytest.approx(both.gauges["memory"][1])}
    (design,) = recommend(study, tolerance=0.02, min_probability=0.9)
    x, y = design.params["x"], design.params["y"]
    assert memory(x + 0.01, y + 0.01) < LIMIT < memory(x + 0.1, y + 0.1)


def test_a_copy_without_the_sampler_knows_the_gauges():
    study = history(train, ROWS, gauges={"memory": None})
    go_on(study, train, 1)
    copy = optuna.create_study()
    copy.add_trials(study.trials)
    assert level(copy) == level(study) and predict(copy, WITHIN).gauges.keys() == {"memory"}


def test_a_far_limit_does_not_blur_readings_of_either_sign():
    def objective(trial):
        value = train(trial)
        trial.set_user_attr("load", sum(square(trial)) - 1)
        return value

    study = history(objective, ROWS, gauges={"load": 1e9})
    assert predict(study, WITHIN).gauges["load"] == pytest.approx(0.1, abs=0.01)


def test_successes_under_a_higher_limit_do_not_refute_a_lowered_one():
    study = history(train, ROWS[:1], gauges={"memory": LIMIT})
    run_at(study, train, [{"x": x, "y": y} for x, y in ROWS[1:].tolist()])
    study.sampler = AdaptiveParetoSampler(seed=0, gauges={"memory": LIMIT / 2})
    assert predict(study, WITHIN).probability < 0.1
    assert predict(study, {"x": 0.3, "y": 0.3}).probability > 0.7
    assert np.median([memory(**trial.params) for trial in go_on(study, train, 3)]) < LIMIT / 2


def test_a_count_may_equal_its_limit_and_a_constant_explains_nothing():
    def objective(trial):
        if (count := 1 + int(6 * square(trial)[0])) > 4:
            raise Crash
        trial.set_user_attr("count", count)
        trial.set_user_attr("errors", 0)
        return -count

    study = history(objective, spread(36), gauges={"count": 4, "errors": 0})
    assert predict(study, {"x": 0.56, "y": 0.5}).probability > 0.7
    assert "fail when count passes its limit, 4;" in words(study)
    assert "errors does not explain" in words(study)


def test_a_cause_that_the_readings_contradict_gives_no_level():
    def objective(trial):
        if memory(*square(trial)) > LIMIT:
            fail(trial, "free")
        trial.set_user_attr("free", 2 * LIMIT - memory(*square(trial)))
        return loss(*square(trial))

    assert "Trials fail when" not in words(history(objective, ROWS, gauges={"free": 3 * LIMIT}))


def test_a_choice_without_readings_has_no_limit():
    def objective(trial):
        x, y = square(trial)
        return loss(x, y) + 0.1 if trial.suggest_int("on_cpu", 0, 1) else train(trial)

    rows = [[*row, 0] for row in ROWS] + [[*row, 1] for row in spread(12, seed=3)]
    study = history(objective, [[x, y, int(k)] for x, y, k in rows], gauges={"memory": LIMIT})
    both = predict(study, [{**BEYOND, "on_cpu": 0}, {**BEYOND, "on_cpu": 1}])
    assert both.probability[0] < 0.05 and both.probability[1] > 0.8
    assert list(np.isnan(both.gauges["memory"])) == [False, True]


def test_readings_that_are_missing_at_random_leave_no_holes():
    def objective(trial):
        x, y = square(trial)
        return loss(x, y) if trial.number % 3 == 0 and memory(x, y) < LIMIT else train(trial)

    study = history(objective, ROWS, gauges={"memory": None})
    assert level(study) == pytest.approx(LIMIT, rel=0.03)
    assert np.isfinite(predict(study, [t.params for t in study.trials]).gauges["memory"]).all()


@pytest.mark.parametrize("share", [0.1, 1.0])
def test_a_pruned_trials_reading_is_a_lower_bound(share):
    """The corner is twice as dear as the rest suggests, which only a late prune can show."""

    def objective(trial):
        x, y = square(trial)
        is_corner = x > 0.7 and y > 0.7
        trial.set_user_attr("seconds", (1 + x + y) * (2 * share if is_corner else 1))
        if is_corner:
            raise optuna.TrialPruned
        return x + y

    study = history(objective, [*spread(20), [0.85, 0.85]], gauges={"seconds": 100})
    reading = predict(study, {"x": 0.85, "y": 0.85}).gauges["seconds"]
    assert reading > 4 if share == 1 else reading == pytest.approx(2.7, rel=0.05)


def test_a_constraint_that_foretells_the_crashes_is_named():
    def objective(trial):
        value = train(trial)
        room = trial.user_attrs["memory"] - LIMIT
        trial.storage.set_trial_system_attr(trial._trial_id, "constraints", [-1 - value, room])
        return value

    text = words(history(objective, ROWS))
    assert "fail when constraint 1 passes its limit, 0;" in text and "when constraint 0" not in text


@pytest.mark.parametrize(
    ("value", "text"),
    [(21.73e9, "21.7e9"), (999.7e6, "1e9"), (-4e8, "-400e6"), (1543.2, "1543"), (0.0123, "0.0123")],
)
def test_readings_are_worded_in_thousands(value, text):
    assert amount(value) == text
