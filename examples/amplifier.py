"""Size an amplifier in ngspice: the least power that meets four specifications, with a margin."""

import shutil
import sys
import warnings

import optuna
from ngspice_amplifier import RANGES, REQUIRE, SimulationError, simulate

from optuna_adasamp import AdaptiveParetoSampler, confirm, explain, isolated, report

# No part is made exactly: each size may be off by this share of its range, on a log scale.
TOLERANCE = 0.01


def objective(trial: optuna.Trial) -> float:
    sizes = {name: trial.suggest_float(name, *ends, log=True) for name, ends in RANGES.items()}
    try:
        power, measured = simulate(sizes)
    except SimulationError as error:
        trial.set_user_attr("failure_cause", str(error))
        raise
    for name, value in measured.items():
        trial.set_user_attr(name, value)
    return power


def main() -> None:
    if shutil.which("ngspice") is None:
        sys.exit("This example needs ngspice. On Debian or Ubuntu: sudo apt-get install ngspice")
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = AdaptiveParetoSampler(seed=0, require=REQUIRE)
    study = optuna.create_study(study_name="amplifier", sampler=sampler)
    study.set_metric_names(["power (µW)"])
    run = isolated(objective, timeout=10)
    study.optimize(run, n_trials=80, catch=(SimulationError,))
    print(explain(study), end="\n\n")
    print(confirm(study, run, n_trials=40, catch=(SimulationError,), tolerance=TOLERANCE))
    report(study, "amplifier.html")


if __name__ == "__main__":
    main()
