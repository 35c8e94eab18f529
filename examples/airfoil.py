"""Shape an airfoil in XFOIL: much lift for its drag, little pitching moment, and a safe margin.

XFOIL fails to converge on some shapes, crashes on others, and on a few it never ends.
"""

import shutil
import sys
import warnings

import optuna
from xfoil_section import LEAST_LIFT, RANGES, AnalysisError, analyse

from optuna_adasamp import AdaptiveParetoSampler, explain, isolated, recommend

TOLERANCE = 0.01
# The worst values of interest: no lift at all, and a nose-down moment of 0.25.
REFERENCE = [0, -0.25]


def objective(trial: optuna.Trial) -> tuple[float, float]:
    shape = {name: trial.suggest_float(name, *ends) for name, ends in RANGES.items()}
    try:
        lift, drag, moment = analyse(shape)
    except AnalysisError as error:
        trial.set_user_attr("failure_cause", str(error))
        raise
    trial.set_constraint("lift", LEAST_LIFT - lift)
    return lift / drag, moment


def main() -> None:
    if shutil.which("xfoil") is None:
        sys.exit("This example needs XFOIL. On Debian or Ubuntu: sudo apt-get install xfoil")
    if not hasattr(optuna.Trial, "set_constraint"):
        sys.exit("This example needs Optuna 5: pip install --upgrade optuna")
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = AdaptiveParetoSampler(seed=0, reference_point=REFERENCE)
    study = optuna.create_study(directions=["maximize", "maximize"], sampler=sampler)
    study.set_metric_names(["lift/drag", "moment"])
    run = isolated(objective, timeout=2)
    study.optimize(run, n_trials=60, catch=(AnalysisError,))
    print(explain(study), end="\n\n")

    # Test the best compromise. If it fails the test, recommend learns from that and gives another.
    for _ in range(6):
        designs = recommend(study, tolerance=TOLERANCE, max_designs=1)
        print(designs, end="\n\n")
        if not designs or designs[0].n_runs:
            break
        for params in designs[0].variations(20):
            study.enqueue_trial(params)
        study.optimize(run, n_trials=20, catch=(AnalysisError,))


if __name__ == "__main__":
    main()
