"""How poor each objective gets within a design's tolerance."""

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.fitting.forecast import Forecaster

_N_COPIES = 256


def worsening(forecaster: Forecaster, tolerance: Tolerance, point: Array) -> Array:
    """Return by how much each minimised objective is predicted to rise at worst."""

    def values(offsets: Array) -> Array:
        features = forecaster.domain.features(tolerance.copies(point[None], offsets))
        return forecaster.objectives.in_own_units(forecaster.surrogate.predict_mean(features))

    widths = tolerance.widths
    # Random copies hardly ever come near a corner, where the worst value tends to be.
    corners = np.sign(values(np.diag(widths)) - values(-np.diag(widths))).T * widths
    inside = tolerance.offsets(_N_COPIES, np.random.default_rng(0))
    found = values(np.vstack([0 * widths, corners, inside, np.sign(inside) * widths]))
    return np.asarray(found.max(axis=0) - found[0]) * (not tolerance.is_zero)
