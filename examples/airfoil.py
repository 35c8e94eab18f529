"""Shape an airfoil in XFOIL: much lift for its drag, little pitching moment, and a safe margin.

XFOIL fails to converge on some shapes, crashes on others, and on a few it never ends.
"""

import shutil
import sys
import warnings

import optuna
from xfoil_section import LEAST_LIFT, RANGES, AnalysisError, analyse

from optuna_adasamp import AdaptiveParetoSampler, confirm, explain, isolated, report

# A negative moment pitches the nose down.
REQUIRE = {"lift": (LEAST_LIFT, None), "moment": (-0.08, None)}


def objective(trial: optuna.Trial) -> tuple[float, float]:
    shape = {name: trial.suggest_float(name, *ends) for name, ends in RANGES.items()}
    try:
        lift, drag, moment = analyse(shape)
    except AnalysisError as error:
        trial.set_user_attr("failure_cause", str(error))
        raise
    trial.set_user_attr("lift", lift)
    return lift / drag, moment


def main() -> None:
    if shutil.which("xfoil") is None:
        sys.exit("This example needs XFOIL. On Debian or Ubuntu: sudo apt-get install xfoil")
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = AdaptiveParetoSampler(seed=0, require=REQUIRE)
    study = optuna.create_study(study_name="airfoil", directions=["maximize"] * 2, sampler=sampler)
    study.set_metric_names(["lift/drag", "moment"])
    run = isolated(objective, timeout=2)
    study.optimize(run, n_trials=60, catch=(AnalysisError,))
    print(explain(study), end="\n\n")
    # The one design is the best in lift/drag, since that objective alone has no limit.
    print(confirm(study, run, n_trials=100, catch=(AnalysisError,), tolerance=0.01, max_designs=1))
    report(study, "airfoil.html")


if __name__ == "__main__":
    main()
