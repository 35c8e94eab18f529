"""One of many workers. Start it as often as you like, wherever the storage can be reached."""

import argparse
import time

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_adasamp import AdaptiveParetoSampler


def objective(trial: optuna.Trial) -> tuple[float, float]:
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    time.sleep(0.1)
    if x**2 + y**2 < 0.5:
        raise ArithmeticError("the simulation diverged")
    return x, y


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("storage", help="a database URL, or the path of a journal file")
place = parser.parse_args().storage

optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(
    study_name="shared",
    storage=place if "://" in place else JournalStorage(JournalFileBackend(place)),
    directions=["minimize", "minimize"],
    sampler=AdaptiveParetoSampler(),
    load_if_exists=True,
)
study.optimize(objective, n_trials=15, catch=(ArithmeticError,))
print(f"{len(study.trials)} trials so far, {len(study.best_trials)} on the front")
