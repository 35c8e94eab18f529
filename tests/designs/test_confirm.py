"""`confirm`: designs that rest on runs."""

import contextlib

import numpy as np
import optuna
import pytest
from optuna.trial import FixedTrial, TrialState

from optuna_adasamp import AdaptiveParetoSampler, confirm, explain, isolated, recommend
from optuna_adasamp.designs import marks
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.runs import Runs, runs_needed
from tests.reports.support import around_the_arc, noisy_server, random_study, run_at, with_a_pruner
from tests.support import TWO, Crash, arc, around, bowl, cliff, history, run, spread, square


def at_the_cliff(**arguments):
    return history(cliff, [*spread(25), *around([0.41, 0.41], 0.04, 15)], **arguments)


def share_that_holds(objective, design, tolerance):
    errors = np.random.default_rng(0).uniform(-tolerance, tolerance, (400, 2))
    n_held = 0
    for x, y in ([design.params[name] for name in "xy"] + errors).clip(0, 1):
        with contextlib.suppress(Crash):
            objective(FixedTrial({"x": x, "y": y}))
            n_held += 1
    return n_held / len(errors)


def test_the_length_of_a_test_follows_from_the_rule_of_succession():
    assert [runs_needed(p) for p in (0.5, 0.9, 0.95, 0.99)] == [10, 10, 18, 98]
    for least in (0.7, 0.8, 0.9, 0.95):
        for n_runs in range(10, 21):
            for n_held in range(n_runs + 1):
                runs = Runs(tuple(range(n_runs)), n_held)
                assert runs.has_passed(least) == (runs.probability >= least - 1e-12)
                best_case = (20 - runs.n_failed + 1) / 22
                assert runs.is_dropped(least) == (best_case < least - 1e-12)


def test_a_design_is_confirmed_once_and_then_stays():
    study = at_the_cliff()
    (design,) = designs = confirm(study, cliff, n_trials=40, catch=(Crash,), tolerance=0.02)
    assert design.n_held == design.n_runs == 18 and design.probability >= 0.95
    assert f"Trial {design.trial_number} held in 18 of 18 runs" in str(designs)
    assert share_that_holds(cliff, design, 0.02) >= 0.85 and design.mean[0] < 0.035
    n_trials = len(study.trials)
    assert confirm(study, cliff, tolerance=0.02)[0].params == design.params
    assert len(study.trials) == n_trials <= 80
    assert recommend(study, tolerance=0.02)[0].params == design.params
    assert f"leaves out {n_trials - 40} enqueued" in explain(study)


def test_a_design_is_dropped_at_its_first_failure_and_the_next_is_tried():
    study = random_study(bowl, 60)
    edge = recommend(study, tolerance=0.02)[0].params["x"] + 0.005

    def with_a_hidden_edge(trial):
        if edge < trial.suggest_float("x", 0, 1) < edge + 0.02:
            raise Crash
        return bowl(trial)

    (design,) = confirm(study, with_a_hidden_edge, n_trials=60, catch=Crash, tolerance=0.02)
    runs = study.trials[60:]
    failed = [i for i, trial in enumerate(runs) if trial.state == TrialState.FAIL]
    assert failed and all(
        runs[i + 1].system_attrs["adasamp:confirm"]["variation"] == 0 for i in failed
    )
    assert share_that_holds(with_a_hidden_edge, design, 0.02) >= 0.85


@pytest.mark.parametrize("tolerance", [0, 0.02])
@pytest.mark.parametrize("n_trials", [0, 1, 5])
def test_it_never_exceeds_n_trials_and_leaves_no_trial_waiting(n_trials, tolerance, recwarn):
    study = random_study(noisy := with_noise(bowl, 0.02), 30)
    study.enqueue_trial({"x": 0.9, "y": 0.9})
    designs = confirm(study, noisy, n_trials, tolerance=tolerance)
    states = [trial.state for trial in study.trials[30:]]
    assert states == ([TrialState.COMPLETE] * n_trials or [TrialState.WAITING])
    assert ("1 trial from the queue" in str(designs)) == (n_trials > 0)
    assert bool(designs) == (n_trials == 5 and not tolerance)
    assert bool(designs) or "Call confirm again" in str(recwarn.pop(UserWarning).message)


@pytest.mark.parametrize("n_before", [1, 7])
def test_it_carries_on_after_ctrl_c_with_any_sampler(n_before, tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    study = random_study(bowl, 40, storage=storage)

    def interrupted(trial):
        value = bowl(trial)
        if trial.number == 40 + n_before:
            raise KeyboardInterrupt
        return value

    with pytest.raises(KeyboardInterrupt):
        confirm(study, interrupted, tolerance={"x": "5%"})
    study = optuna.load_study(study_name=None, storage=storage)
    (design,) = confirm(study, bowl, tolerance={"x": "5 %"})
    assert (design.params, design.n_held, design.n_runs) == (study.trials[40].params, 18, 18)
    assert len(study.trials) == 40 + 18 + 1
    assert study.trials[40].system_attrs["adasamp:confirm"] == {
        "version": 1,
        "variation": 0,
        "tolerance": {"x": "5%"},
        "min_probability": 0.95,
        "require": None,
        "fixed": None,
    }


def test_runs_by_hand_count_and_go_on_from_its_own():
    study = random_study(bowl, 40)
    run_at(study, bowl, recommend(study, tolerance=0.01)[0].variations(20))
    assert confirm(study, bowl, tolerance=0.01)[0].n_runs == 20 and len(study.trials) == 60
    study = random_study(bowl, 40)
    run_at(study, bowl, confirm(study, bowl, tolerance=0.01)[0].variations(5))
    assert recommend(study, tolerance=0.01)[0].n_runs == 23


def test_an_error_that_is_not_caught_is_raised_and_the_pruner_comes_back():
    study = random_study(with_a_pruner, 30, pruner=(pruner := optuna.pruners.MedianPruner()))

    def broken(trial):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        confirm(study, broken)
    assert study.pruner is pruner and len(study.trials) == 31


def test_no_pruner_stops_its_runs():
    pruner = optuna.pruners.SuccessiveHalvingPruner()
    study = random_study(with_a_pruner, 40, pruner=pruner)
    (design,) = confirm(study, with_a_pruner, tolerance=0.02)
    assert design.n_held == 18 and all(t.state == TrialState.COMPLETE for t in study.trials[40:])


def test_a_run_that_prunes_itself_has_not_held():
    def giving_up(trial):
        bowl(trial)
        raise optuna.TrialPruned

    with pytest.warns(UserWarning, match="No design is confirmed"):
        assert not confirm(random_study(bowl, 40), giving_up, n_trials=6, tolerance=0.02)


def on_a_grid(trial):
    a, b = trial.suggest_int("a", 0, 9), trial.suggest_int("b", 0, 9)
    if a < 3:
        raise Crash
    return a + abs(b - 6)


@pytest.mark.parametrize(
    "sampler",
    [
        optuna.samplers.GridSampler({"a": range(10), "b": range(10)}, seed=0),
        optuna.samplers.BruteForceSampler(seed=0),
    ],
    ids=["grid", "brute force"],
)
def test_on_a_grid_that_the_sampler_has_used_up(sampler):
    study = random_study(on_a_grid, 100, sampler=sampler)
    (design,) = confirm(study, on_a_grid, n_trials=40, catch=(Crash,), tolerance={"a": 1})
    assert (design.params, design.n_held) == ({"a": 4, "b": 6}, 18)


def test_on_a_front_each_design_gets_a_whole_test():
    study = run_at(random_study(arc, 20, TWO), arc, around_the_arc(24))
    designs = confirm(study, arc, n_trials=50, catch=(Crash,), tolerance=0.03)
    assert len(designs) == 2 and all(design.n_held >= 18 for design in designs)
    assert abs(designs[0].mean[0] - designs[1].mean[0]) > 0.15
    assert all(share_that_holds(arc, design, 0.03) >= 0.85 for design in designs)


def test_limits_that_nothing_meets_cost_no_trial():
    study = random_study(bowl, 30)
    for tolerance in (0, 0.01):
        with pytest.warns(UserWarning, match="No trial meets all the limits"):
            assert not confirm(study, bowl, require={0: (None, -1)}, tolerance=tolerance)
    with pytest.warns(UserWarning, match="no finished trial"):
        assert not confirm(optuna.create_study(), bowl)
    assert len(study.trials) == 30


def test_a_run_that_misses_a_requirement_has_not_held():
    def hot(trial):
        x, y = square(trial)
        trial.set_user_attr("heat", x + (trial.number >= 40))
        return x + y

    with pytest.warns(UserWarning, match="failed too many runs"):
        assert not confirm(random_study(hot, 40), hot, 4, require={"heat": (0, 1)}, tolerance=0.01)


@pytest.mark.parametrize("sampler", [optuna.samplers.TPESampler, AdaptiveParetoSampler])
def test_a_reloaded_study_without_its_constraints_func_runs_nothing(sampler):
    study = run(bowl, 14, constraints_func=lambda trial: [trial.params["x"] - 0.5])
    own, study.sampler = study.sampler, sampler(seed=0)
    with pytest.raises(ValueError, match="constraints_func"):
        confirm(study, bowl)
    assert len(study.trials) == 14
    study.sampler = own
    assert confirm(study, bowl)[0].n_held == 2


def test_no_run_breaks_the_allowed_rule():
    study = history(bowl, spread(40), allowed=lambda params: params["x"] > 0.5)
    (design,) = confirm(study, bowl, n_trials=40, tolerance=0.05)
    assert design.n_held == 18 and min(trial.params["x"] for trial in study.trials[40:]) > 0.5


def test_a_new_parameter_costs_few_trials_and_ignored_runs_end_it():
    def edited(trial):
        return bowl(trial) + trial.suggest_float("z", 0, 1) / 100

    study = history(bowl, spread(30))
    assert "z" in confirm(study, edited, n_trials=25, tolerance=0.01)[0].params
    study = history(bowl, spread(30), feasibility=lambda t: True if t.number < 30 else None)
    with pytest.warns(UserWarning, match="or were ignored"):
        confirm(study, bowl, tolerance=0.01)
    assert len(study.trials) == 33


def test_the_objective_can_stop_it():
    def stopping(trial):
        trial.study.stop()
        return bowl(trial)

    study = random_study(bowl, 30)
    with pytest.warns(UserWarning, match="has stopped the study"):
        confirm(study, stopping, tolerance=0.01)
    assert len(study.trials) == 31


def test_a_trial_that_works_only_now_and_then_is_not_confirmed():
    rng = np.random.default_rng(0)

    def soft_edge(trial):
        x, _ = square(trial)
        if x + 0.05 * rng.normal() > 0.7:
            raise Crash
        return -x

    study = history(soft_edge, [*spread(25), *around([0.72, 0.5], 0.02, 8)])
    assert study.best_params["x"] > 0.68
    (design,) = confirm(study, soft_edge, n_trials=60, catch=(Crash,))
    assert design.n_held >= 10 and 0.3 < design.params["x"] < 0.7 - 1.04 * 0.05


def test_with_relaxed_limits_a_far_better_design_takes_over():
    def heater(trial):
        x, y = square(trial)
        trial.set_user_attr("heat", x)
        return 1 + 10 * x + y

    study = random_study(heater, 40)
    strict, loose = ({"require": {"heat": (x, None)}, "tolerance": 0.01} for x in (0.7, 0.2))
    (first,) = confirm(study, heater, n_trials=40, **strict)
    assert recommend(study, **loose)[0].params["x"] < 0.3 < 0.7 < first.params["x"]
    (second,) = confirm(study, heater, n_trials=40, **loose)
    assert second.params["x"] < 0.3 and second.n_held >= 18
    assert recommend(study, **strict)[0].params == first.params


def test_a_context_that_no_trial_had_is_tried():
    study = random_study(bowl, 6)
    (design,) = confirm(study, bowl, fixed={"y": 0.123})
    assert (design.params["y"], design.n_held) == (0.123, 2)


def test_with_a_pinned_parameter_and_isolated():
    study = random_study(bowl, 40)
    study.sampler = optuna.samplers.PartialFixedSampler({"y": 0.5}, study.sampler)
    (design,) = confirm(study, isolated(bowl), n_trials=12, tolerance=0.01, min_probability=0.9)
    assert design.n_held == 10 and {trial.params["y"] for trial in study.trials[40:]} == {0.5}


@pytest.mark.parametrize(
    "arguments", [{"n_trials": -1}, {"catch": "Crash"}, {"tolerance": {"z": 1}}, {"objective": 3}]
)
def test_a_wrong_argument_costs_no_trial(arguments):
    study = random_study(bowl, 12)
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        confirm(study, **{"objective": bowl, **arguments})
    assert len(study.trials) == 12


def with_noise(objective, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda t: np.add(
        objective(t), deviation * rng.normal(size=len(t.study.directions))
    ).tolist()


def test_exact_values_take_two_repeats_or_beside_failures_five():
    study = random_study(bowl, 30)
    (design,) = designs = confirm(study, bowl)
    assert (design.params, design.n_runs, len(study.trials)) == (study.best_params, 2, 32)
    assert "gave the same values" in str(designs) and "±" not in str(designs)
    study = run_at(random_study(arc, 20, TWO), arc, around_the_arc(24))
    assert sorted(design.n_held for design in confirm(study, arc, max_designs=4)) == [1, 1, 1, 2]


def test_under_noise_the_mean_has_no_winners_curse():
    hopes, losses, luck = [], [], []
    for seed in range(10):
        study = random_study(noisy := with_noise(bowl, 0.1, seed), 40, seed=seed)
        best, claimed = bowl(FixedTrial(study.best_params)), study.best_value
        (design,) = confirm(study, noisy)
        own = [t.value for t in study.trials[40:] if t.params == design.params]
        assert len(study.trials) == 60 and design.n_runs == len(own) >= 10
        assert design.mean[0] == pytest.approx(np.mean(own))
        assert design.std[0] == pytest.approx(np.std(own, ddof=1), rel=0.06)
        assert recommend(study)[0].mean == design.mean
        true = bowl(FixedTrial(design.params))
        hopes.append(true - design.mean[0]), losses.append(true - best), luck.append(best - claimed)
    assert np.mean(hopes) < 0.4 * 0.1 < np.mean(luck) / 3 and np.mean(losses) < 0


def test_a_repeat_that_only_looks_like_a_penalty_enters_the_mean():
    noisy = with_noise(bowl, 0.01)

    def spiking(trial):
        return noisy(trial)[0] + 50 * (trial.number == 56)

    study = random_study(spiking, 40)
    (design,) = confirm(study, spiking)
    assert "1 trial returned 50" in explain(study)
    assert design.n_held == design.n_runs >= 10 and design.mean[0] > 50 / design.n_runs - 0.1


def test_a_winner_that_has_dropped_out_does_not_outrank_the_next_by_its_runs():
    noisy = with_noise(bowl, 0.01)

    def measured(trial):
        trial.set_user_attr("alarm", int(48 <= trial.number < 52))
        return noisy(trial)

    study, wishes = random_study(measured, 40), {"require": {"alarm": (None, 0)}}
    question = Question(None, wishes["require"], 0, 0.8, 1, None, None, None)
    for x, n_runs in ((0.3, 12), (0.4, 4)):
        for variation in range(n_runs):
            marks.enqueue(study, {"x": x, "y": 0.7}, variation, question)
    study.optimize(measured, 16)
    (design,) = confirm(study, measured, 0, min_probability=0.8, **wishes)
    assert (design.params["x"], design.n_held) == (0.4, 4)


def test_under_noise_a_second_call_goes_on_with_the_winner():
    study = random_study(noisy := with_noise(bowl, 0.03), 40)
    (first,) = confirm(study, noisy)
    (second,) = confirm(study, noisy, n_trials=6)
    assert second.params == first.params and second.n_runs >= first.n_runs + 3


def test_a_noisy_front_shares_the_runs():
    study = random_study(noisy := with_noise(arc, 0.02), 60, TWO)
    designs = confirm(study, noisy, catch=(Crash,))
    assert 3 <= len(designs) <= 5 and all(design.n_runs >= 3 for design in designs)


def test_a_noisy_requirement_is_met_in_most_runs():
    server = noisy_server()
    study = random_study(server, 50)
    (design,) = confirm(study, server, n_trials=30, require={"latency": (None, 0.5)})
    assert 0.5 + 1.04 * 0.05 < design.params["x"] < 0.75 and design.n_runs >= 10


def test_an_objective_that_refuses_repeats_is_not_asked_for_long():
    def once_only(trial):
        value = bowl(trial)
        if any(t.params == trial.params for t in trial.study.trials[:-1]):
            raise optuna.TrialPruned
        return value

    study = random_study(once_only, 30)
    with pytest.warns(UserWarning, match="No design is confirmed"):
        confirm(study, once_only)
    assert len(study.trials) <= 34
