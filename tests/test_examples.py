import re
import runpy
import signal
import subprocess
import sys
import time

import optuna
import pytest

from tests.workers import ROOT

EXAMPLES = ROOT / "examples"


def run_example(name):
    return runpy.run_path(str(EXAMPLES / name))["study"]


def confirmed_design(printed, least_runs=10):
    """Return the page's words for the printed design, which must have held in all its runs."""
    number = re.findall(r"^trial .*\n *(\S+)", printed, re.M)[-1]
    n_held, n_runs = re.search(rf"Trial {number} held in (\d+) of (\d+) runs", printed).groups()
    assert int(n_held) == int(n_runs) >= least_runs
    return f"It is trial {number}, and held in {n_held} of {n_runs} runs"


def test_quickstart(capsys):
    front = [trial.values for trial in run_example("quickstart.py").best_trials]
    assert sum(x**2 + y**2 < 0.55 for x, y in front) >= 8
    assert capsys.readouterr().out.count("\n") == len(front)


@pytest.mark.programs
def test_sklearn_tuning():
    assert max(trial.values[0] for trial in run_example("sklearn_tuning.py").best_trials) > 0.93


@pytest.mark.programs
def test_paper_sequences():
    assert len(run_example("paper_sequences.py").best_trials) >= 8


def test_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["worker.py", str(tmp_path / "study.journal")])
    assert [len(run_example("worker.py").trials) for _ in range(2)] == [15, 30]


@pytest.mark.programs
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_combustor_resumes_after_ctrl_c(tmp_path):
    command = [sys.executable, EXAMPLES / "combustor.py", "--trials", "30"]
    options = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **options) as first:
        next(line for line in first.stderr if re.search(r"\b([4-9]|1\d)/30", line))
        time.sleep(0.05)
        first.send_signal(signal.SIGINT)
        printed, errors = first.communicate()
        assert "Run the same command" in printed and first.returncode == 0, errors
    study = optuna.load_study(study_name="combustor", storage=f"sqlite:///{tmp_path}/combustor.db")
    earlier = study.trials
    assert 4 <= len(earlier) < 30
    assert all(trial.values or trial.user_attrs["failure_cause"] for trial in earlier)

    printed = subprocess.run(command, check=True, **options).stdout
    assert re.search(r"[1-9]\d* trials? failed \(blow-out\)", printed)
    assert confirmed_design(printed) in (tmp_path / "combustor.html").read_text(encoding="utf-8")
    assert study.metric_names == ["NO (ppm)", "CO (ppm)"]
    assert study.trials[: len(earlier)] == earlier
    assert min(trial.values[0] for trial in study.best_trials) < 1
    assert (tmp_path / "combustor.html").read_text(encoding="utf-8").count(
        'class="plotly-graph-div"'
    ) == 4


SOLVERS = {"amplifier.py": "ngspice", "airfoil.py": "xfoil"}


@pytest.mark.solvers
@pytest.mark.parametrize(
    ("name", "limit"),
    [("amplifier.py", "gain (dB) at least 70"), ("airfoil.py", "lift at least 0.7")],
)
def test_a_real_solver_leads_to_a_confirmed_design(name, limit, tmp_path):
    command = [sys.executable, EXAMPLES / name]
    done = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
    assert done.returncode == 0 and "FallbackWarning" not in done.stderr, done.stderr
    assert f"  {limit}: missed in " in done.stdout
    (page,) = tmp_path.iterdir()
    assert confirmed_design(done.stdout, 18) in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", SOLVERS)
def test_without_its_solver_an_example_says_what_to_install(name, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [name])
    monkeypatch.syspath_prepend(EXAMPLES)
    with pytest.raises(SystemExit, match=f"apt-get install {SOLVERS[name]}$"):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
