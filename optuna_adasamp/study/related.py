"""Earlier studies of similar problems: read once, and then asked in this study's terms."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.fitting import transfer
from optuna_adasamp.fitting.size import TooLargeError, check_size
from optuna_adasamp.fitting.transfer import MAX_STARTUP_TRIALS, RelatedFit, learn
from optuna_adasamp.models.covariates import SUCCESS, Covariates, MeanFunctions
from optuna_adasamp.outcomes.outputs import OBJECTIVE, Basis
from optuna_adasamp.outcomes.verdicts import EXCUSES
from optuna_adasamp.space.domain import Axis, Domain
from optuna_adasamp.space.translation import Link, Translation, nearest
from optuna_adasamp.study import requirements
from optuna_adasamp.study.allowed import Rule, as_written
from optuna_adasamp.study.distributions import to_amount, to_axis, to_number, to_value
from optuna_adasamp.study.excesses import steering
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.gauges import Gauges
from optuna_adasamp.study.history import read_history
from optuna_adasamp.study.requirements import Limits
from optuna_adasamp.study.snapshot import Snapshot
from optuna_adasamp.study.space import Space

# So many studies are evaluated together, and so many judge the first trials. The cost of both
# grows with the square of this number.
_MAX_TOGETHER = 16


@dataclass(frozen=True)
class RelatedStudy:
    """All that is kept of a related study. These fields are pickled; see docs/storage.md."""

    name: str
    space: Space
    n_objectives: int
    points: Array  # (n_trials, n_parameters), masked
    outputs: dict[str, Array]  # each one's values, by its name
    success: Array  # (n_trials,)
    usable: Array  # (n_trials,): whether it also has values, and met the constraints

    @classmethod
    def read(
        cls,
        study: Study,
        feasibility: Feasibility | None,
        gauges: Gauges,
        require: Limits | None = None,
    ) -> Self:
        """Read the finished trials, as the search would read its own.

        The study's own limits apply, since its values may have any scale. If it has none, those
        of `require` on attributes do.
        """
        history = read_history(study, feasibility)
        space = {name: d for name, d in history.space.widest().items() if not d.single()}
        given = history.given.context() | private.unwrap(study.sampler)[1].keys()
        limits = requirements.resolve(requirements.stored(private.all_trials(study)), study)
        if not limits and require:
            named: Limits = {name: ends for name, ends in require.items() if isinstance(name, str)}
            limits = [r for r in requirements.resolve(named, study) if r.objective is None]
        limits = steering(limits, history)
        snapshot = Snapshot(history, space, [], gauges=gauges, requirements=limits, given=given)
        if not snapshot.trials:
            raise ValueError(
                f"related: the study {study.study_name!r} has no finished trial with a parameter "
                "that varies."
            )
        data = snapshot.training_sets.for_search()
        kept = ~snapshot.outcomes.has(*EXCUSES)
        outputs = (each.without(each.basis == Basis.AT_LEAST) for each in data.outputs)
        return cls(
            name=study.study_name,
            space=space,
            n_objectives=len(history.signs),
            points=data.points[kept],
            outputs={each.name: each.values[kept] for each in outputs},
            success=data.success[kept],
            usable=(data.admissible & data.success)[kept],
        )

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @functools.cached_property
    def domain(self) -> Domain:
        return Domain([to_axis(distribution) for distribution in self.space.values()])

    def learn(self, n_studies: int) -> RelatedFit:
        try:
            check_size(self.outputs, self.domain)
            X, groups = self.domain.encode(self.points), self.domain.groups
            results = self.outputs, self.success, self.usable
            return learn(X, groups, *results, self.n_objectives, n_studies)
        except Exception as error:
            # The new study can do without this one, and keep its own models.
            why = error if isinstance(error, TooLargeError) else f"its fit failed with {error!r}"
            message = f"The related study {self.name!r} is not used: {why}."
            warnings.warn(message, FallbackWarning, stacklevel=1)
            return RelatedFit({}, np.empty(0, dtype=int))

    @functools.cached_property
    def space_key(self) -> str:
        return repr(self.space)

    def params(self, row: int) -> dict[str, Any]:
        parts = zip(self.space.items(), self.domain.axes, self.points[row], strict=True)
        return {
            name: to_value(distribution, float(axis.from_unit(unit)))
            for (name, distribution), axis, unit in parts
            if not math.isnan(unit)
        }

    def startup_rows(self, fit: RelatedFit, given: Mapping[str, Any], rule: Rule | None) -> Array:
        """Return allowed rows to repeat: of trials with the `given` values, if it has enough."""
        if len(rows := fit.best_first) == 0:
            return rows
        if rule:
            rows = rows[[rule.admits(as_written({**self.params(r), **given})) for r in rows]]
        for name, number in nearest_numbers(given, self.space).items():
            axes, numbers = self.domain.axes, [number if n == name else np.nan for n in self.space]
            pin = np.array([*map(Axis.to_unit, axes, np.array(numbers))])
            is_alike = Domain(axes, pin).context.contains(self.points[rows])
            rows = rows[is_alike] if is_alike.sum() >= MAX_STARTUP_TRIALS else rows
        return transfer.choose_startup_rows(self.domain.encode(self.points), rows)

    def translation(self, space: Space, fit: RelatedFit) -> Translation | None:
        """Return the way from the features of `space` to this study's. None means no change."""
        if repr(space) == self.space_key:
            return None
        links = [
            Link(list(space).index(name), j, _table(space[name], theirs))
            for j, (name, theirs) in enumerate(self.space.items())
            if name in space
        ]
        # Whoever stops tuning a parameter tends to leave it at its best value.
        default = self.points[next(iter(fit.best_first), 0)]
        return Translation(Domain([*map(to_axis, space.values())]), self.domain, links, default)


class Related:
    """The related studies of one sampler. Its methods need a `numerical_section`."""

    def __init__(self, studies: Sequence[RelatedStudy]) -> None:
        self.studies = tuple(studies)
        for first in self.studies[:1]:
            self.check_objectives(first.n_objectives, f"the study {first.name!r}")
        self._last: tuple[Any, dict[str, Covariates]] = None, {}
        self._last_startup: tuple[Any, list[dict[str, Any]]] = None, []

    @functools.cached_property
    def _fits(self) -> list[RelatedFit]:
        return [study.learn(len(self.studies)) for study in self.studies]

    def check_objectives(self, n_objectives: int, whose: str) -> None:
        for study in self.studies:
            if study.n_objectives != n_objectives:
                raise ValueError(
                    f"related: the study {study.name!r} has another number of objectives "
                    f"({study.n_objectives}) than {whose} ({n_objectives})."
                )

    def check_overlap(self, space: Space) -> None:
        for study in self.studies:
            if space.keys().isdisjoint(study.space):
                raise ValueError(
                    f"related: the study {study.name!r} has no parameter in common with this one. "
                    f"It varied {list(study.space)}, and this one has {list(space)}."
                )

    def prior_means(self, space: Space) -> dict[str, Covariates]:
        """Return what the studies predict in this space, by an output's name or `SUCCESS`."""
        if self.studies and list(space.items()) != self._last[0]:
            self._last = list(space.items()), self._new_prior_means(space, range(len(self.studies)))
        return self._last[1]

    def _new_prior_means(self, space: Space, among: Iterable[int]) -> dict[str, Covariates]:
        # Each kind holds studies with equal spaces, by their places in the list.
        alike: dict[str, list[int]] = {}
        for i in among:
            if self._fits[i].means and not space.keys().isdisjoint(self.studies[i].space):
                alike.setdefault(self.studies[i].space_key, []).append(i)
        size = _MAX_TOGETHER
        kinds = [each[i : i + size] for each in alike.values() for i in range(0, len(each), size)]
        ways = [self.studies[i].translation(space, self._fits[i]) for i, *_ in kinds]

        def covariates(name: str) -> Covariates:
            functions, places = [], []
            for way, kind in zip(ways, kinds, strict=True):
                if known := [i for i in kind if name in self._fits[i].means]:
                    means = MeanFunctions.joined([self._fits[i].means[name] for i in known])
                    functions.append(means if way is None else _translated(means, way))
                    places += known
            return Covariates(tuple(functions), tuple(places))

        names = {name for kind in kinds for i in kind for name in self.studies[i].outputs}
        objectives = map(OBJECTIVE.name_of, range(self.studies[0].n_objectives))
        return {name: covariates(name) for name in {*objectives, *names, SUCCESS}}

    def startup_params(self, given: Mapping[str, Any], rule: Rule | None) -> list[dict[str, Any]]:
        """Return the parameters to try first: each study's best trial, its second, and so on."""
        if given != self._last_startup[0]:
            self._last_startup = dict(given), self._new_startup_params(given, rule)
        return self._last_startup[1]

    def _new_startup_params(
        self, given: Mapping[str, Any], rule: Rule | None
    ) -> list[dict[str, Any]]:
        ranked, count, space_key = [], len(self.studies), None
        judges = range(0, count, math.ceil(count / _MAX_TOGETHER) or 1)
        for study, fit in zip(self.studies, self._fits, strict=True):
            if len(rows := study.startup_rows(fit, given, rule)) == 0:
                continue
            features = study.domain.encode(study.points[rows])
            # Where studies disagree, the trial that they all think best comes first.
            if study.space_key != space_key:
                means, space_key = self._new_prior_means(study.space, judges), study.space_key
            objectives = [means[OBJECTIVE.name_of(i)] for i in range(study.n_objectives)]
            totals = np.hstack([each(features) for each in objectives]).sum(axis=1)
            ranked += [(turn, totals[turn], study.params(row)) for turn, row in enumerate(rows)]
        chosen: list[dict[str, Any]] = []
        for *_, params in sorted(ranked, key=lambda each: each[:2]):
            if params not in chosen and len(chosen) < MAX_STARTUP_TRIALS:
                chosen.append(params)
        return chosen


def _translated(means: MeanFunctions, way: Translation) -> Callable[[Array], Array]:
    return lambda features: means(way(features))


def nearest_numbers(params: Mapping[str, Any], space: Space) -> dict[str, float]:
    """Return the numbers that come nearest to another study's values, for the names that can."""
    numbers = {name: _nearest_number(space[name], v) for name, v in params.items() if name in space}
    return {name: number for name, number in numbers.items() if not math.isnan(number)}


def _nearest_number(distribution: BaseDistribution, value: Any) -> float:
    if (amount := to_amount(value)) is not None:
        return float(nearest(to_axis(distribution), np.array([amount]))[0])
    is_listed = isinstance(distribution, CategoricalDistribution)
    return to_number(distribution, value) if is_listed else math.nan


def _table(ours: BaseDistribution, theirs: BaseDistribution) -> Array | None:
    if not isinstance(ours, CategoricalDistribution):
        return None
    return np.array([_nearest_number(theirs, choice) for choice in ours.choices])
