"""Minimise the NO and CO of a lean methane combustor whose flame may blow out.

Ctrl-C stops the search after the current trial, and the same command carries on with it.
"""

from __future__ import annotations

import argparse
import signal
import warnings
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState
from reactor import BlowOutError, emissions

from optuna_adasamp import (
    AdaptiveParetoSampler,
    DashboardCallback,
    confirm,
    explain,
    report,
)

NAMES = ["NO (ppm)", "CO (ppm)"]
MAP = ["equivalence_ratio", "residence_time_ms"]
# Higher emissions than these are of no interest.
REFERENCE = [2, 1000]
# How far a real burner may be from its settings, either way.
TOLERANCE = {"equivalence_ratio": 0.005, "residence_time_ms": 0.2, "inlet_temperature": 4.0}


def objective(trial: optuna.Trial) -> tuple[float, float]:
    try:
        return emissions(
            trial.suggest_float("equivalence_ratio", 0.25, 0.8),
            trial.suggest_float("residence_time_ms", 0.1, 20, log=True),
            trial.suggest_float("inlet_temperature", 400, 750),
        )
    except BlowOutError:
        trial.set_user_attr("failure_cause", "blow-out")
        raise


def burned(trial: FrozenTrial) -> bool | None:
    """Optuna stores an interrupted trial as failed, but it says nothing about the flame."""
    if trial.state == TrialState.COMPLETE:
        return True
    # Studies from version 0.1.0 of this example say "blow_out".
    return False if trial.user_attrs.keys() & {"failure_cause", "blow_out"} else None


class StopOnCtrlC:
    """A callback that ends the study after the trial in which Ctrl-C came. A second ends it now.

    A KeyboardInterrupt that strikes while Optuna writes a trial can leave the database locked.
    """

    def __init__(self) -> None:
        self.was_pressed = False
        signal.signal(signal.SIGINT, self._remember)

    def _remember(self, *_: object) -> None:
        self.was_pressed = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def __call__(self, study: optuna.Study, trial: FrozenTrial) -> None:
        if self.was_pressed:
            study.stop()


def outcomes(study: optuna.Study) -> list[bool]:
    return [outcome for outcome in map(burned, study.trials) if outcome is not None]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="in all, earlier runs included")
    n_trials = parser.parse_args().trials

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        study_name="combustor",
        storage="sqlite:///combustor.db",
        directions=["minimize", "minimize"],
        sampler=AdaptiveParetoSampler(seed=0, feasibility=burned),
        load_if_exists=True,
    )
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        study.set_metric_names(NAMES)
    dashboard = DashboardCallback(params=MAP, reference_point=REFERENCE)
    ctrl_c = StopOnCtrlC()
    if (n_left := n_trials - len(outcomes(study))) > 0:
        study.optimize(
            objective,
            n_left,
            catch=(BlowOutError,),
            callbacks=[dashboard, ctrl_c],
            show_progress_bar=True,
        )
    print(explain(study, reference_point=REFERENCE), end="\n\n")
    wishes: dict[str, Any] = {"tolerance": TOLERANCE, "reference_point": REFERENCE}
    if ctrl_c.was_pressed:
        print("Stopped. Run the same command to carry on.")
    else:
        print("A design that still burns when its settings are a little off:")
        print(confirm(study, objective, catch=(BlowOutError,), max_designs=1, **wishes))
    dashboard.update(study)
    report(study, "combustor.html", max_designs=6, **wishes)
    print("\nOpen combustor.html, or run `optuna-dashboard sqlite:///combustor.db`.")


if __name__ == "__main__":
    main()
