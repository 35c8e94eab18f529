"""Whole programs give the same trials, report and recommendation with and without `isolated`."""

import json
import os
import subprocess
import sys

import pytest
from jupyter_client.manager import start_new_kernel

from tests.isolation.support import ROOT

# Each program defines `objective`, and ends with `tune(objective)`.
TUNING = """
import json, os, warnings
import optuna
from optuna_adasamp import AdaptiveParetoSampler, FallbackWarning, explain, isolated, recommend

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.simplefilter("error", FallbackWarning)
warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

def tune(objective, n_trials=10, catch=(), sampling={}, **options):
    sampler = AdaptiveParetoSampler(seed=0, n_startup_trials=n_trials * 3 // 5, **sampling)
    study = optuna.create_study(sampler=sampler, **options)
    if os.environ["ISOLATED"]:
        objective = isolated(objective, timeout=300, memory=4e9)
    study.optimize(objective, n_trials, catch=catch)
    trials = [
        (t.state.name, t.params, t.values, t.intermediate_values, t.user_attrs)
        for t in study.trials
    ]
    causes = [attrs.pop("failure_cause", None) for *_, attrs in trials]
    with open("result.json", "w") as file:
        json.dump([trials, repr(recommend(study)), explain(study), causes], file)
"""

PACKAGE = {
    "lab/__init__.py": "",
    "lab/config.py": """
import dataclasses

@dataclasses.dataclass
class Config:
    epochs: int = 1
    limit: float = 9.0

CONFIG = Config()
""",
    "lab/model.py": """
import functools, logging
from . import config

log = logging.getLogger(__name__)

class Diverged(ArithmeticError):
    pass

@functools.cache
def target():
    return 0.3

def square(x):
    return x * x

def train(rate):
    if rate > config.CONFIG.limit:
        log.warning("diverged")
        raise Diverged(rate)
    for epoch in range(config.CONFIG.epochs):
        yield (rate - target()) ** 2 + 1 / (1 + epoch)
""",
    "lab/tune.py": """
import argparse, concurrent.futures, logging, multiprocessing, sys
import optuna
from . import model
from .config import CONFIG

def objective(trial):
    for epoch, loss in enumerate(model.train(trial.suggest_float("rate", 0, 1))):
        trial.report(loss, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    if not any(each.value for each in trial.study.trials):
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as p:
            trial.set_user_attr("square", p.submit(model.square, loss).result())
    return loss

def main():
    from tuning import tune
    parser = argparse.ArgumentParser()
    parser.add_argument("--epochs", type=int)
    CONFIG.epochs, CONFIG.limit = parser.parse_args().epochs, 0.8
    logging.basicConfig(stream=sys.stdout)
    tune(objective, catch=model.Diverged, pruner=optuna.pruners.MedianPruner(2))

if __name__ == "__main__":
    main()
""",
}

CONSTRAINTS = """
import functools, subprocess
from tuning import tune

class Beam:
    def __init__(self, width, height):
        self.width, self.height = width, height

    @functools.cached_property
    def stress(self):
        return 0.1 / (self.width * self.height**2)

@functools.lru_cache
def allowed_stress():
    return 1.0

def objective(trial):
    beam = Beam(trial.suggest_float("width", 0.1, 1), trial.suggest_float("height", 0.1, 1))
    subprocess.run(["sh", "-c", f"exit {3 * (beam.height > 2 * beam.width)}"], check=True)
    trial.set_user_attr("excess", [beam.stress - allowed_stress()])
    print(f"stress {beam.stress:.3f}")
    return beam.width * beam.height

tune(
    objective,
    catch=subprocess.CalledProcessError,
    sampling={"constraints_func": lambda trial: trial.user_attrs.get("excess", [0])},
    storage="sqlite:///study.db",
)
"""

JOBLIB = """
import os
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from tuning import tune

X, y = make_regression(60, 5, noise=20, random_state=0)

def absolute_error(model, X, y):
    return abs(model.predict(X) - y).mean()

def objective(trial):
    model = Ridge(trial.suggest_float("alpha", 1e-2, 1e2, log=True))
    error = globals()["_".join(["absolute", "error"])]
    # The last worker is forked from a keeper that has loaded scikit-learn.
    n_jobs = 2 if trial.number == 2 and os.environ["ISOLATED"] else 1
    return cross_val_score(model, X, y, scoring=error, n_jobs=n_jobs).mean()

tune(objective, 3)
"""

MANAGER = """
import multiprocessing
from tuning import tune

def objective(trial):
    gpu = gpus.get()
    try:
        trial.set_user_attr("gpu", gpu)
        seen.append(trial.number)
        x = trial.suggest_float("x", 0, 1)
        return (x, (1 - x) ** 2) if trial.number != 1 else (float("nan"),) * 2
    finally:
        gpus.put(gpu)

if __name__ == "__main__":
    with multiprocessing.Manager() as manager:
        gpus, seen = manager.Queue(), manager.list()
        for gpu in range(3):
            gpus.put(gpu)
        tune(objective, 5, directions=["minimize"] * 2)
        print(list(seen), gpus.qsize())
"""

NOTEBOOK = [
    "import functools\nimport matplotlib.pyplot as plt\nfrom IPython.display import HTML\n"
    "from tuning import tune",
    "@functools.cache\ndef target():\n    return 0.3",
    """
def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    print("trial", trial.number)
    if trial.number == 0:
        display(HTML("<b>first</b>"), display_id=True).update(HTML("<b>again</b>"))
        plt.plot([0, x])
        plt.show()
    return (x - target()) ** 2 if trial.number != 1 else float("nan")
""",
    "tune(objective, 3)",
]


def program(*arguments):
    def run(folder, environment):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


def notebook(folder, environment):
    environment = {k: v for k, v in environment.items() if k != "MPLBACKEND"}
    manager, client = start_new_kernel(cwd=str(folder), env=environment)
    messages = []
    try:
        for cell in NOTEBOOK:
            reply = client.execute_interactive(cell, output_hook=messages.append, timeout=600)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    contents = [each["content"] for each in messages]
    shown = [each["data"] for each in contents if "data" in each]
    assert [each.get("text/html") for each in shown] == ["<b>first</b>", "<b>again</b>", None]
    assert "image/png" in shown[-1]
    return "".join(each.get("text", "") for each in contents)


ADVICE = """\
To record why a trial fails, call trial.set_user_attr("failure_cause", "your text") before it does.
For a trial that raises, isolated(objective) does that for you.
"""

# The files, how to run them, and the causes that `isolated` gives.
PROGRAMS = {
    "package": (PACKAGE, program("-m", "lab.tune", "--epochs=4"), {"Diverged", "TrialPruned"}),
    "constraints": (
        {"beam.py": CONSTRAINTS},
        program("-c", "import beam"),
        {"CalledProcessError: exit code 3"},
    ),
    "joblib": ({"ridge.py": JOBLIB}, program("ridge.py"), set()),
    "manager": ({"gpus.py": MANAGER}, program("gpus.py"), set()),
    "notebook": ({}, notebook, set()),
}


@pytest.mark.programs
@pytest.mark.skipif(sys.platform != "linux", reason="starts a shell")
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_does_the_same_with_and_without_isolation(tmp_path, name):
    files, run, expected_causes = PROGRAMS[name]
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}

    def results(isolated):
        folder = tmp_path / (isolated or "plain")
        for path, text in {"tuning.py": TUNING, **files}.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text)
        printed = run(folder, {**environment, "PYTHONPATH": str(ROOT), "ISOLATED": isolated})
        trials, designs, report, causes = json.loads((folder / "result.json").read_text())
        failures = [
            cause for (state, *_), cause in zip(trials, causes, strict=True) if state == "FAIL"
        ]
        assert (ADVICE in report) == (None in failures)
        return printed, trials, designs, report.replace(ADVICE, ""), causes

    *plain, plain_report, _ = results("")
    *isolated, report, causes = results("isolated")
    assert isolated == plain
    # Only `isolated` learns why a trial failed.
    assert set(causes) - {None} == expected_causes
    for cause in expected_causes:
        report = report.replace(f" ({cause})", "")
    assert report == plain_report
