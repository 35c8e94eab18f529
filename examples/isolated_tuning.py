"""Tune a digit classifier that must train within 2 seconds and 400 MB.

Many random features fill the memory, and little regularisation makes the solver slow. Nothing here
estimates either: such trials are killed, and the sampler learns where they lie.
"""

import argparse
from collections import Counter

import optuna
from sklearn.datasets import load_digits
from sklearn.kernel_approximation import RBFSampler
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from optuna_adasamp import AdaptiveParetoSampler, isolated

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial: optuna.Trial) -> float:
    features = RBFSampler(
        n_components=trial.suggest_int("n_components", 20, 100_000, log=True),
        gamma=trial.suggest_float("gamma", 1e-5, 1e-2, log=True),
        random_state=0,
    )
    classifier = LinearSVC(C=trial.suggest_float("C", 0.01, 1000, log=True), dual=False)
    return make_pipeline(features, classifier).fit(X_train, y_train).score(X_test, y_test)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--trials", type=int, default=30)
n_trials = parser.parse_args().trials

optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(direction="maximize", sampler=AdaptiveParetoSampler(seed=0))
study.optimize(isolated(objective, timeout=2, memory=400e6), n_trials=n_trials)

outcomes = Counter(trial.user_attrs.get("failure_cause", "finished") for trial in study.trials)
print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
print(f"accuracy {study.best_value:.3f} with {study.best_params}")
