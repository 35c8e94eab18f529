"""The method of Heese and Bortz on their problem SRN, in sequences of five suggestions."""

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import TrialState

from optuna_adasamp import AdaptiveParetoSampler, WeightedUtility, models

N_SEQ = 5
SPACE: dict[str, BaseDistribution] = {name: FloatDistribution(-20, 20) for name in "ab"}


def simulate(a: float, b: float) -> tuple[float, float] | None:
    if a**2 + b**2 > 255 or a - 3 * b + 10 > 0:
        return None
    return 2 + (a - 2) ** 2 + (b - 1) ** 2, 9 * a - (b - 1) ** 2


sampler = AdaptiveParetoSampler(
    seed=0,
    reference_point=[250, 50],
    regressor=models.MaternRegressor(),
    classifier=models.PlattSVC(),
    acquisition=WeightedUtility(optimization=1, constraint=0, exploration=0, gamma=10, sigma_ref=1),
)
optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
for _ in range(8):
    # Each suggestion takes account of those before it, so all five can be simulated at once.
    sequence = [study.ask(SPACE) for _ in range(N_SEQ)]
    for trial in sequence:
        values = simulate(**trial.params)
        study.tell(trial, values, state=TrialState.FAIL if values is None else TrialState.COMPLETE)
    print(f"{len(study.trials)} evaluations, {len(study.best_trials)} on the front")
