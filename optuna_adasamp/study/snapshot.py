"""A history, in one search space, as the arrays that the models need."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import OBJECTIVE, RANGE_END, Output, Outputs
from optuna_adasamp.outcomes.penalties import N_STARTUP
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.rules import judge
from optuna_adasamp.outcomes.training_sets import TrainingSets
from optuna_adasamp.outcomes.verdicts import Fate, Outcomes, Suspicion
from optuna_adasamp.space import limits
from optuna_adasamp.space.conditions import Conditions
from optuna_adasamp.space.context import Context
from optuna_adasamp.space.domain import Axis, Domain
from optuna_adasamp.study import plans, readers, workers
from optuna_adasamp.study.allowed import Allowed, on_points
from optuna_adasamp.study.distributions import Numeric, same_numbers, to_axis, to_number, to_value
from optuna_adasamp.study.excesses import requirement_outputs
from optuna_adasamp.study.gauges import Gauges
from optuna_adasamp.study.history import Entry, History, number_in
from optuna_adasamp.study.readings import gauge_outputs
from optuna_adasamp.study.requirements import Requirement
from optuna_adasamp.study.space import Space

# Points from before a range was narrowed lie outside the cube. Further out they say nothing.
_REACH = 5.0
_MAX_DEPENDENT_RANGES = 5


class Snapshot:
    """A study at one moment.

    Attributes:
        occupied: The points of all trials, finished or `running`.
        trials: Those that the models learn from.
        records, outcomes: For each of these, what is known and what is concluded.
    """

    def __init__(
        self,
        history: History,
        space: Space,
        running: list[Entry],
        *,
        expects_constraints: bool = False,
        allows: Allowed | None = None,
        gauges: Gauges | None = None,
        requirements: Sequence[Requirement] = (),
        guesses_edits: bool = True,
        given: Collection[str] = (),
    ) -> None:
        self.space, self._is_given = space, np.array([name in given for name in space], dtype=bool)
        self._axes = [to_axis(distribution) for distribution in space.values()]
        self._rule = on_points(allows, space, history.space.constants()) if allows else None
        self._dependent = history.space.dependent()
        entries = history.finished + running
        n_finished = len(history.finished)
        numbers = np.empty((len(entries), len(space)))
        for j, (name, distribution) in enumerate(space.items()):
            numbers[:n_finished, j] = history.column(name, distribution)
            numbers[n_finished:, j] = [number_in(e.trial, name, distribution) for e in running]

        values = np.reshape([entry.values for entry in entries], (-1, len(history.signs)))
        self._conditions: Conditions | None = None
        asked = points = scattered = self._to_unit(numbers)
        self._certain, self._trial_numbers = asked, np.array([e.trial.number for e in entries])
        if np.isnan(asked).any():
            points, scattered = self._complete(asked, entries, None if guesses_edits else values)
        has_point = ~np.isnan(points).all(axis=1)
        fates = np.array([entry.fate for entry in entries], dtype=int)
        is_overdue = np.array([entry.suspicion == Suspicion.OVERDUE for entry in entries], bool)
        is_pending, is_ignored = (fates == Fate.RUNNING) & ~is_overdue, fates == Fate.IGNORED
        rows = np.flatnonzero(has_point & ~is_pending & ~is_ignored)
        learnt = [entries[row] for row in rows]
        objectives = [Output.measured(OBJECTIVE, i, y) for i, y in enumerate(values[rows].T)]
        reported = [*readers.to_outputs([entry.reported for entry in learnt])]
        reported += requirement_outputs(learnt, requirements)
        self.records = Records(
            points=points[rows],
            scattered=scattered[rows],
            is_asked=~np.isnan(asked[rows]),
            features=self.domain().encode(points[rows]),
            numbers=self._trial_numbers[rows],
            fates=fates[rows],
            is_enqueued=np.array([e.is_enqueued for e in learnt], dtype=bool),
            is_at_rung=np.array([entry.is_at_rung for entry in learnt], dtype=bool),
            n_reports=np.array([len(e.trial.intermediate_values) for e in learnt], dtype=int),
            outputs=Outputs([*objectives, *reported, *gauge_outputs(learnt, gauges or {})]),
            causes=[entry.cause for entry in learnt],
            failed_at_once=[
                e.trial.number for e in history.without_parameters if e.fate == Fate.FAILED
            ],
            deaths={
                row: workers.process_of(entry.trial)
                for row, entry in enumerate(learnt)
                if entry.fate == Fate.FAILED and entry.trial.state == TrialState.RUNNING
            },
            curves=[entry.curve for entry in learnt],
            pending=points[has_point & is_pending],
            ignored=points[has_point & is_ignored],
            trusts_values=history.has_users_rule,
            expects_constraints=expects_constraints,
            steps_are_instances=history.steps_are_instances,
            has_warm_start=any(plans.was_warm_started(e.trial) for e in learnt[:N_STARTUP]),
            contexts=self.domain().context.partitions(points[rows]),
        )
        self.trials, self.occupied = [entry.trial for entry in learnt], points[has_point]
        self._numbers, self._asked, self._points = numbers[rows], asked[rows], points[rows]

    @functools.cached_property
    def outcomes(self) -> Outcomes:
        # The first reader may be outside a `numerical_section`.
        with np.errstate(all="ignore"):
            return judge(self.records)

    @functools.cached_property
    def training_sets(self) -> TrainingSets:
        return TrainingSets(self.records, self.outcomes)

    def in_todays_space(self, data: Observations) -> Observations:
        """Return `data` with today's front, and the ends of dependent ranges as outputs."""
        # A best value that today's space cannot reach would hide all progress.
        current = data.admissible & ~self.is_outdated
        if self._rule is not None and current.any():
            current[current] = self._rule(data.points[current])
        ranges = self._dependent_ranges()[:_MAX_DEPENDENT_RANGES]
        columns = [column for each in ranges for column in each.as_constraints(self._asked)]
        ends = [Output.measured(RANGE_END, i, column) for i, column in enumerate(columns)]
        beyond = [each.points_beyond(self.domain(), data.points) for each in ranges]
        return dataclasses.replace(
            data,
            admissible=current if current.any() else data.admissible,
            outputs=data.outputs.updated(ends),
            out_of_range=np.vstack([data.out_of_range, *beyond]),
        )

    def dead_ends(self) -> Array:
        """Return the partial points at which trials always fail; see `limits.dead_ends`."""
        ended_early = self.records.fates != Fate.SUCCEEDED
        is_partial = np.any(np.isnan(self._asked) & ~np.isnan(self._points), axis=1)
        return limits.dead_ends(self._asked, ended_early & is_partial)

    def _dependent_ranges(self) -> list[limits.DependentRange]:
        ranges = []
        for name in self._dependent:
            if isinstance(widest := self.space.get(name), Numeric):
                ends = np.full((2, len(self.trials)), np.nan)
                for row, trial in enumerate(self.trials):
                    own = trial.distributions.get(name)
                    if isinstance(own, Numeric) and same_numbers(own, widest):
                        pad = (own.step or 0) / 2
                        ends[:, row] = own.low - pad, own.high + pad
                low, high = to_axis(widest).to_unit(ends)
                ranges.append(limits.DependentRange(list(self.space).index(name), low, high))
        return ranges

    def domain(self, pinned: Mapping[str, float] | None = None) -> Domain:
        mask = self._conditions.mask if self._conditions else None
        point = self.point(pinned) if pinned else None
        return Domain(self._axes, point, mask, self._rule, self._is_given)

    @functools.cached_property
    def is_outdated(self) -> Array:
        """Whether a row's trial lies outside today's ranges, or had other parameters than today."""
        points = self._points
        outdated = np.any(np.abs(points - 0.5) > 0.5 + 1e-9, axis=1)
        if self._conditions is not None:
            whole = np.nan_to_num(points, nan=0.5)
            then = self._conditions.mask(whole, np.array([t.number for t in self.trials]))
            outdated |= np.any(np.isnan(then) != np.isnan(self._conditions.mask(whole)), axis=1)
        return outdated

    def numbers_in(self, context: Context) -> set[int]:
        """Return the numbers of the context's trials. One that failed early counts by its plan."""
        return set(self._trial_numbers[context.contains(self._certain)].tolist())

    def point(self, numbers: Mapping[str, float]) -> Array:
        """Return the point of these numbers, with NaN for the names that are left out."""
        return self._to_unit(np.array([[numbers.get(name, np.nan) for name in self.space]]))[0]

    def point_of(self, params: Mapping[str, Any]) -> Array:
        """Return the same for parameters as a trial has them."""
        return self.point(as_numbers(params, self.space))

    def numbers(self, point: Array) -> dict[str, float]:
        """Return a point's numbers. A repeat gets the trial's own, which rounding could change."""
        numbers = np.array([*map(Axis.from_unit, self._axes, point)])
        is_repeat = np.all((self._points == point) | np.isnan(self._points), axis=1)
        for row in np.flatnonzero(is_repeat)[:1]:
            numbers = np.where(np.isnan(self._asked[row]), numbers, self._numbers[row])
        return dict(zip(self.space, numbers.tolist(), strict=True))

    def params(self, point: Array, numbers: Mapping[str, float] | None = None) -> dict[str, Any]:
        """Return the parameters that a trial at this point would get, from its `numbers`."""
        numbers = numbers or self.numbers(point)
        pairs = zip(self.space.items(), self.domain().mask(point[None])[0], strict=True)
        return {n: to_value(d, numbers[n]) for (n, d), unit in pairs if not np.isnan(unit)}

    def _to_unit(self, numbers: Array) -> Array:
        points = np.empty_like(numbers)
        for j, axis in enumerate(self._axes):
            points[:, j] = axis.to_unit(numbers[:, j])
            if not axis.ordered:
                points[np.abs(points[:, j] - 0.5) > 0.5, j] = np.nan
        return points.clip(-_REACH, 1 + _REACH)

    def _complete(
        self, points: Array, entries: list[Entry], values: Array | None
    ) -> tuple[Array, Array]:
        """Learn the branches, and fill in what failed and running trials were not yet asked for.

        The first result fills in their planned values, and the second scattered ones. A trial that
        failed early would have failed with those too, which shows that they were not to blame.
        """
        has_data = ~np.isnan(points).all(axis=1)
        trials = [entry.trial for entry in entries]
        whole = np.array([trial.state == TrialState.COMPLETE for trial in trials])
        # A trial that declares a failure may have returned before it asked for everything.
        whole &= [entry.fate != Fate.FAILED for entry in entries]
        ages = np.array([trial.number for trial in trials], dtype=float)
        domain = Domain(self._axes)
        results = None if values is None else values[has_data, 0]
        conditions = Conditions(domain, points[has_data], whole[has_data], ages[has_data], results)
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

        known = np.where(np.isnan(given), planned, given)
        filled, self._certain = completed(known), points.copy()
        # A value that was neither asked for nor planned equals no pin.
        is_absent = np.isnan(filled[rows])
        self._certain[rows] = np.where(is_absent, np.nan, np.nan_to_num(known, nan=np.inf))
        return filled, completed(given)


def as_numbers(values: Mapping[str, Any], space: Space) -> dict[str, float]:
    numbers = {name: to_number(space[name], v) for name, v in values.items() if name in space}
    return {name: number for name, number in numbers.items() if not np.isnan(number)}


def intended(trial: FrozenTrial, space: Space) -> dict[str, float]:
    """The numbers that the trial is going to get."""
    return {**plans.read(trial), **as_numbers(private.enqueued_params(trial), space)}
