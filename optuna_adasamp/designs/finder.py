"""Answers one question to a study as it stands: fits the models once, and searches with them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.progress_bar import progress_bars
from optuna_adasamp.designs.design import Design, with_variations
from optuna_adasamp.designs.margin import MarginSearch, Plan
from optuna_adasamp.designs.question import Question
from optuna_adasamp.designs.repeats import Repeats
from optuna_adasamp.designs.runs import Runs, find_runs
from optuna_adasamp.designs.shortlist import Preference
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.designs.variations import Variations
from optuna_adasamp.outcomes.verdicts import Suspicion
from optuna_adasamp.reports.prediction import predict_points
from optuna_adasamp.reports.suspicions import avoided_trials
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.space.domain import Axis

_N_TO_KNOW_A_CONTEXT = 10


@dataclass(frozen=True)
class Found:
    search: MarginSearch
    chosen: Array  # indices of the search's points
    # Whether suspected failures were set aside, because no design was safe from them.
    drops_suspicions: bool

    @property
    def rows(self) -> Array:
        return self.search.rows[self.chosen]


class Finder:
    """It needs a `numerical_section`, and a view with trials.

    Attributes:
        runs: Those that have tested each design, by the rows of its trials.
        suspects: Words for each kind of suspected failure, apart from cut-offs.
    """

    def __init__(self, view: StudyView, question: Question) -> None:
        self.view, self.question = view, question
        self.reference = view.minimised_reference(question.reference_point)
        self.tolerance = Tolerance(question.tolerance, list(view.space), view.domain)
        self.runs = find_runs(view, self.tolerance)
        cut_offs = view.numbers_of(Suspicion.CUT_OFF)
        self.suspects = [words for words, numbers in avoided_trials(view) if numbers != cut_offs]
        limited = [r.objective for r in view.requirements if r.objective is not None]
        open_ones = [i for i in range(len(view.signs)) if i not in limited]
        # What is limited need only be good enough, so the best in what is left is the answer.
        first = open_ones[0] if limited and len(open_ones) == 1 else None
        self.preference = Preference(self.reference, first, keeps_ends=bool(view.requirements))
        self._fitted: dict[bool, Repeats | None] = {}

    @progress_bars()
    def find(
        self,
        count: int,
        min_probability: float,
        *,
        plan: Plan | None = None,
        only_tested: bool = False,
    ) -> Found | None:
        """Return up to `count` designs, or None if no trial has a value; see `MarginSearch`."""
        view = self.view
        # The best of a few trials may be far from what the other contexts point to.
        is_little_known = view.in_context.sum() < min(len(view.trials), _N_TO_KNOW_A_CONTEXT)

        def look(*, drops_suspicions: bool) -> Found | None:
            if drops_suspicions not in self._fitted:
                self._fitted[drops_suspicions] = self._fit(drops_suspicions)
            if (repeats := self._fitted[drops_suspicions]) is None:
                return None
            search = MarginSearch(
                repeats, self.tolerance, self.runs, min_probability, self.preference, plan
            )
            if only_tested:
                return Found(search, search.best_tested(count), drops_suspicions)
            return Found(search, search.run(count, estimates=is_little_known), drops_suspicions)

        # A design keeps its margin from suspected failures too, unless that leaves no design. From
        # cut-offs it always does, since they have not finished either way.
        found = look(drops_suspicions=False)
        if self.suspects and not (found and len(found.chosen)) and len(view.data.valued):
            return look(drops_suspicions=True)
        return found

    def _fit(self, drops_suspicions: bool) -> Repeats | None:
        view, sets = self.view, self.view.snapshot.training_sets
        data = sets.without_suspected_failures() if drops_suspicions else sets.for_designs()
        if len(data.valued) == 0:
            return None
        if np.any(data.admissible & view.in_context):
            data = replace(data, admissible=data.admissible & view.in_context)
        forecaster = view.fit(view.snapshot.in_todays_space(data))
        return Repeats(view, forecaster, self.runs if self.tolerance.is_zero else {})

    def params(self, search: MarginSearch, index: int) -> dict[str, Any]:
        if (row := search.rows[index]) >= 0:
            return self.view.own_params(self.view.trials[row])
        params = self.view.to_params(search.points[index])
        for name, axis in zip(self.view.space, self.view.domain.axes, strict=True):
            is_chosen = name in params and name not in self.view.fixed.values
            if is_chosen and axis.step is None:
                params[name] = _cleaned(axis, params[name])
        return params

    def variations(self, first: int) -> Variations:
        view = self.view
        return Variations(dict(view.space), self.question.tolerance, first, view.domain.pinned)

    def designs(self, found: Found) -> list[Design]:
        """Return the chosen points as designs, best first in the first objective."""
        view, search, chosen = self.view, found.search, found.chosen
        if len(chosen) == 0:
            return []
        repeats, measured = search.repeats, view.snapshot.records.outputs.values
        prediction = predict_points(repeats.forecaster, search.points[chosen], view.signs)
        means = repeats.anchored(prediction.mean * view.signs, found.rows)
        designs = []
        for i in np.argsort(means[:, 0], kind="stable"):
            row, point = search.rows[chosen[i]], search.points[chosen[i]]
            trial, runs = view.trials[row] if row >= 0 else None, self.runs.get(row, Runs())
            # Failures by chance are no reason to pass a trial over, but they temper the promise.
            ceiling = 1.0 if trial is None else 1 - repeats.chance_rate
            if runs.rows:
                ceiling = runs.probability if runs.n_failed else max(ceiling, runs.probability)
            # The models see a finite stand-in for an infinite value.
            mean = np.where((row >= 0) & np.isinf(measured[row]), measured[row], means[i])
            worst = mean + search.copies.worsening(point)
            if not self.tolerance.is_zero:
                worst = np.fmax.reduce([worst, *measured[list(runs.rows)]])
            design = Design(
                params=self.params(search, chosen[i]),
                probability=min(float(search.probability[chosen[i]]), ceiling),
                mean=mean * view.signs,
                std=repeats.deviation(prediction.std[i], row),
                worst=worst * view.signs,
                extrapolates=trial is None and bool(prediction.extrapolates[i]),
                trial_number=None if trial is None else trial.number,
                n_runs=len(runs.rows),
                n_held=runs.n_held,
            )
            designs.append(with_variations(design, self.variations(max(runs.used, default=-1) + 1)))
        return designs


def _cleaned(axis: Axis, value: float) -> float:
    """Return a round number without the error that its way through the unit cube has left."""
    size = value if axis.log else max(-axis.low, axis.high)
    short = round(value, 12 - math.ceil(math.log10(size))) + 0.0
    is_same = np.ptp(axis.to_unit(np.array([value, short]))) < 1e-10
    return short if is_same and axis.low <= short <= axis.high else value
