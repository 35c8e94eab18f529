"""Predictions that a model takes as further inputs.

prior mean      a related study's prediction of the same output, with a deviation near 1. The
                default models start from the average of these. This study's own trials then move
                the weight of each, below 0 if it misleads.
extra feature   a prediction that gets a lengthscale, like a parameter
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from optuna_adasamp.basics.arrays import Array, in_blocks
from optuna_adasamp.models import kernel
from optuna_adasamp.models.stack import powers

# The key of the classifier's prior means, among those of the outputs.
SUCCESS = "success"


@dataclass(frozen=True)
class Covariates:
    """Functions from features to columns, and for each column its related study or objective."""

    functions: tuple[Callable[[Array], Array], ...] = ()
    sources: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.sources)

    def __call__(self, features: Array) -> Array:
        return np.hstack([features[:, :0], *(function(features) for function in self.functions)])


@dataclass(frozen=True)
class Inputs:
    """The columns of a model's X, in this order.

    `groups` has the index of each feature's lengthscale. A categorical's choices share one.
    """

    groups: Array
    extra_features: Covariates = Covariates()
    prior_means: Covariates = Covariates()
    hidden: Sequence[int] = ()  # the features that are replaced by a constant

    @property
    def width(self) -> int:
        """The number of columns for a model that takes no extra features."""
        return len(self.groups) + len(self.prior_means)

    def at(self, features: Array) -> Array:
        """Return X."""
        columns = [each(features) for each in (self.extra_features, self.prior_means) if each]
        if self.hidden:
            features = features.copy()
            features[:, self.hidden] = 0.5
        return np.hstack([features, *columns]) if columns else features


@dataclass(frozen=True)
class MeanFunctions:
    """The means of fitted Gaussian processes over the same features, evaluated all at once.

    P is as in `stack.py`.
    """

    squares: Array  # from P to the squared distance r² of each training point of each process
    weights: Array  # from the kernel at those points to each mean
    trends: Array  # from P to each mean

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.hstack([part.squares for part in parts]),
            linalg.block_diag(*(part.weights for part in parts)),
            np.hstack([part.trends for part in parts]),
        )

    def __call__(self, X: Array) -> Array:
        def block(P: Array) -> Array:
            squares = P @ self.squares
            return kernel.matern_at(np.abs(squares, out=squares)) @ self.weights

        P = powers(X)
        return in_blocks(block, P, row_cost=len(self.weights)) + P @ self.trends
