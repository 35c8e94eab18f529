import numpy as np

from optuna_adasamp.outcomes.records import Label, Records, State


def records(
    values, states=None, *, labels=None, constraints=None, curves=None, points=None, suspicion=None
):
    n = len(values)
    points = np.random.default_rng(0).random((n, 2)) if points is None else np.array(points)
    return Records(
        points=points,
        features=points,
        states=np.array(states or [State.COMPLETE] * n),
        labels=np.array(labels or [Label.NONE] * n),
        values=np.reshape(values, (n, -1)).astype(float),
        constraints=np.reshape([] if constraints is None else constraints, (n, -1)),
        curves=curves or [{}] * n,
        suspicion=np.array(suspicion or [0.0] * n),
    )
