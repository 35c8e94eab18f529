"""Whether failures that follow no simple rule still depend on the parameters."""

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.held_out import held_out
from optuna_adasamp.models.covariates import Inputs
from optuna_adasamp.models.gp_classifier import GaussianProcessClassifier

# That a report on purely random failures has a rule. A search that shuns failures makes luck look
# like a pattern, so this is well below one in twenty.
RISK_OF_RULE = 0.02
_RISK_OF_DEPENDENCE = 0.01
# With fewer failures or successes, only a rule can stand out from chance.
MIN_COUNT = 5
_N_FOLDS = 6
_MAX_TRIALS = 300


def are_predictable(features: Array, groups: Array, failed: Array) -> bool:
    """Return whether a classifier ranks held-out failures below successes, beyond chance."""
    rows = np.linspace(0, len(failed) - 1, min(len(failed), _MAX_TRIALS)).astype(int)
    features, failed = features[rows], failed[rows]
    n_failed, n_others = int(failed.sum()), int(np.sum(~failed))
    if min(n_failed, n_others) < 2:
        return False
    # Each fold gets its share of the failures, or a fold's base rate would give them away.
    folds = np.argsort(np.argsort(failed, kind="stable")) % _N_FOLDS

    def refit(X: Array, success: Array, points: Array) -> Array:
        # Tuned anew each time: lengthscales that have seen the held-out failures give them away.
        classifier = GaussianProcessClassifier(Inputs(groups))
        classifier.fit(X, success, tune=True)
        return classifier.probability(points)

    scores = np.full(len(failed), 0.5)
    for is_held, probabilities in held_out(refit, features, ~failed, folds):
        scores[is_held] = probabilities[is_held]
    # Mann and Whitney's test.
    lead = np.sign(scores[~failed] - scores[failed, None]).sum() / 2
    deviation = np.sqrt(n_failed * n_others * (len(failed) + 1) / 12)
    return bool(special.ndtr(-lead / deviation) < _RISK_OF_DEPENDENCE)
