import numpy as np

from optuna_adasamp.outcomes.outputs import CONSTRAINT, OBJECTIVE, Output, Outputs
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.rules import judge
from optuna_adasamp.outcomes.training_sets import TrainingSets
from optuna_adasamp.outcomes.verdicts import Fate


def records(values, fates=None, *, constraints=None, curves=None, points=None, **more):
    n = len(values)
    points = np.random.default_rng(0).random((n, 2)) if points is None else np.array(points)
    limits = np.reshape([] if constraints is None else constraints, (n, -1)).astype(float)
    columns = {OBJECTIVE: np.reshape(values, (n, -1)).astype(float).T, CONSTRAINT: limits.T}
    return Records(
        points=points,
        scattered=points,
        is_asked=~np.isnan(points),
        features=points,
        numbers=np.arange(n),
        is_enqueued=np.zeros(n, dtype=bool),
        n_reports=np.array([len(curve) for curve in curves or [{}] * n]),
        fates=np.array(fates or [Fate.SUCCEEDED] * n),
        outputs=Outputs(
            Output.measured(role, i, y) for role in columns for i, y in enumerate(columns[role])
        ),
        curves=curves or [{}] * n,
        pending=points[:0],
        ignored=points[:0],
        **more,
    )


def training_sets(given):
    return TrainingSets(given, judge(given))
