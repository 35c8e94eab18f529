"""Takes jumps out of the models of numeric constraints, as where a solver changes its regime.

A smooth model spreads a jump over its slopes, which a margin depends on. So a jump along a plane is
tried as one more term of the Gaussian process, and kept if the evidence is clear. Constraints often
jump at the same place, so they are searched together.

y   a constraint's standardised values
P   the inverse of their covariance, with a term for each jump that is already known
s   for each trial, 1 on one side of a plane and 0 on the other
"""

import copy

import numpy as np

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.basics.progress_bar import steps
from optuna_adasamp.models.output_model import OutputModel

_MAX_JUMPS = 6
# So many constraints at most are searched for each jump. It is then taken out of all.
_MAX_SEARCHED = 10
# The prior variance of a jump's size, in standardised units.
_SIZE_VARIANCE = 0.25
# Many planes are tried, so one must add this much log evidence, and more for each feature it uses.
_HURDLE, _HURDLE_PER_FEATURE = 6.0, 2.0
# A constraint has no part in a jump whose size is within this many standard errors of 0.
_N_ERRORS = 2.0
_N_STARTS, _N_ROUNDS, _N_LEADERS, _N_PER_ROUND = 300, 14, 12, 100
# How many features a random plane uses, and how many constraints a jump affects, on average.
_TYPICAL_FEATURES, _TYPICAL_CONSTRAINTS = 3, 2
_ROUNDING = 1e-9


class Trend:
    """A constraint's `values` as the sum of a smooth model, jumps, and what both leave over.

    Attributes:
        model: A copy of the given one, which is fitted to the targets less the jumps.
        rows: The trials that it knows.
        features: Theirs.
        targets: Their values in the model's units.
        jumps: How much of each target is put down to jumps.
    """

    def __init__(self, model: OutputModel, rows: Array, features: Array, values: Array) -> None:
        self.model, self.rows, self.features = copy.copy(model), rows, features
        self.targets, self.jumps = model.scale.forward(values), np.zeros(len(rows))
        self.model.regressor = copy.copy(model.regressor)
        self.model.regressor.fit(features, self.targets, tune=False)

    def precision(self, sides: Array) -> Array:
        """Return P. `sides` has a column s for each known jump, over all trials."""
        P, S, covariance = self._posterior(sides)
        return P - P @ S @ covariance @ S.T @ P

    def take_out(self, sides: Array) -> None:
        """Estimate the size of each jump, and tune the model again without them."""
        # The first estimate is blurred by the noise that the model took the jumps for.
        for _ in range(2):
            P, S, covariance = self._posterior(sides)
            sizes = covariance @ S.T @ P @ self.targets
            jumps = S @ (sizes * (sizes**2 > _N_ERRORS**2 * covariance.diagonal()))
            if jumps.any() or self.jumps.any():
                self.jumps = jumps
                self.model.regressor.fit(self.features, self.targets - jumps, tune=True)

    def _posterior(self, sides: Array) -> tuple[Array, Array, Array]:
        """Return the smooth model's P, its own rows of `sides`, and the sizes' covariance."""
        P, S = self.model.regressor.precision(), sides[self.rows]
        assert P is not None
        return P, S, np.linalg.inv(S.T @ P @ S + np.eye(S.shape[1]) / _SIZE_VARIANCE)


def take_out_jumps(trends: list[Trend], features: Array) -> None:
    """Find jumps among the trials at `features`, and change the trends that have them."""
    # A user's regressor has no evidence to go by.
    if not trends or any(trend.model.regressor.precision() is None for trend in trends):
        return
    rows = np.unique(np.concatenate([trend.rows for trend in trends]))
    sides, rng = np.empty((len(features), 0)), np.random.default_rng(0)
    for _ in steps(range(_MAX_JUMPS), "Looking for jumps"):
        P, y = np.zeros((len(rows), len(rows), len(trends))), np.zeros((len(rows), len(trends)))
        for i, trend in enumerate(trends):
            own = np.searchsorted(rows, trend.rows)
            P[own[:, None], own, i], y[own, i] = trend.precision(sides), trend.targets
        searched = _roughest(P, y)
        normal, offset, evidence = _best_plane(
            features[rows], P.take(searched, 2), y.take(searched, 1), rng
        )
        if evidence < _HURDLE:
            return
        sides = np.column_stack([sides, features @ normal > offset])
        for trend in trends:
            trend.take_out(sides)


def _roughest(P: Array, y: Array) -> Array:
    """Return the constraints with the largest error on a held-out trial, as a jump leaves one."""
    errors = np.abs(np.einsum("ijc,jc->ic", P, y)) / np.diagonal(P).T.clip(_ROUNDING)
    return np.sort(np.argsort(-errors.max(axis=0), kind="stable")[:_MAX_SEARCHED])


def _best_plane(
    X: Array, P: Array, y: Array, rng: np.random.Generator
) -> tuple[Array, float, float]:
    """Return a plane's normal, its offset and its log evidence, from an evolution of normals."""
    n_features = X.shape[1]
    is_used = rng.random((_N_STARTS, n_features)) < _TYPICAL_FEATURES / n_features
    normals = np.vstack([np.eye(n_features), rng.normal(size=is_used.shape) * is_used])
    leaders = np.empty((0, n_features + 2))
    for _ in range(_N_ROUNDS):
        normals = normals[normals.any(axis=1)]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        cuts = in_blocks(lambda each: best_cuts(each @ X.T, P, y), normals, row_cost=len(X) ** 2)
        cuts[:, 1] -= _HURDLE_PER_FEATURE * np.count_nonzero(normals, axis=1)
        leaders = np.vstack([leaders, np.hstack([normals, cuts])])
        leaders = leaders[np.argsort(-leaders[:, -1], kind="stable")[:_N_LEADERS]]
        normals = _mutated(rng.choice(leaders[:, :-2], _N_PER_ROUND), rng)
    return leaders[0, :-2], leaders[0, -2], leaders[0, -1]


def _mutated(normals: Array, rng: np.random.Generator) -> Array:
    """Turn each normal by a step of random size. Some gain a feature, and some lose one."""
    moves, drops = rng.random((2, *normals.shape))
    steps = rng.normal(size=normals.shape) * 10 ** rng.uniform(-1.5, -0.2, (len(normals), 1))
    steps *= moves < np.where(normals != 0, 0.6, 1 / normals.shape[1])
    return (normals + steps) * (drops > 0.08)


def best_cuts(heights: Array, P: Array, y: Array) -> Array:
    """Return where a jump fits best along each row of the trials' `heights`, and its log evidence.

    The last axis of P and y runs over the constraints. The trials pass to the plane's other side
    one by one, so running sums give s'Ps and s'Py for all cuts at once.
    """
    order = np.argsort(heights, axis=1)
    ranks, ascending = np.argsort(order, axis=1), np.sort(heights, axis=1)
    is_above = (ranks > ranks.T[:, :, None]).astype(float)
    terms = 2 * (is_above @ P).transpose(1, 0, 2) + np.diagonal(P).T
    Py = np.einsum("ijc,jc->ic", P, y)
    sPs = _sums_above(np.take_along_axis(terms, order[:, :, None], axis=1)).clip(0)
    sPy = _sums_above(Py[order])

    # The model's scale is fitted anew, since its noise shrinks once the jump is out.
    misfit, n_trials = np.sum(y * Py, axis=0), np.count_nonzero(np.diagonal(P), axis=1)
    explained = sPy**2 / (sPs + 1 / _SIZE_VARIANCE) / misfit.clip(_ROUNDING)
    log_misfit = n_trials * np.log((1 - explained).clip(_ROUNDING))
    each = -(log_misfit + np.log1p(_SIZE_VARIANCE * sPs)) / 2
    # Each constraint may or may not have a part in the jump.
    prior = min(_TYPICAL_CONSTRAINTS / y.shape[1], 0.5)
    evidence = np.logaddexp(each + np.log(prior), np.log1p(-prior)).sum(axis=2)
    # No plane parts trials of equal height, such as those at the end of a range.
    evidence[np.diff(ascending, append=ascending[:, -1:]) < _ROUNDING] = -np.inf
    offsets = ascending[np.arange(len(heights)), evidence.argmax(axis=1)] + _ROUNDING / 2
    return np.column_stack([offsets, evidence.max(axis=1)])


def _sums_above(terms: Array) -> Array:
    return terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)
