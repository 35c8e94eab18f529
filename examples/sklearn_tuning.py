"""Trade a classifier's accuracy against its size, on a device that holds 2,000 tree nodes."""

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

from optuna_adasamp import AdaptiveParetoSampler

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial: optuna.Trial) -> tuple[float, float]:
    shared = {
        "max_leaf_nodes": trial.suggest_int("max_leaf_nodes", 8, 512, log=True),
        "max_features": trial.suggest_float("max_features", 0.05, 1, log=True),
        "random_state": 0,
    }
    if trial.suggest_categorical("model", ["tree", "forest"]) == "tree":
        model = DecisionTreeClassifier(**shared)
    else:
        model = ExtraTreesClassifier(trial.suggest_int("n_estimators", 2, 40), **shared)
    model.fit(X_train, y_train)
    n_nodes = sum(tree.tree_.node_count for tree in getattr(model, "estimators_", [model]))
    if n_nodes > 2000:
        raise MemoryError(f"{n_nodes} nodes do not fit")
    return model.score(X_test, y_test), n_nodes


optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(
    directions=["maximize", "minimize"], sampler=AdaptiveParetoSampler(seed=0)
)
study.optimize(objective, n_trials=50, catch=(MemoryError,))
for trial in sorted(study.best_trials, key=lambda trial: trial.values):
    print(f"accuracy {trial.values[0]:.3f} with {trial.values[1]:4.0f} nodes: {trial.params}")
