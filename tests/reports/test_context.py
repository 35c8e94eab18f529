"""Parameters that are given and not chosen."""

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler

from optuna_adasamp import AdaptiveParetoSampler, StallCallback, explain, predict, recommend, report
from optuna_adasamp import visualization as viz
from optuna_adasamp.search.default import DefaultStrategy
from tests.reports.support import random_study
from tests.support import TWO, Crash, new_study, points, square

PLOTS = [getattr(viz, name) for name in viz.__all__]


def on_a_machine(trial):
    """The new machine is worse everywhere, has another optimum, and crashes where x is high."""
    machine, (x, y) = trial.suggest_categorical("machine", ["old", "new", "unused"]), square(trial)
    if machine == "old":
        return (x - 0.8) ** 2 + (y - 0.6) ** 2
    if x > 0.6:
        raise Crash
    return 1 + (x - 0.3) ** 2 + (y - 0.6) ** 2


def two_machines():
    study = optuna.create_study(sampler=PartialFixedSampler({"machine": "old"}, RandomSampler(0)))
    study.optimize(on_a_machine, n_trials=30)
    study.sampler = PartialFixedSampler({"machine": "new"}, RandomSampler(1))
    study.optimize(on_a_machine, n_trials=40, catch=(Crash,))
    study.sampler = PartialFixedSampler({"machine": "new"}, AdaptiveParetoSampler(seed=0))
    study.optimize(on_a_machine, n_trials=10, catch=(Crash,))
    return study


@pytest.fixture(scope="module")
def machines():
    return two_machines()


def gap(params, day):
    return (params["x"] - 0.3 - 0.3 * day) ** 2 + (params["y"] - 0.7 + 0.3 * day) ** 2


def drifting(trial):
    """Each day is worse than the last, so no earlier value can be reached again."""
    day = trial.suggest_float("day", 0, 1)
    square(trial)
    return gap(trial.params, day) + day


def run_days(objective, days, directions=("minimize",), seed=0):
    study = new_study(directions, seed=seed)
    for day in days:
        study.enqueue_trial({"day": float(day)})
    study.optimize(objective, n_trials=len(days), catch=(Crash,))
    return study


@pytest.fixture(scope="module")
def drift():
    return run_days(drifting, np.linspace(0, 0.95, 40))


def test_recommend_answers_for_the_pinned_machine(machines):
    [design] = designs = recommend(machines)
    best = min((t for t in machines.trials[30:] if t.values), key=lambda trial: trial.value)
    assert design.params == best.params and design.trial_number == best.number
    assert "This is for machine = 'new', as in 50 of the 80 trials." in str(designs)


@pytest.mark.parametrize("fixed", [{"machine": "old"}, {}])
def test_fixed_overrules_the_pin(machines, fixed):
    assert recommend(machines, fixed=fixed)[0].params == machines.best_params


def test_a_design_and_its_variations_keep_the_context(drift):
    design = recommend(drift, fixed={"day": 0.5}, tolerance=0.02)[0]
    assert {params["day"] for params in [design.params, *design.variations(8)]} == {0.5}
    design = recommend(drift, fixed={"day": 0.5}, tolerance={"day": 0.1})[0]
    days = [params["day"] for params in design.variations(8)]
    assert design.params["day"] == 0.5 and 0.4 <= min(days) < 0.5 < max(days) <= 0.6


@pytest.mark.parametrize("day", [0.5, 1.0])
def test_the_answer_for_a_new_day_is_an_estimate_and_says_so(drift, day):
    designs = recommend(drift, fixed={"day": day})
    assert designs[0].params["day"] == day and designs[0].trial_number is None
    assert gap(designs[0].params, day) < 1e-3 < gap(drift.best_params, day)
    assert designs[0].mean[0] == pytest.approx(day, abs=0.02)
    assert "No trial has run with that." in str(designs)


@pytest.mark.parametrize("order", [np.sort, np.array], ids=["drift", "weather"])
def test_a_new_context_is_never_solved(order):
    study = run_days(drifting, order(np.random.default_rng(0).random(50)))
    assert max(gap(t.params, t.params["day"]) for t in study.trials[-15:]) < 0.01


def test_two_objectives_in_new_contexts_spread_along_the_front():
    def trade_off(trial):
        day, (x, y) = trial.suggest_float("day", 0, 1), square(trial)
        loss = 3 * (y - 0.3 - 0.4 * day) ** 2 + day
        return x + loss, 1 - np.sqrt(x) + loss

    study = run_days(trade_off, np.linspace(0, 1, 45), TWO)
    day, x, y = points(study.trials[-20:], ["day", "x", "y"]).T
    assert np.median(np.abs(y - 0.3 - 0.4 * day)) < 0.05 and np.ptp(x) > 0.4
    designs = recommend(study, fixed={"day": 0.99}, max_designs=5)
    assert len(designs) == 5 and {design.params["day"] for design in designs} == {0.99}


def test_success_on_one_machine_is_no_promise_for_a_machine_where_all_failed():
    def broken(trial):
        machine, (x, y) = trial.suggest_categorical("machine", ["good", "bad"]), square(trial)
        if machine == "bad":
            raise Crash
        return x + y

    with pytest.warns(UserWarning):
        assert not recommend(random_study(broken, 40), fixed={"machine": "bad"})


def test_explain_follows_the_pin_and_predict_does_not(machines):
    text = explain(machines)
    assert "The sampler fixes machine = 'new'." in text and "The best value is 1" in text
    asked = {"machine": "old", "x": 0.8, "y": 0.6}
    assert predict(machines, asked).mean[0] == pytest.approx(0, abs=0.02)


def test_a_pin_that_moves_does_not_stop_a_study_early():
    study = new_study()
    sampler = study.sampler
    for day in np.linspace(0.9, 0, 14):
        study.sampler = PartialFixedSampler({"day": day}, sampler)
        study.optimize(drifting, n_trials=2, callbacks=[StallCallback(patience=5)])
    assert len(study.trials) == 28


def test_the_map_shows_the_failures_of_the_context(machines):
    def probability_at_high_x(**arguments):
        return viz.plot_feasibility(machines, ["x"], **arguments).data[0].y[-1]

    assert probability_at_high_x() < 0.2 and probability_at_high_x(fixed={"machine": "old"}) > 0.8
    elsewhere = [t for t in viz.plot_feasibility(machines).data if "another context" in str(t.name)]
    assert [len(trace.x) for trace in elsewhere] == [30]


def test_the_other_figures_follow_the_context(machines):
    assert set(viz.plot_failure_importances(machines).data[0].y) == {"x", "y"}
    assert "machine" in viz.plot_failure_importances(machines, fixed={}).data[0].y
    assert viz.plot_progress(machines).data[0].y[-1] >= 1
    assert viz.plot_progress(machines, fixed={"machine": "old"}).data[0].y[-1] < 0.1


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    "fixed", [{"machine": "unused"}, {"x": 0.5}, {"machine": "new", "x": 0.5, "y": 0.5}], ids=str
)
def test_each_figure_names_a_context_without_trials(machines, plot, fixed):
    assert "No trial has run with that." in plot(machines, fixed=fixed).to_json()


def test_everything_may_be_fixed(machines):
    fixed = {"machine": "old", "x": 0.5, "y": 0.5}
    assert [design.params for design in recommend(machines, fixed=fixed)] == [fixed]


@pytest.mark.parametrize("function", [recommend, *PLOTS])
@pytest.mark.parametrize(
    ("fixed", "error", "message"),
    [
        (["machine"], TypeError, "fixed must be a dictionary"),
        ({"mashine": "new"}, ValueError, "fixed has 'mashine'.*'machine'"),
        ({"machine": "newer"}, ValueError, "must be one of"),
        ({"x": 2}, ValueError, "from 0.0 to 1.0"),
    ],
)
def test_a_wrong_context_is_refused(machines, function, fixed, error, message):
    with pytest.raises(error, match=message):
        function(machines, fixed=fixed)


def test_a_context_that_was_only_logged_is_refused_with_the_remedy():
    def logs_the_day(trial):
        day = trial.number / 10
        return trial.suggest_float("day", day, day) + sum(square(trial))

    with pytest.raises(ValueError, match=r"'day'.*only logged.*enqueue_trial"):
        recommend(random_study(logs_the_day, 10), fixed={"day": 0.5})


def slow_machine(trial):
    machine, (x, y) = trial.suggest_categorical("machine", ["fast", "slow"]), square(trial)
    if machine == "slow" and x > 0.8:
        return 1e5 + y
    return 100 * (machine == "slow") + (x - 0.3) ** 2 + (y - 0.6) ** 2


@pytest.mark.parametrize("is_enqueued", [False, True])
def test_a_machine_that_is_far_slower_throughout_is_no_penalty(is_enqueued):
    study = new_study()
    sampler = study.sampler
    for machine in ["fast"] * 15 + ["slow"] * 20:
        if is_enqueued:
            study.enqueue_trial({"machine": machine})
        else:
            study.sampler = PartialFixedSampler({"machine": machine}, sampler)
        study.optimize(slow_machine, n_trials=1)
    [design] = recommend(study, fixed={"machine": "slow"})
    assert design.mean[0] == pytest.approx(100, abs=1e-3) and design.trial_number >= 15
    assert predict(study, design.params).probability > 0.8


def test_a_penalty_on_the_slow_machine_is_still_suspected():
    study = random_study(slow_machine, 80)
    study.sampler = PartialFixedSampler({"machine": "slow"}, study.sampler)
    count = sum(trial.value > 1e4 for trial in study.trials)
    assert f"{count} trials returned 100000" in explain(study)


@pytest.mark.parametrize("seed", range(3))
def test_a_far_crash_region_does_not_hold_a_drifting_search_back(seed):
    def risky(trial):
        day, (x, y) = trial.suggest_float("day", 0, 1), square(trial)
        if x + y > 1.3:
            raise Crash
        return (x - 0.2 - 0.3 * day) ** 2 + (y - 0.6) ** 2

    study = run_days(risky, np.arange(40) / 60, seed=seed)
    assert np.mean([trial.value for trial in study.trials[-10:]]) < 2e-3


def test_a_context_that_is_enqueued_and_not_fixed_gets_a_hint(drift, machines):
    hint = "were enqueued with day"
    assert hint in explain(drift) and hint in str(recommend(drift))
    assert "enqueued" not in str(recommend(drift, fixed={})) + explain(machines)
    whole = new_study()
    for x in np.linspace(0, 1, 6):
        whole.enqueue_trial({"x": x, "y": 0.5})
    whole.optimize(lambda trial: sum(square(trial)), n_trials=6)
    assert "enqueued" not in explain(whole)


def test_values_that_are_fixed_in_different_branches_are_counted_together():
    def branching(trial):
        name = trial.suggest_categorical("model", ["depth", "leaves"])
        return trial.suggest_int(name, 1, 3) + trial.suggest_float("x", 0, 1)

    study = random_study(branching, 30)
    count = sum(t.params[t.params["model"]] == 2 for t in study.trials)
    notes = recommend(study, fixed={"depth": 2, "leaves": 2}).notes
    assert f"wherever a branch has them, as in {count} of the 30 trials." in notes[0]


def test_the_page_does_not_take_its_own_fixed_values_for_the_samplers(tmp_path):
    study, path = two_machines(), tmp_path / "study.html"
    report(study, path)
    assert "The sampler fixes machine = &#x27;new" in path.read_text(encoding="utf-8")
    report(study, path, fixed={"machine": "old"})
    text = path.read_text(encoding="utf-8")
    assert "This report fixes machine = &#x27;old" in text and "The sampler fixes" not in text


def test_only_trials_that_had_the_value_are_counted():
    def asks_late(trial):
        if trial.suggest_float("x", 0, 1) > 0.8:
            raise Crash
        return trial.suggest_float("t", 0, 1)

    def branching(trial):
        return trial.suggest_float("t", 0, 1) if trial.suggest_int("on", 0, 1) else 2.0

    figure = viz.plot_progress(random_study(asks_late, 30), fixed={"t": np.float32(0.5)})
    assert "This is for t = 0.5. No trial has run with that." in figure.to_json()
    study = random_study(branching, 30)
    n_off = sum("t" not in trial.params for trial in study.trials)
    words = f"as in 0 of the 30 trials, and for the {n_off} in a branch without that"
    assert words in viz.plot_progress(study, fixed={"t": 0.5}).to_json()


@pytest.mark.parametrize("seed", range(3))
def test_running_trials_in_other_contexts_set_no_mark(seed):
    study, days = new_study(seed=seed), np.random.default_rng(seed).random((12, 4))
    for batch in days:
        trials = []
        for day in batch:
            study.enqueue_trial({"day": day})
            trials.append(trial := study.ask())
            drifting(trial)
        for trial in trials:
            study.tell(trial, drifting(trial))
    assert max(gap(t.params, t.params["day"]) for t in study.trials[-16:]) < 0.01


def hundredfold(trial):
    is_slow, (x, y) = trial.suggest_categorical("machine", ["a", "b"]) == "b", square(trial)
    trial.suggest_int("run", trial.number, trial.number)
    return (1 + (x - 0.3) ** 2 + y / 10) * (100 if is_slow else 1)


@pytest.mark.parametrize("is_pinned", [False, True])
@pytest.mark.parametrize("last", [("machine", "x", "y"), ("machine", "x"), ("x",), ()], ids=str)
def test_no_last_trial_makes_a_reloaded_study_forget_its_context(is_pinned, last):
    storage = optuna.storages.InMemoryStorage()
    sampler = AdaptiveParetoSampler(seed=0, n_startup_trials=99)
    study = optuna.create_study(study_name="s", storage=storage, sampler=sampler)
    for machine in "ab" * 15:
        if is_pinned:
            study.sampler = PartialFixedSampler({"machine": machine}, sampler)
        else:
            study.enqueue_trial({"machine": machine})
        study.optimize(hundredfold, n_trials=1)
    study = optuna.load_study(study_name="s", storage=storage, sampler=RandomSampler(0))
    study.enqueue_trial({name: study.best_params[name] for name in last})
    study.optimize(hundredfold, n_trials=1)
    assert predict(study, {"machine": "b", "x": 0.3, "y": 0.5}).probability > 0.9
    text = " ".join(explain(study).split())
    assert "like a failure" not in text
    assert f"were {'run with a pin on' if is_pinned else 'enqueued with'} machine," in text


def test_a_few_enqueued_choices_are_no_context():
    study = optuna.create_study(sampler=RandomSampler(0))
    for machine in "abab":
        study.enqueue_trial({"machine": machine})
    study.optimize(hundredfold, n_trials=30)
    text = " ".join(explain(study).split())
    assert "like a failure" in text and "enqueued" not in text


@pytest.mark.parametrize(
    ("suggest", "value"),
    [
        (lambda trial: trial.suggest_float("t", -0.3, 0.3, step=0.1), 0.0),
        (lambda trial: trial.suggest_float("t", 0, 0.6, step=0.1), 0.3),
    ],
)
def test_a_value_that_was_only_rounded_is_in_the_context(suggest, value):
    study = random_study(lambda trial: suggest(trial) + sum(square(trial)), 40)
    own = [trial for trial in study.trials if trial.params["t"] == pytest.approx(value)]
    assert own and all(trial.params["t"] != value for trial in own)
    assert (
        f"as in {len(own)} of the 40 trials"
        in viz.plot_progress(study, fixed={"t": value}).to_json()
    )


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_a_drifting_optimum_is_followed_through_slight_and_strong_noise(noise):
    rng = np.random.default_rng(0)

    def objective(trial):
        day, _ = trial.suggest_float("day", 0, 1), square(trial)
        return gap(trial.params, day) + rng.normal(0, noise)

    late = run_days(objective, np.linspace(0, 1, 60)).trials[-20:]
    day, x, y = points(late, ["day", "x", "y"]).T
    assert np.median(gap({"x": x, "y": y}, day)) < 2 * noise
    # The steps aside are what shows the way, and each costs a fair share of the noise.
    assert np.median(np.diff(x) ** 2 + np.diff(y) ** 2) > noise / 5


def diverges_with_sgd(trial):
    x, y = square(trial)
    if trial.suggest_categorical("optimizer", ["adam", "sgd"]) == "sgd":
        return 1e6 * (1 + x)
    return (x - 0.3) ** 2 + (y - 0.5) ** 2


def study_with_given_optimizers(optimizers):
    study = optuna.create_study(sampler=RandomSampler(0))
    for optimizer in optimizers:
        study.enqueue_trial({"optimizer": optimizer})
    study.optimize(diverges_with_sgd, len(optimizers))
    return study


def test_the_search_takes_a_parameter_for_free_as_soon_as_it_is_to_choose_it():
    seen = []

    class Watching(DefaultStrategy):
        def propose(self, data, *arguments):
            seen.append(int(np.sum(~data.success)))
            return super().propose(data, *arguments)

    study = study_with_given_optimizers(["adam", "adam", "sgd"] * 8)
    study.sampler = AdaptiveParetoSampler(seed=0, acquisition=Watching())
    study.enqueue_trial({"optimizer": "adam"})
    study.optimize(diverges_with_sgd, 2)
    assert seen == [0, 8]


def test_the_reports_take_a_parameter_for_free_after_ten_trials_in_which_it_was_chosen():
    study = study_with_given_optimizers(["adam", "adam", "sgd"] * 8)
    study.optimize(diverges_with_sgd, 9)
    assert "like a failure" not in " ".join(explain(study).split())
    study.optimize(diverges_with_sgd, 1)
    assert "like a failure" in " ".join(explain(study).split())
