"""Two objectives, and a simulation that diverges just where both are best."""

import optuna

from optuna_adasamp import AdaptiveParetoSampler


def objective(trial: optuna.Trial) -> tuple[float, float]:
    x = trial.suggest_float("x", 0, 1)
    y = trial.suggest_float("y", 0, 1)
    if x**2 + y**2 < 0.5:
        raise ArithmeticError("the simulation diverged")
    return x, y


optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(
    directions=["minimize", "minimize"], sampler=AdaptiveParetoSampler(seed=0)
)
study.optimize(objective, n_trials=40, catch=(ArithmeticError,))
for trial in sorted(study.best_trials, key=lambda trial: trial.values):
    print(f"trial {trial.number:2}: x = {trial.params['x']:.3f}, y = {trial.params['y']:.3f}")
