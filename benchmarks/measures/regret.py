"""How near the optimum a study of one objective has come.

regret   (best value so far - optimum) / (median value - optimum), and at most 1
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems.base import Objective
from benchmarks.problems.measured import NoResultError

# Each trial's value, or None where it failed.
Values = list[float | None]


def optimise(study: optuna.Study, objective: Objective, n_trials: int) -> Values:
    study.optimize(objective, n_trials=n_trials, catch=(NoResultError,))
    trials = study.get_trials(deepcopy=False)
    return [trial.value if trial.state == TrialState.COMPLETE else None for trial in trials]


def regrets(values: Values, optimum: float, median: float, counts: Sequence[int]) -> np.ndarray:
    """Return the regret after each of `counts` trials."""
    each = (np.array(values, dtype=float) - optimum) / (median - optimum)
    return np.array([np.fmin.reduce(each[:count], initial=1.0) for count in counts])


def mean_with_error(samples: np.ndarray, *, signed: bool = False) -> str:
    """Return the mean over the seeds, with its standard error."""
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    return f"{samples.mean():{'+' * signed}.3f} ± {error:.3f}"


def means(samples: np.ndarray) -> str:
    """Return the mean over the seeds at each count of trials."""
    return " / ".join(f"{mean:.3f}" for mean in samples.mean(axis=0))
