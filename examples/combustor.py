"""Minimise the NO and CO of a lean methane combustor whose flame may blow out.

Ctrl-C stops the study, and the same command carries on with it.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import optuna
from optuna.trial import FrozenTrial, TrialState
from reactor import BlowOutError, emissions

from optuna_adasamp import AdaptiveParetoSampler, DashboardCallback, visualization

NAMES = ["NO (ppm)", "CO (ppm)"]
MAP = ["equivalence_ratio", "residence_time_ms"]


def objective(trial: optuna.Trial) -> tuple[float, float]:
    try:
        return emissions(
            trial.suggest_float("equivalence_ratio", 0.25, 0.8),
            trial.suggest_float("residence_time_ms", 0.1, 20, log=True),
            trial.suggest_float("inlet_temperature", 400, 750),
        )
    except BlowOutError:
        trial.set_user_attr("blow_out", True)
        raise


def burned(trial: FrozenTrial) -> bool | None:
    """Optuna stores Ctrl-C as a failure, but it says nothing about the flame."""
    if trial.state == TrialState.COMPLETE:
        return True
    return False if "blow_out" in trial.user_attrs else None


def outcomes(study: optuna.Study) -> list[bool]:
    return [outcome for outcome in map(burned, study.trials) if outcome is not None]


def print_front(study: optuna.Study) -> None:
    print("   NO (ppm)   CO (ppm)   ratio   time (ms)   inlet (K)")
    for trial in sorted(study.best_trials, key=lambda trial: trial.values):
        no, co = trial.values
        ratio, time, inlet = (trial.params[name] for name in (*MAP, "inlet_temperature"))
        print(f"{no:11.3f}{co:11.1f}{ratio:8.3f}{time:12.2f}{inlet:12.0f}")
    n_failed, n_trials = outcomes(study).count(False), len(outcomes(study))
    print(f"{n_failed} of {n_trials} trials blew out ({n_failed / max(n_trials, 1):.0%}).")


def write_figures(study: optuna.Study, path: Path) -> None:
    figures = [
        visualization.plot_feasibility(study, MAP, target_names=NAMES),
        visualization.plot_failure_importances(study),
        visualization.plot_front(study, target_names=NAMES),
        visualization.plot_progress(study, target_names=NAMES, reference_point=[2, 1000]),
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
    dashboard = DashboardCallback(params=MAP, target_names=NAMES)
    try:
        if (n_left := n_trials - len(outcomes(study))) > 0:
            study.optimize(
                objective,
                n_left,
                catch=(BlowOutError,),
                callbacks=[dashboard],
                show_progress_bar=True,
            )
    except KeyboardInterrupt:
        print("\nStopped. Run the same command to carry on.")
    print_front(study)
    dashboard.update(study)
    write_figures(study, Path("combustor.html"))
    print("Figures: open combustor.html, or run `optuna-dashboard sqlite:///combustor.db`.")


if __name__ == "__main__":
    main()
