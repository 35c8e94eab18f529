"""Size an amplifier in ngspice: the least power that meets four specifications, with a margin."""

import shutil
import sys
import warnings

import optuna
from ngspice_amplifier import RANGES, SimulationError, simulate

from optuna_adasamp import AdaptiveParetoSampler, explain, isolated, recommend

# No part is made exactly: each size may be off by this share of its range, on a log scale.
TOLERANCE = 0.01


def objective(trial: optuna.Trial) -> float:
    sizes = {name: trial.suggest_float(name, *ends, log=True) for name, ends in RANGES.items()}
    try:
        power, misses = simulate(sizes)
    except SimulationError as error:
        trial.set_user_attr("failure_cause", str(error))
        raise
    for name, miss in misses.items():
        trial.set_constraint(name, miss)
    return power


def main() -> None:
    if shutil.which("ngspice") is None:
        sys.exit("This example needs ngspice. On Debian or Ubuntu: sudo apt-get install ngspice")
    if not hasattr(optuna.Trial, "set_constraint"):
        sys.exit("This example needs Optuna 5: pip install --upgrade optuna")
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=0))
    study.set_metric_names(["power (µW)"])
    run = isolated(objective, timeout=10)
    study.optimize(run, n_trials=80, catch=(SimulationError,))
    print(explain(study), end="\n\n")

    # Test the design. If it fails the test, recommend learns from those runs and gives another.
    for _ in range(8):
        designs = recommend(study, tolerance=TOLERANCE)
        print(designs, end="\n\n")
        if designs and designs[0].n_runs:
            break
        # Without a design there is nothing to test, and these trials go on with the search.
        for params in designs[0].variations(20) if designs else []:
            study.enqueue_trial(params)
        study.optimize(run, n_trials=20, catch=(SimulationError,))


if __name__ == "__main__":
    main()
