"""A history, in one search space, as the arrays that the models need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp.arrays import Array
from optuna_adasamp.conditions import Conditions
from optuna_adasamp.domain import Domain
from optuna_adasamp.observations import Observations, without_penalties
from optuna_adasamp.study import plans
from optuna_adasamp.study.distributions import to_axis, to_number
from optuna_adasamp.study.history import History, number_in
from optuna_adasamp.study.space import Space

# Points from before a range was narrowed lie outside the cube. Further out they say nothing.
_REACH = 5.0


class Snapshot:
    """For each row of `data`, `records` has the trial and `asked` the parameters that it got to."""

    def __init__(
        self,
        history: History,
        space: Space,
        *,
        own_number: int | None = None,
        expects_constraints: bool = False,
    ) -> None:
        self.space = space
        self._axes = [to_axis(distribution) for distribution in space.values()]
        running = [t for t in history.running if t.number != own_number]
        trials = [record.trial for record in history.finished] + running
        n_finished = len(history.finished)
        numbers = np.empty((len(trials), len(space)))
        for j, (name, distribution) in enumerate(space.items()):
            numbers[:n_finished, j] = history.column(name, distribution)
            numbers[n_finished:, j] = [number_in(trial, name, distribution) for trial in running]
        points = self._to_unit(numbers)

        self._conditions: Conditions | None = None
        has_data: Array = ~np.all(np.isnan(points), axis=1)
        asked = twins = points
        if np.isnan(points).any():
            points, twins = self._complete(points, trials, has_data)
            has_data = ~np.all(np.isnan(points), axis=1)

        is_labelled = np.array([r.label is not None for r in history.finished], dtype=bool)
        rows = np.flatnonzero(is_labelled & has_data[:n_finished])
        self.records = [history.finished[row] for row in rows]
        self.asked = asked[rows]
        values, success = without_penalties(
            np.reshape([r.values for r in self.records], (-1, len(history.signs))) * history.signs,
            np.array([r.label for r in self.records], dtype=bool),
            trust=history.has_own_labels,
        )
        constraints = self._constraints()
        admissible = ~np.any(constraints > 0, axis=1)
        if expects_constraints and constraints.shape[1]:
            admissible &= ~np.isnan(constraints).all(axis=1)
        differs = np.any(np.abs(twins - points) > 0, axis=1)
        self.data = Observations(
            points=points[rows],
            success=success,
            values=values,
            errors=np.zeros(len(rows)),
            constraints=constraints,
            admissible=admissible & ~np.isnan(values[:, 0]),
            also_failing=twins[rows[~success & differs[rows]]],
            pending=points[n_finished:][has_data[n_finished:]],
            ignored=points[:n_finished][~is_labelled & has_data[:n_finished]],
        )

    def domain(self, pinned: Mapping[str, float] | None = None) -> Domain:
        mask = self._conditions.mask if self._conditions else None
        return Domain(self._axes, self.point(pinned) if pinned else None, mask)

    def is_outdated(self) -> Array:
        """Whether a row's trial lies outside today's ranges, or had other parameters than today."""
        points = self.data.points
        outdated = np.any(np.abs(points - 0.5) > 0.5 + 1e-9, axis=1)
        if self._conditions is not None:
            whole = np.nan_to_num(points, nan=0.5)
            then = self._conditions.mask(whole, np.array([r.trial.number for r in self.records]))
            outdated |= np.any(np.isnan(then) != np.isnan(self._conditions.mask(whole)), axis=1)
        return outdated

    def point(self, numbers: Mapping[str, float]) -> Array:
        """NaN for the names that are left out."""
        return self._to_unit(np.array([[numbers.get(name, np.nan) for name in self.space]]))[0]

    def numbers(self, point: Array) -> dict[str, float]:
        triples = zip(self.space, self._axes, point, strict=True)
        return {name: float(axis.from_unit(np.asarray(unit))) for name, axis, unit in triples}

    def _to_unit(self, numbers: Array) -> Array:
        points = np.empty_like(numbers)
        for j, axis in enumerate(self._axes):
            points[:, j] = axis.to_unit(numbers[:, j])
            if not axis.ordered:
                points[np.abs(points[:, j] - 0.5) > 0.5, j] = np.nan
        return points.clip(-_REACH, 1 + _REACH)

    def _complete(
        self, points: Array, trials: list[FrozenTrial], has_data: Array
    ) -> tuple[Array, Array]:
        """Learn the branches, and fill in what failed and running trials were not yet asked for.

        In the first result they get their planned values. A failed one would have failed with any
        others too, so the second has scattered ones: those parameters were not to blame.
        """
        whole = np.array([trial.state == TrialState.COMPLETE for trial in trials])
        ages = np.array([trial.number for trial in trials], dtype=float)
        domain = Domain(self._axes)
        conditions = Conditions(domain, points[has_data], whole[has_data], ages[has_data])
        self._conditions = conditions
        rows = np.flatnonzero(~whole & np.isnan(points).any(axis=1))
        if len(rows) == 0:
            return points, points
        intents = [intended(trials[row], self.space) for row in rows]
        planned = self._to_unit(np.array([[i.get(n, np.nan) for n in self.space] for i in intents]))
        given = points[rows]
        scatter = np.outer(ages[rows] + 1, np.sqrt(np.arange(len(self.space)) + np.pi)) % 1

        def completed(known: Array) -> Array:
            filled = np.where(np.isnan(known), domain.snap(scatter), known)
            filled = conditions.mask(filled, ages[rows])
            filled[np.isnan(known).all(axis=1)] = np.nan
            result = points.copy()
            result[rows] = np.where(np.isnan(given), filled, given)
            return result

        return completed(np.where(np.isnan(given), planned, given)), completed(given)

    def _constraints(self) -> Array:
        names = sorted({name for record in self.records for name in record.constraints})
        columns = [[r.constraints.get(name, np.nan) for r in self.records] for name in names]
        return np.reshape(columns, (len(names), len(self.records))).T


def as_numbers(values: Mapping[str, Any], space: Space) -> dict[str, float]:
    numbers = {name: to_number(space[name], v) for name, v in values.items() if name in space}
    return {name: number for name, number in numbers.items() if not np.isnan(number)}


def intended(trial: FrozenTrial, space: Space) -> dict[str, float]:
    """The numbers that the trial is going to get."""
    return {**plans.read(trial), **as_numbers(trial.system_attrs.get("fixed_params", {}), space)}
