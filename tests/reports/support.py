"""Studies whose trials do not depend on our search."""

import numpy as np
import optuna

from tests.support import Crash


def random_study(objective, n_trials, directions=("minimize",), *, seed=0, **arguments):
    arguments.setdefault("sampler", optuna.samplers.RandomSampler(seed))
    study = optuna.create_study(directions=list(directions), **arguments)
    study.optimize(objective, n_trials, catch=(Crash,))
    return study


def run_at(study, objective, parameter_sets):
    for params in parameter_sets:
        study.enqueue_trial(params)
    study.optimize(objective, len(parameter_sets), catch=(Crash,))
    return study


def around_the_arc(n_trials):
    """Points that hug the edge of `arc` from both sides, as a search leaves them."""
    angles = np.linspace(0, np.pi / 2, n_trials)
    radii = 0.8 + np.random.default_rng(0).permutation(np.linspace(-0.01, 0.03, n_trials))
    pairs = zip(radii * np.cos(angles), radii * np.sin(angles), strict=True)
    return [{"x": float(x), "y": float(y)} for x, y in pairs]


def fail(trial, cause):
    trial.set_user_attr("failure_cause", cause)
    raise Crash


def with_a_pruner(trial):
    """It never crashes, and its best value is 0.25 at (0.3, 0.6)."""
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    for step in range(4):
        trial.report(loss := (x - 0.3) ** 2 + (y - 0.6) ** 2 + 1 / (step + 1), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


def noisy_server():
    """Return an objective whose latency is at most 0.5 in 85 % of the runs at x = 0.552."""
    rng = np.random.default_rng(0)

    def server(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_user_attr("latency", 1 - x + 0.05 * rng.normal())
        return x

    return server


def limited(study, measure, parameter_sets):
    """Add trials of `measure(params) -> (values, constraints by name)`, as if enqueued."""
    unit = optuna.distributions.FloatDistribution(0, 1)
    for params in parameter_sets:
        values, constraints = measure(params)
        attrs = {f"constraints:{name}": float(value) for name, value in constraints.items()}
        trial = optuna.trial.create_trial(
            params=params,
            distributions=dict.fromkeys(params, unit),
            values=list(values),
            system_attrs={**attrs, "fixed_params": params},
        )
        study.add_trial(trial)
    return study


def scattered(n_trials, names="xy", seed=0):
    rows = np.random.default_rng(seed).random((n_trials, len(names))).tolist()
    return [dict(zip(names, row, strict=True)) for row in rows]


def bracket(params):
    """The least x + y is where `stress` and `sag` meet, at (0.4, 0.3). `heat` has room."""
    x, y = params["x"], params["y"]
    return [x + y], {"stress": 0.4 - x, "sag": 0.3 - y, "heat": x - 0.9}


def bracket_study():
    corner = [{"x": 0.401, "y": 0.302}, {"x": 0.39, "y": 0.305}, {"x": 0.402, "y": 0.29}]
    return limited(optuna.create_study(), bracket, scattered(40) + corner)


def holds(measure, params, tolerance):
    """The share of runs with errors that meet the constraints."""
    errors = np.random.default_rng(0).uniform(-tolerance, tolerance, (300, len(params)))
    copies = (list(params.values()) + errors).clip(0, 1)
    runs = (measure(dict(zip(params, copy, strict=True)))[1] for copy in copies)
    return np.mean([max(constraints.values()) <= 0 for constraints in runs])
