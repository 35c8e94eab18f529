"""Search with Ray Tune. Running this file starts Ray on your machine."""

import functools
from typing import Any

from optuna.trial import FrozenTrial, TrialState
from ray import tune
from ray.tune.search.optuna import OptunaSearch

from optuna_adasamp import AdaptiveParetoSampler

SPACE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}


def trainable(config: dict[str, Any]) -> dict[str, float]:
    if config["x"] + config["y"] < 0.6:
        raise FloatingPointError("The loss diverged.")
    return {"loss": config["x"] ** 2 + config["y"] ** 2}


def succeeded(trial: FrozenTrial, *, worst_loss: float) -> bool:
    return trial.state == TrialState.COMPLETE and trial.values[0] <= worst_loss


def new_search() -> OptunaSearch:
    # Ray's checkpoints pickle the sampler, which works with a partial and fails with a lambda.
    rule = functools.partial(succeeded, worst_loss=1.5)
    sampler = AdaptiveParetoSampler(seed=0, feasibility=rule)
    return OptunaSearch(sampler=sampler, metric="loss", mode="min")


if __name__ == "__main__":
    settings = tune.TuneConfig(search_alg=new_search(), num_samples=40, max_concurrent_trials=2)
    results = tune.Tuner(trainable, param_space=SPACE, tune_config=settings).fit()
    print(results.get_best_result("loss", "min").config)
