"""What goes wrong around a trial is never stored as that trial's failure."""

import multiprocessing.spawn
import os
import shutil
import signal
import sys
import time

import optuna
import pytest

from optuna_adasamp import explain, isolated
from optuna_adasamp.basics import interpreters
from optuna_adasamp.isolation import pool, supervision
from tests.isolation.support import cause, values_and_warnings

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def objective_with(action):
    """An objective whose copy calls `action` with an argument while it is loaded."""

    class Part:
        def __reduce__(self):
            return action

    part = Part()
    return lambda trial: trial.suggest_float("x", 0, 1) + 0 * id(part)


def test_a_trial_runs_without_its_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder := tmp_path / "tmp"))
    folder.mkdir()
    study = optuna.create_study()
    wrapped = isolated(lambda trial: os.abort() if trial.number == 2 else 1.0)
    study.optimize(wrapped, 3, callbacks=[lambda *_: shutil.rmtree(folder, ignore_errors=True)])
    assert [(t.value, cause(t)) for t in study.trials] == [(1, None), (1, None), (None, "abort")]


def test_entries_of_the_path_that_an_import_would_skip(run, tmp_path, monkeypatch):
    (tmp_path / "loop").symlink_to("loop")
    (locked := tmp_path / "locked").mkdir(0)
    odd = [None, b"bytes", str(tmp_path / "loop"), str(locked / "lib"), "x" * 5000]
    monkeypatch.setattr(sys, "path", [*sys.path, *odd])
    stat = os.stat

    def forbidding(path, **options):
        """Root may enter any folder."""
        if str(path).startswith(f"{locked}/"):
            raise PermissionError(13, "Permission denied")
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", forbidding)
    assert values_and_warnings(run, lambda trial: 1.0) == ([1.0], [])


@pytest.mark.parametrize("whom", ["getpid", "getppid"], ids=["worker", "keeper"])
def test_a_trial_whose_process_is_killed_before_it_begins_is_started_again(run, tmp_path, whom):
    code = f"import os\nos.mkdir({str(tmp_path / 'once')!r})\nos.kill(os.{whom}(), 9)"
    code = f"try:\n exec({code!r}); __import__('time').sleep(60)\nexcept FileExistsError: pass"
    (trial,) = run(objective_with((exec, (code, {})))).trials
    assert (tmp_path / "once").exists()
    assert (trial.state.name, cause(trial)) == ("COMPLETE", None)


def test_a_trial_that_is_always_killed_before_it_begins_is_not_counted_as_failed(run):
    study = run(objective_with((signal.raise_signal, (signal.SIGKILL,))), 2)
    assert [cause(trial) for trial in study.trials] == ["isolation error"] * 2
    assert explain(study).startswith("2 trials: 2 lost to an isolation error. None failed.")


@pytest.mark.parametrize("error", [BlockingIOError, RuntimeError])
def test_an_error_in_starting_a_process_is_not_counted_as_a_failure(monkeypatch, error):
    def start_python(*args, **options):
        raise error("Resource temporarily unavailable")

    monkeypatch.setattr(pool, "start_python", start_python)
    study = optuna.create_study()
    with pytest.raises(error, match="temporarily"):
        study.optimize(isolated(lambda trial: 1.0), 2)
    assert [cause(trial) for trial in study.trials] == ["isolation error"]
    assert "None failed" in explain(study)


def test_an_error_of_the_keeper_or_the_parent_is_not_held_against_the_parameters(monkeypatch):
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        if trial.number == 0:
            # This keeper raises when it gets that signal.
            os.kill(os.getppid(), signal.SIGUSR1)
        time.sleep(60)

    def start_python(module, **options):
        return interpreters.start_python("tests.isolation.failing_keeper", **options)

    monkeypatch.setattr(pool, "start_python", start_python)
    study, wrapped = optuna.create_study(), isolated(objective)
    study.optimize(wrapped, 1)
    has_asked = lambda: 1 / (not study.trials[1].params) < 0  # noqa: E731
    monkeypatch.setattr(supervision, "_optimize_was_interrupted", has_asked)
    study.optimize(wrapped, 1, catch=ZeroDivisionError)
    assert [(list(t.params), cause(t)) for t in study.trials] == [(["x"], "isolation error")] * 2
    assert "None failed" in explain(study)


def test_a_limit_that_python_alone_exceeds_stops_the_study_despite_catch():
    study = optuna.create_study()
    study.optimize(isolated(lambda trial: 1.0, memory=11e6), 5, catch=Exception)
    assert [cause(trial) for trial in study.trials] == ["isolation error"]
    with pytest.raises(RuntimeError, match=r"alone need \d\d+ MB, and the limit is 11 MB"):
        study.optimize(isolated(lambda trial: 1.0, memory=11e6), 5)


def test_a_limit_that_is_passed_before_any_parameter_is_named_once(run):
    def objective(trial):
        if trial.number == 0:
            trial.suggest_float("x", 0, 1)
        held = b"x" * 500_000_000
        time.sleep(60)
        return len(held)

    study = optuna.create_study()
    assert values_and_warnings(run, objective, study=study, memory=4e8) == ([None], [])
    (message,) = values_and_warnings(run, objective, 2, study=study, memory=4e8)[1]
    assert "limit of 400 MB before it asked for any parameter" in message


@pytest.mark.parametrize(
    ("name", "is_frozen"), [("designer", True), ("python-tool", True), ("uwsgi", False)]
)
def test_an_application_is_never_started_in_place_of_python(tmp_path, monkeypatch, name, is_frozen):
    python, application = sys.executable, tmp_path / name
    application.touch()
    monkeypatch.setattr(sys, "executable", str(application))
    monkeypatch.setattr(sys, "frozen", is_frozen, raising=False)
    monkeypatch.setattr(multiprocessing.spawn, "_python_exe", str(application))
    with pytest.raises(RuntimeError, match="set_executable"):
        isolated(lambda trial: 1.0)
    multiprocessing.set_executable(python)
    study = optuna.create_study()
    study.optimize(isolated(lambda trial: 1.0), 1)
    assert study.best_value == 1
