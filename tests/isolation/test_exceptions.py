"""The objective's own exceptions and values arrive, however badly they pickle."""

import dataclasses
import functools
import subprocess
import threading
import traceback

import optuna
import pytest

from optuna_adasamp import explain
from tests.isolation.support import cause


def awkward_errors():
    class TwoArguments(ArithmeticError):
        def __init__(self, step, residual):
            super().__init__(f"residual {residual} at step {step}")
            self.step = step

    class Reworded(Exception):
        def __init__(self, step):
            super().__init__(f"at step {step}")
            self.step = step

    class Locked(Exception):
        def __init__(self):
            super().__init__("stuck", threading.Lock())
            self.step, self.lock = 3, threading.Lock()

    @dataclasses.dataclass(frozen=True)
    class Frozen(Exception):
        step: int

    return [
        (TwoArguments, (3, 0.5), "^residual 0.5 at step 3$"),
        (Reworded, (3,), "^at step 3$"),
        (Locked, (), "stuck"),
        (Frozen, (3,), "3"),
    ]


@pytest.mark.parametrize(("kind", "args", "message"), awkward_errors())
def test_an_awkward_exception_keeps_its_type_message_and_traceback(run, kind, args, message):
    def solve(trial):
        raise kind(*args)

    study = optuna.create_study()
    with pytest.raises(kind, match=message) as raised:
        run(solve, study=study)
    assert raised.value.step == 3
    assert "in solve\n    raise kind(*args)" in "".join(traceback.format_exception(raised.value))
    assert cause(study.trials[0]) == kind.__name__


def test_a_runaway_recursion_is_a_recursion_error(run):
    def objective(trial):
        return objective(trial)

    assert cause(run(objective, catch=RecursionError).trials[0]) == "RecursionError"


def test_catch_applies_and_the_objectives_own_cause_is_kept(run):
    def objective(trial):
        if trial.number == 0:
            trial.set_user_attr("failure_cause", "no mesh")
        if trial.number < 3:
            raise subprocess.CalledProcessError(2, ["solver"])
        return 1

    study = optuna.create_study()
    # Retried trials start with the attributes of the trial that failed.
    for attrs in ({}, {}, {"failure_cause": "killed"}, {"failure_cause": "interrupted"}):
        study.enqueue_trial({}, user_attrs=attrs)
    run(objective, 4, study=study, catch=subprocess.CalledProcessError)
    assert list(map(cause, study.trials)) == [
        "no mesh",
        *["CalledProcessError: exit code 2"] * 2,
        None,
    ]


def test_values_that_cannot_be_pickled(run):
    class Tensor:
        def __init__(self):
            self.graph = threading.Lock()

        def __float__(self):
            return 0.25

    def objective(trial):
        trial.report(Tensor(), 0)
        return [[Tensor()], threading.Lock(), None][trial.number]

    tensor, lock, nothing = run(objective, 3).trials
    assert (tensor.value, tensor.intermediate_values) == (0.25, {0: 0.25})
    assert (lock.state.name, cause(lock), nothing.state.name) == ("FAIL", "invalid value", "FAIL")


def test_an_objective_that_cannot_be_loaded_stops_the_study(run):
    class Unloadable:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    with pytest.raises(RuntimeError, match=r"could not load the objective.*no_such_module"):
        run(functools.partial(print, Unloadable()))


def test_a_pruned_trial_is_reported_as_pruned(run):
    class EarlyStop(optuna.TrialPruned):
        pass

    def objective(trial):
        trial.suggest_float("x", 0, 1)
        raise EarlyStop if trial.number else optuna.TrialPruned

    assert explain(run(objective, 2)).startswith("2 trials: 2 pruned. None failed.")
