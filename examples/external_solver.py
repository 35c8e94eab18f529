"""Find the cheapest time step and grid for a solver that is a program of its own.

The solver blows up if the step is too long for the grid, and takes too long if it is very short.
"""

import subprocess
import sys
from pathlib import Path

import optuna

from optuna_adasamp import AdaptiveParetoSampler

SOLVER = [sys.executable, str(Path(__file__).with_name("heat_solver.py"))]


def objective(trial: optuna.Trial) -> tuple[float, float]:
    cells = trial.suggest_int("cells", 5, 100, log=True)
    step = trial.suggest_float("step", 1e-7, 1e-2, log=True)
    command = [*SOLVER, str(cells), str(step)]
    try:
        solved = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=1)
    except subprocess.TimeoutExpired:
        trial.set_user_attr("failure_cause", "timeout")
        raise
    except subprocess.CalledProcessError as failure:
        trial.set_user_attr("failure_cause", f"exit code {failure.returncode}")
        raise
    error, updates = map(float, solved.stdout.split())
    return error, updates


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=AdaptiveParetoSampler(seed=0))
    study.optimize(objective, n_trials=25, catch=(subprocess.SubprocessError,))
    for trial in sorted(study.best_trials, key=lambda trial: trial.values):
        print(f"error {trial.values[0]:.1e} after {trial.values[1]:,.0f} updates: {trial.params}")
