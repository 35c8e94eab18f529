"""Find the most accurate kernel regression that fits into 400 MB.

More training points and more landmarks both help, and their kernel matrix really fills the memory.
`isolated` kills a trial at the limit. It also records how much each of the others used, and from
that the sampler learns where the limit lies without running into it again and again.
"""

import argparse

import numpy as np
import optuna

from optuna_adasamp import AdaptiveParetoSampler, explain, isolated, predict


def measurements(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.random((count, 5))
    return X, np.sin(6 * X).prod(axis=1) + 0.1 * rng.standard_normal(count)


def objective(trial: optuna.Trial) -> float:
    X, y = measurements(trial.suggest_int("n_points", 1000, 200_000, log=True), seed=0)
    landmarks = X[: trial.suggest_int("n_landmarks", 20, 1000, log=True)]
    sharpness = trial.suggest_float("sharpness", 0.3, 30, log=True)

    def kernel(points: np.ndarray) -> np.ndarray:
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ landmarks.T
        return np.exp(-sharpness * (squares + (landmarks**2).sum(axis=1)))

    K = kernel(X)
    weights = np.linalg.solve(K.T @ K + 1e-4 * np.eye(len(landmarks)), K.T @ y)
    X_test, y_test = measurements(2000, seed=1)
    return float(np.sqrt(np.mean((kernel(X_test) @ weights - y_test) ** 2)))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--trials", type=int, default=30)
n_trials = parser.parse_args().trials

optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=0))
study.optimize(isolated(objective, memory=400e6), n_trials=n_trials)
print(explain(study))

larger = {**study.best_params, "n_points": 50_000, "n_landmarks": 800}
prediction = predict(study, larger)
megabytes = prediction.gauges["isolated memory"] / 1e6
print(f"\n{larger} would need about {megabytes:,.0f} MB.")
print(f"It would succeed with a probability of {prediction.probability:.0%}.")
