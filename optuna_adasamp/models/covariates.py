"""What related studies predict, as further columns for the models of this one.

guide   one related study's prediction of one output, on a scale with a deviation near 1
Z       the guides at some points, of shape (n_points, n_guides)

The default models add a weighted sum of the guides to their prior mean. The weights start equal,
with a sum of 1. This study's own trials then move each of them, below 0 if a guide misleads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.models import kernel

# Stands in `groups` for a guide's column, which has no lengthscale.
GUIDE = -1

# From this study's features to a related study's, or None if they are the same.
Translate = Callable[[Array], Array] | None


@dataclass(frozen=True)
class MeanFunctions:
    """The means of fitted Gaussian processes over the same features, evaluated all at once.

    Squared distances and the trend are both linear in P = (x, x squared, 1), with x centred.
    """

    squares: Array  # from P to the squared distance r² of each training point of each process
    weights: Array  # from the kernel at those points to each mean
    trends: Array  # from P to each mean

    @classmethod
    def joined(cls, parts: Sequence[MeanFunctions]) -> MeanFunctions:
        return cls(
            np.hstack([part.squares for part in parts]),
            linalg.block_diag(*(part.weights for part in parts)),
            np.hstack([part.trends for part in parts]),
        )

    def __call__(self, X: Array) -> Array:
        def block(P: Array) -> Array:
            squares = P @ self.squares
            return kernel.matern_at(np.abs(squares, out=squares)) @ self.weights

        P = np.hstack([X - 0.5, (X - 0.5) ** 2, np.ones((len(X), 1))])
        return in_blocks(block, P, row_cost=len(self.weights)) + P @ self.trends


@dataclass(frozen=True)
class Guides:
    """The guides of one model. Related studies with the same space share one of `parts`."""

    parts: tuple[tuple[Translate, MeanFunctions], ...] = ()
    studies: tuple[int, ...] = ()  # for each guide, its study's place in the user's list

    def __len__(self) -> int:
        return len(self.studies)

    def __call__(self, features: Array) -> Array:
        """Return Z."""
        columns = (means(way(features) if way else features) for way, means in self.parts)
        return np.hstack([features[:, :0], *columns])

    def appended_to(self, features: Array) -> Array:
        return np.hstack([features, self(features)]) if self.parts else features

    def groups_after(self, groups: Array) -> Array:
        """Return the `groups` of the columns that `appended_to` gives."""
        return np.append(groups, np.full(len(self), GUIDE))


@dataclass(frozen=True)
class Guidance:
    """The guides of each model. Without related studies it is empty."""

    outputs: tuple[Guides, ...] = ()  # of the objectives, and then of the constraints
    success: Guides = Guides()

    def of_output(self, index: int) -> Guides:
        return self.outputs[index] if index < len(self.outputs) else Guides()
