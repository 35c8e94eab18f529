import re

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from optuna_adasamp import explain
from optuna_adasamp.reports.contingency import log_fisher
from optuna_adasamp.reports.wording import round_between
from tests.outcomes.test_hard_data import always_fails
from tests.reports.support import fail, random_study, run_at, with_a_pruner
from tests.support import TWO, Crash, bowl, run, square


def flat(report):
    return " ".join(report.split())


def training(trial):
    rate, depth = trial.suggest_float("rate", 1e-4, 1, log=True), trial.suggest_int("depth", 1, 10)
    kind, idle = trial.suggest_categorical("kind", ["a", "b", "c"]), trial.suggest_float("z", 0, 1)
    if rate > 0.1:
        fail(trial, "diverged")
    if depth >= 6 and kind == "b":
        fail(trial, "out of memory")
    if np.random.default_rng(trial.number).random() < 0.15:
        fail(trial, "timeout")
    return idle


def test_each_cause_gets_its_own_rule_and_the_counts_are_true():
    study = random_study(training, 200)
    report = flat(explain(study))
    causes = [trial.user_attrs.get("failure_cause") for trial in study.trials]
    n_good, n_diverged, n_large = map(causes.count, (None, "diverged", "out of memory"))
    assert report.startswith(f"200 trials: {n_good} succeeded, {200 - n_good} failed.")
    found = re.search(
        rf"{n_diverged} trials failed \(diverged\): rate > (\S+): (\d+) of \2 failed; "
        rf"elsewhere 0 of {n_good}\.",
        report,
    )
    assert (
        sum(t.params["rate"] > float(found[1]) for t in study.trials) == n_diverged == int(found[2])
    )
    assert f"depth >= 6 and kind is 'b': {n_large} of {n_large} failed; elsewhere 0 of" in report
    assert f"{causes.count('timeout')} trials failed (timeout). That looks random" in report
    assert len(explain(study).splitlines()) <= 24


def crashing_where(condition):
    def objective(trial):
        if condition(*square(trial)):
            raise Crash
        return bowl(trial)

    return objective


@pytest.mark.parametrize(
    ("condition", "pattern"),
    [
        (lambda x, y: 0.3 < x < 0.6, r"x > 0\.(29|3)\d* and x < 0\.(59|6)\d*: .* elsewhere 0 of"),
        (lambda x, y: x < 0.2 or y > 0.8, r"failed otherwise, [xy] [<>] .* elsewhere 0 of"),
    ],
    ids=["a band", "two regions"],
)
def test_shapes_of_rules(condition, pattern):
    assert re.search(pattern, flat(explain(random_study(crashing_where(condition), 120))))


def test_failures_along_a_diagonal_are_not_called_random():
    objective = crashing_where(lambda x, y: abs(x - y) < 0.12)
    assert "depends on the parameters" in flat(explain(random_study(objective, 70)))


def test_purely_random_failures_get_no_rule():
    reports = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        objective = crashing_where(lambda x, y, rng=rng: rng.random() < 0.3)
        reports.append(explain(random_study(objective, 40, seed=seed)))
    assert sum("looks random" in report for report in reports) >= 38


def test_every_kind_of_ending_is_counted():
    def objective(trial):
        if trial.number < 2:
            fail(trial, "no licence")
        value = bowl(trial)
        if trial.number == 2:
            fail(trial, "interrupted")
        if trial.number < 6:
            raise optuna.TrialPruned
        return 1e30 if trial.number < 10 else value

    study = random_study(objective, 40)
    square(study.ask())
    study.enqueue_trial({"x": 0.5})
    report = flat(explain(study))
    assert report.startswith(
        "41 trials: 34 succeeded, 2 failed, 3 pruned, 1 interrupted or ignored, 1 still running."
    )
    assert "not counted as failed: 4 trials returned 1e+30, which AdaptiveParetoSampler" in report
    assert "2 trials failed (no licence), before any parameter was chosen." in report
    assert "3 trials were pruned" in report


def test_a_penalty_is_named_apart_with_its_rule_until_the_user_vouches_for_it():
    study = random_study(lambda t: 999 if square(t)[0] > 0.7 else bowl(t), 60)
    n, report = sum(trial.value == 999 for trial in study.trials), flat(explain(study))
    assert report.startswith("60 trials: 60 succeeded. None failed.")
    assert re.search(rf"{n} trials returned 999, which .* failure: x > 0\.\d+: {n} of {n}", report)
    assert "feasibility=" in report
    assert "999" not in explain(study, feasibility=lambda trial: True)


def test_a_perfect_score_is_the_best_value():
    study = random_study(lambda t: 1 if bowl(t) < 0.05 else 0.3 - bowl(t) / 9, 60, ["maximize"])
    n, report = sum(trial.value == 1 for trial in study.trials), flat(explain(study))
    assert "None failed." in report
    assert f"The best value is 1, from trial {study.best_trial.number}." in report
    assert f"{n} trials returned 1. That counts as the best result." in report


def test_a_best_value_that_a_repeat_contradicts_is_stated_with_that_repeat():
    study = random_study(lambda t: -2 + 0 * bowl(t) if t.number == 7 else bowl(t), 40)
    assert "Trial 7 is far better than its neighbours" in explain(study)
    report = flat(explain(run_at(study, bowl, [study.best_params])))
    assert "The best value is -2, from trial 7." in report
    assert "but with the same parameters trial 40 returned 0." in report


def test_a_curve_that_blew_up_was_still_pruned():
    def objective(trial):
        loss = bowl(trial) + 1e6 * (trial.params["x"] > 0.7)
        trial.report(loss, 0)
        if loss > 1:
            raise optuna.TrialPruned
        return loss

    report = flat(explain(random_study(objective, 40)))
    assert re.match(
        r"40 trials: \d+ succeeded, (\d+) pruned\. None failed\..* \1 pruned trials rep", report
    )


def test_the_users_rule_decides_what_failed():
    report = flat(explain(random_study(bowl, 50), feasibility=lambda t: t.params["y"] < 0.6))
    assert re.search(r"\(rejected by the feasibility rule\): y > 0\.[56]", report)


def test_a_pruner_is_no_failure():
    study = random_study(with_a_pruner, 40, pruner=optuna.pruners.MedianPruner())
    assert re.match(r"40 trials: \d+ succeeded, \d+ pruned\. None failed\.", explain(study))


def test_many_causes_and_odd_text_still_fit_a_screen():
    def objective(trial):
        value = bowl(trial)
        return fail(trial, f"\x1b[2J line\n{trial.number}" * 30) if trial.number % 2 else value

    report = explain(random_study(objective, 60))
    assert "25 trials failed (other causes)" in report
    assert "\x1b" not in report
    assert len(report.splitlines()) <= 24
    assert repr(report) == report


def test_a_parameter_is_named_if_the_front_lies_on_its_bound():
    def objective(trial):
        x, time = trial.suggest_float("x", 0, 1), trial.suggest_float("time", 0.1, 20, log=True)
        return x + 1 / time, 1 - x + 1 / time

    on_bound = [{"x": x, "time": 20.0} for x in np.linspace(0, 1, 30).tolist()]
    study = run_at(random_study(objective, 20, TWO), objective, on_bound)
    report = explain(study)
    assert (
        f"time is at its upper bound, 20, in 30 of the front's {len(study.best_trials)}" in report
    )
    assert "x is at" not in report


def test_with_one_objective_the_best_trial_decides_about_bounds():
    study = random_study(lambda t: -bowl(t), 30, ["maximize"])
    assert "No parameter's best values sit on a bound" in explain(study)
    study = run_at(
        random_study(lambda t: sum(square(t)), 30), lambda t: sum(square(t)), [{"x": 0, "y": 0.05}]
    )
    assert "x is at its lower bound, 0, in 1 of the 5 best trials" in explain(study)


def test_whether_the_front_still_grows():
    study = optuna.create_study(directions=TWO)
    assert "too early" in flat(explain(run_at(study, square, [{"x": 0.5, "y": 0.5}] * 5)))
    run_at(study, square, [{"x": 0.6 + i / 100, "y": 0.7} for i in range(25)])
    assert "has stopped growing: the last 10 trials added 0.0 %" in flat(explain(study))
    run_at(study, square, [{"x": 0.25, "y": 0.75}])
    # The new point adds 1/16 to a volume of 1/4.
    report = flat(explain(study, reference_point=[1, 1]))
    assert "is still growing: the last 10 trials added 20.0 % of its hypervolume" in report
    assert "none is better than the reference" in flat(explain(study, reference_point=[0, 0]))


@pytest.mark.parametrize(("last", "words"), [(29, "is still improving"), (15, "has not improved")])
def test_whether_the_best_value_still_improves(last, words):
    study = random_study(lambda t: 0 * bowl(t) + min(t.number, last), 30, ["maximize"])
    assert f"The best value is {last}, from trial {last}. It {words}" in flat(explain(study))


def test_studies_without_trials_successes_or_parameters():
    assert explain(optuna.create_study()) == "The study has no trials yet."
    report = explain(random_study(always_fails, 8))
    assert report.startswith("8 trials: 8 failed.")
    assert "No trial has both succeeded" in report
    assert explain(random_study(lambda trial: 1.0, 3)) == "3 trials: 3 succeeded. None failed."


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=60))
def test_fishers_test_agrees_with_scipy(rows):
    inside, failed = np.array(rows).T
    table = [[np.sum(a & b) for b in (failed, ~failed)] for a in (inside, ~inside)]
    expected = stats.fisher_exact(table, alternative="greater").pvalue
    assert np.exp(log_fisher(inside, failed)) == pytest.approx(expected)


@given(st.floats(-1e9, 1e9), st.floats(1e-5, 1e9))
def test_a_printed_threshold_parts_the_trials_as_counted(low, gap):
    assert low < float(round_between(low, low + gap)) < low + gap


def test_trials_with_equal_values_all_count_on_the_front():
    study = random_study(lambda t: (n := round(3 * square(t)[0]), -n), 40, TWO)
    assert len(study.best_trials) == 40
    assert "10 of the 40 trials on it are among them" in flat(explain(study))


def test_only_our_own_search_is_said_to_avoid_a_penalty():
    def objective(trial):
        return 999 if square(trial)[0] > 0.6 else bowl(trial)

    storage = optuna.storages.InMemoryStorage()
    run(objective, 25, storage=storage)
    loaded = optuna.load_study(study_name=None, storage=storage)
    assert "999, which the search avoids like a failure" in flat(explain(loaded))
    assert "AdaptiveParetoSampler would avoid" in flat(explain(random_study(objective, 25)))
