"""Minimise the NO and CO of a lean methane combustor whose flame may blow out.

Ctrl-C stops the study after the current trial, and the same command carries on with it.
"""

from __future__ import annotations

import argparse
import random
import signal
import warnings
from pathlib import Path

import optuna
from optuna.trial import FrozenTrial, TrialState
from reactor import BlowOutError, emissions

from optuna_adasamp import (
    AdaptiveParetoSampler,
    DashboardCallback,
    Design,
    explain,
    recommend,
    visualization,
)

NAMES = ["NO (ppm)", "CO (ppm)"]
MAP = ["equivalence_ratio", "residence_time_ms"]
# Higher emissions than these are of no interest.
REFERENCE = [2, 1000]
# How far a real burner may be from its settings, either way.
TOLERANCE = {"equivalence_ratio": 0.005, "residence_time_ms": 0.2, "inlet_temperature": 4.0}
N_RUNS = 10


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


def burns_when_off(design: Design, rng: random.Random) -> bool:
    """Simulate the design once, with a random error in each setting."""
    settings = {
        name: value + rng.uniform(-TOLERANCE[name], TOLERANCE[name])
        for name, value in design.params.items()
    }
    # However short the residence time is meant to be, the gas cannot leave before it arrives.
    settings["residence_time_ms"] = max(settings["residence_time_ms"], 0.1)
    try:
        emissions(**settings)
    except BlowOutError:
        return False
    return True


def print_designs(study: optuna.Study) -> None:
    print("\nDesigns that should still burn when their settings are a little off:")
    designs = recommend(study, tolerance=TOLERANCE, max_designs=6, reference_point=REFERENCE)
    print(designs)
    if designs:
        rng = random.Random(0)
        runs = [burns_when_off(design, rng) for design in designs for _ in range(N_RUNS)]
        print(f"\nIn {N_RUNS} runs of each with such errors, {sum(runs)} of {len(runs)} burned.")


def write_figures(study: optuna.Study, path: Path) -> None:
    figures = [
        visualization.plot_feasibility(study, MAP),
        visualization.plot_failure_importances(study),
        visualization.plot_front(study),
        visualization.plot_progress(study, reference_point=REFERENCE),
    ]
    parts = [
        figure.to_html(full_html=False, include_plotlyjs=i == 0, default_height="520px")
        for i, figure in enumerate(figures)
    ]
    head = '<!doctype html><meta charset="utf-8"><title>Combustor</title>'
    path.write_text(f'{head}<body style="max-width: 60em">{"".join(parts)}', encoding="utf-8")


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
    if ctrl_c.was_pressed:
        print("\nStopped. Run the same command to carry on.")
    dashboard.update(study)
    write_figures(study, Path("combustor.html"))
    print("Figures: open combustor.html, or run `optuna-dashboard sqlite:///combustor.db`.\n")
    print(explain(study, reference_point=REFERENCE))
    print_designs(study)


if __name__ == "__main__":
    main()
