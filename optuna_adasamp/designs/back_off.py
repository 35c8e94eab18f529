"""The shortest steps from a trial that give all its numeric constraints room for a tolerance.

Where several limits meet, the directions that leave them all are too few to find at random.
"""

import warnings

import numpy as np
from scipy import linalg, optimize

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.fitting.forecast import Forecaster

_PROBE = 1e-4
# The room to aim for, in deviations of a constraint within the tolerance.
_ROOMS = np.geomspace(1.7, 12, 12)


def back_offs(forecaster: Forecaster, point: Array, tolerance: Tolerance, offsets: Array) -> Array:
    """Return points ever further from the limits. `offsets` are errors within the tolerance."""
    domain, copies = forecaster.domain, tolerance.copies(point[None], offsets)
    axes = np.eye(len(point))[domain.free & np.isinf(domain.n_levels)]
    if len(axes) == 0:
        return copies[:0]
    points = np.vstack([point, point + _PROBE * axes, point - _PROBE * axes, copies])
    features = domain.features(points)
    rooms = np.column_stack([each.room(features, features[0]) for each in forecaster.constraints])
    (room,), ahead, behind, of_copies = np.split(rooms, 1 + len(axes) * np.arange(3))
    slopes = (ahead - behind).T / (2 * _PROBE)
    noise = [each.noise_variance for each in forecaster.constraints]
    spread, here = np.sqrt(of_copies.var(axis=0) + noise), axes @ point
    # The ends of the ranges are limits too.
    rates = np.vstack([slopes, np.eye(len(axes)), -np.eye(len(axes))])
    needs = [np.concatenate([count * spread - room, -here, here - 1]) for count in _ROOMS]
    # Older SciPy warns where limits are parallel. A poor step is judged like any other point.
    with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
        steps = [step for need in needs if (step := _shortest_step(rates, need)) is not None]
    return domain.snap(point + np.reshape(steps, (-1, len(axes))) @ axes)


def _shortest_step(rates: Array, needs: Array) -> Array | None:
    """Return the shortest x with `rates @ x >= needs`, if any: least distance programming."""
    matrix, target = np.vstack([rates.T, needs]), np.append(np.zeros(rates.shape[1]), 1.0)
    try:
        residual = matrix @ optimize.nnls(matrix, target)[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        # It did not converge, and the random search still has its turn.
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None
