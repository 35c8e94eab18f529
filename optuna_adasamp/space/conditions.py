"""Learns which parameters exist in which branch of a conditional search space.

Optuna does not say, so a decision tree is fitted for each parameter that is sometimes absent. It
reads the parameters that are always there when this one is, and the trial's number, which explains
a parameter that was added or removed when the study was resumed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Domain

_MAX_EVIDENCE = 2000
_ABSENT = -10.0
_FUTURE = 1e9
_RESULTS_TO_SHOW_AN_EDIT = 4


@dataclass(eq=False)
class _Rule:
    columns: Array
    predict: Callable[..., Array]  # a fitted tree's

    def holds(self, inputs: Array) -> Array:
        return self.predict(np.ascontiguousarray(inputs[:, self.columns]), check_input=False)


class Conditions:
    """`known` holds masked points. Those that are `whole` were not cut short by a failure.

    The search may guess at an edit of the objective, and soon learns better. A report would lose
    good trials by it, so it passes the trials' `results`, and an edit must then be evident.
    """

    def __init__(
        self, domain: Domain, known: Array, whole: Array, numbers: Array, results: Array | None
    ) -> None:
        self._domain = domain
        self._rules: list[tuple[Array, _Rule]] = []  # each with the parameters that it decides on
        known, whole, numbers = (a[-_MAX_EVIDENCE:] for a in (known, whole, numbers))
        present = ~np.isnan(known)
        if present.all():
            return
        whole = whole | _could_not_go_on(present)
        inputs = self._inputs(known, numbers)
        patterns, family = np.unique(present.T, axis=0, return_inverse=True)
        # A parent is present more often than its children, so this order settles it first.
        for k in np.argsort(-patterns.sum(axis=1), kind="stable"):
            exists, children = patterns[k], family.ravel() == k
            rows = exists | whole
            if not exists[rows].all():
                parents = present[exists].all(axis=0) & ~children
                edited = True
                if results is not None:
                    peers = np.flatnonzero(rows & present[:, parents].all(axis=1))
                    peers = peers[np.argsort(numbers[peers])]
                    edited = is_edit(exists[peers], results[-len(known) :][peers])
                rule = self._simplest_rule(inputs[rows], exists[rows], parents, edited)
                self._rules.append((np.flatnonzero(children), rule))

    def _inputs(self, masked: Array, numbers: Array | float) -> Array:
        inputs = np.empty((len(masked), len(self._domain.owners) + 1), dtype=np.float32)
        absent = np.isnan(masked)[:, self._domain.owners]
        inputs[:, :-1] = np.where(absent, _ABSENT, self._domain.encode(masked))
        inputs[:, -1] = numbers
        return inputs

    def _simplest_rule(
        self, inputs: Array, exists: Array, parents: Array, may_be_edited: bool
    ) -> _Rule:
        """Return the rule that explains `exists` most simply.

        Few trials fit many rules. Branches hang on categoricals most often, then on integers, then
        on floats. An edit of the objective is the last resort, since it outdates earlier trials.
        """
        from sklearn.tree import DecisionTreeClassifier  # slow to import

        domain, costs = self._domain, {}
        kinds = (~domain.ordered, np.isfinite(domain.n_levels), parents)
        options = [np.append((parents & kind)[domain.owners], False) for kind in kinds]
        if may_be_edited:
            options.append(np.append(options[1][:-1], True))
        for columns in (np.flatnonzero(option) for option in options if option.any()):
            tree = DecisionTreeClassifier(max_leaf_nodes=32, random_state=0)
            rule = _Rule(columns, tree.fit(inputs[:, columns], exists).predict)
            costs[rule] = np.sum(rule.holds(inputs) != exists), tree.get_n_leaves()
            if costs[rule] <= (0, 2):
                break
        return min(costs, key=lambda rule: costs[rule])

    def mask(self, points: Array, numbers: Array | float = _FUTURE) -> Array:
        """Return `points` with NaN for the parameters that a trial there would not be asked for."""
        if not self._rules:
            return points
        masked, inputs = points.copy(), self._inputs(points, numbers)
        for children, rule in self._rules:
            rows = np.flatnonzero(~rule.holds(inputs))[:, None]
            masked[rows, children] = np.nan
            inputs[rows, np.flatnonzero(np.isin(self._domain.owners, children))] = _ABSENT
        return masked


def is_edit(exists: Array, results: Array) -> bool:
    """Whether something came or went for good. Equal results may all be one early return."""
    periods = np.split(results, np.flatnonzero(np.diff(exists)) + 1)
    return all(len(np.unique(each)) >= _RESULTS_TO_SHOW_AN_EDIT for each in periods)


def _could_not_go_on(present: Array) -> Array:
    """Whether no other trial had the same parameters and more."""
    patterns, index = np.unique(present, axis=0, return_inverse=True)
    shared = patterns.astype(np.float32) @ patterns.T.astype(np.float32)
    return np.asarray(((shared == shared.diagonal()[:, None]).sum(axis=1) == 1)[index.ravel()])
