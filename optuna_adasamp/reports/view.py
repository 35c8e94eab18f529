"""A study as the questions to it see it. Nothing here changes the study or its sampler."""

import contextlib
import functools
import math
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics import checks
from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.fitting.forecast import Forecaster, fit_all_gauges
from optuna_adasamp.fitting.gauge import FittedGauge
from optuna_adasamp.fitting.size import TooLargeError, check_size
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.pareto.front import minimised
from optuna_adasamp.reports.fixed import Fixed
from optuna_adasamp.reports.wording import cause_words, one_line
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.sampler import AdaptiveParetoSampler
from optuna_adasamp.study import gauges, plans, requirements
from optuna_adasamp.study.allowed import Allowed, Rule, RuleError
from optuna_adasamp.study.attributes import CONFIRM
from optuna_adasamp.study.distributions import checked_number
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.given import has_sampled
from optuna_adasamp.study.history import History, read_history
from optuna_adasamp.study.requirements import Require
from optuna_adasamp.study.snapshot import Snapshot

_MAX_CAUSES = 6
_N_TO_SEE_A_HABIT = 5


class StudyView:
    """A study's trials as arrays, and models of them that are fitted when first needed.

    If the study's sampler is ours, its models, `feasibility` and reference point apply. The space
    covers all trials, or with `today` only what the next trial could be asked for. `fixed`
    and `kept_free` set the context; see `Fixed`. Without `require`, the sampler's limits apply,
    or else those that the trials ran with. A broken `allowed` raises if the view `needs_rule`, and
    is otherwise left out with a warning.

    Attributes:
        data: The results to show, with a row for each of `trials`. Its front is the context's.
        numbers: For each row, its trial's number.
        in_context: For each row, whether its trial ran in the context.
        is_usable: For each row, whether it succeeded and met the constraints, in any context.
        refused: For each completed trial that `allowed` does not allow, why not, by its number.
        entries: Each trial that has started, with its fate and its suspicion, by its number.
        is_as_today: Whether the view is the same as one with `today`.
    """

    def __init__(
        self,
        study: Study,
        feasibility: Feasibility | None = None,
        allowed: Allowed | None = None,
        *,
        today: bool = False,
        fixed: Mapping[str, Any] | None = None,
        kept_free: Collection[str] = (),
        require: Require | None = None,
        needs_rule: bool = False,
    ) -> None:
        checks.study(study)
        checks.function("feasibility", feasibility)
        checks.function("allowed", allowed)
        sampler, pins = private.unwrap(study.sampler)
        ours = sampler if isinstance(sampler, AdaptiveParetoSampler) else None
        self._settings = settings = (ours or AdaptiveParetoSampler(seed=0)).checked_settings()
        limits = settings.require if require is None else requirements.checked(require)
        if limits is None:
            limits = requirements.stored(private.all_trials(study))
        self.requirements = requirements.resolve(limits, study)
        with numerical_section():
            history = read_history(study, feasibility or settings.feasibility)
            running = history.running_entries(study)
            everything = history.space.widest()
            varying = {name: d for name, d in everything.items() if not d.single()}
            searched, pins_today = history.space.searched({})
            self.space, pinned = (searched, pins_today) if today else (varying, {})
            self.is_as_today = [*searched.items()] == [*self.space.items()] and pinned == pins_today
            given = history.given.context().union(pins, fixed if isinstance(fixed, Mapping) else ())
            rule, self.refused = _reviewed(allowed or settings.allowed, history, needs_rule)
            self._take_snapshot = functools.partial(
                Snapshot,
                history,
                self.space,
                running,
                expects_constraints=settings.expects_constraints,
                allows=rule.vouches_for if rule else None,
                gauges=settings.gauges or gauges.stored(private.all_trials(study)),
                requirements=self.requirements,
                given=given,
            )
            self.snapshot = snapshot = self._take_snapshot(guesses_edits=False)
        self._logged, self._constant_values = history.space.logged(), history.space.constants()
        self.current_space, self._known = history.space.current(), {**everything, **self.space}
        self.study, self.signs, self.trials = study, history.signs, snapshot.trials
        self.numbers = snapshot.records.numbers
        self.fixed = Fixed(fixed, pins, self.space, self._known, self._logged, kept_free)
        self._given, self.related = history.given, settings.related
        self.patterns: dict[Hashable, Any] = {}  # those found so far, which several reports show
        self._whole_domain = snapshot.domain(pinned)
        with numerical_section():
            self.domain = snapshot.domain({**pinned, **self.fixed.numbers})
        is_allowed = ~self.is_among(self.refused)
        data = snapshot.training_sets.for_reports(is_allowed)
        self.numbers_in_context = snapshot.numbers_in(snapshot.domain(self.fixed.numbers).context)
        self.in_context = self.is_among(self.numbers_in_context)
        self.is_usable = data.admissible
        self.data = replace(data, admissible=data.admissible & self.in_context & is_allowed)
        # A study that was loaded without its sampler still shows whose search it had.
        self.has_our_search = ours is not None or any(plans.read(trial) for trial in self.trials)
        entries = history.finished + history.without_parameters + running
        self.entries = {e.trial.number: e for e in sorted(entries, key=lambda e: e.trial.number)}
        suspicions = dict(zip(self.numbers.tolist(), snapshot.outcomes.suspicions, strict=True))
        # An outage also takes trials that have no parameter yet.
        for run in (run for run in snapshot.outcomes.runs if run.is_outage):
            suspicions |= dict.fromkeys(run.numbers.tolist(), Suspicion.OUTAGE)
        for number, entry in self.entries.items():
            excesses = {r: r.excess(entry.trial) for r in self.requirements if entry.reported}
            suspicion = Suspicion(suspicions.get(number, entry.suspicion))
            self.entries[number] = replace(entry, excesses=excesses, suspicion=suspicion)
        if require is not None:
            self._check_attributes()

    def _check_attributes(self) -> None:
        """Raise if trials have completed, and none has a number for a required attribute."""
        trials = [entry.trial for entry in self.entries.values() if entry.is_whole]
        unknown = [r for r in self.requirements if all(math.isnan(r.reading(t)) for t in trials)]
        for name, why in requirements.unread(unknown, trials[-1], self.study) if trials else ():
            raise ValueError(f"require has {name!r}, for which no trial has a number. {why}")

    @functools.cached_property
    def objective_names(self) -> list[str]:
        return self.study.metric_names or [f"objective {i}" for i in range(len(self.signs))]

    @functools.cached_property
    def is_searched(self) -> Array:
        """Whether each of `trials` belongs to the search, and was not enqueued whole in its midst.

        Such trials test a design or an idea. Those at the start are where the search began, unless
        `confirm` ran them.
        """
        chosen = np.array([*map(has_sampled, self.trials)], dtype=bool)
        is_test = np.array([CONFIRM.key in trial.system_attrs for trial in self.trials], dtype=bool)
        return np.asarray((chosen | ~np.logical_or.accumulate(chosen)) & ~is_test)

    @functools.cached_property
    def fits_today(self) -> Array:
        """Whether each of `trials` could be run again in this space."""
        points, today = self.data.points, self.current_space.items()
        snapped = self._whole_domain.snap(np.nan_to_num(points))
        is_off = np.any(np.abs(snapped - points) > 1e-6, axis=1)
        # Unless a step has changed since, a value between the steps was enqueued on purpose.
        is_off &= [not trial.distributions.items() <= today for trial in self.trials]
        return ~self.snapshot.is_outdated & ~is_off

    @property
    def context_words(self) -> str:
        """A sentence on the context, or nothing if all trials share it."""
        count, words = int(self.in_context.sum()), self.fixed.words
        if count == len(self.trials):
            return ""
        if count == 0:
            return f"This is for {words}. No trial has run with that."
        columns = [list(self.space).index(name) for name in self.fixed.numbers]
        n_without = np.isnan(self.data.points[self.in_context][:, columns]).any(axis=1).sum()
        if n_without and len(columns) > 1:
            share = f"{count} of the {len(self.trials)} trials"
            return f"This is for {words}, wherever a branch has them, as in {share}."
        others = f", and for the {n_without} in a branch without that" if n_without else ""
        share = f"{count - n_without} of the {len(self.trials)} trials"
        return f"This is for {words}, as in {share}{others}."

    @property
    def unfixed_words(self) -> str:
        """A sentence on the parameters that trials are often given, if they are not fixed here."""
        given, counts = self._given.context() - self.fixed.values.keys(), self._given.counts
        if not (names := [n for n in self.space if n in given and counts[n] >= _N_TO_SEE_A_HABIT]):
            return ""
        n_enqueued = sum(names[0] in private.enqueued_params(trial) for trial in self.trials)
        how = "enqueued with" if n_enqueued >= _N_TO_SEE_A_HABIT else "run with a pin on"
        return (
            f"Trials were {how} {' and '.join(map(one_line, names))}, but all trials are compared "
            "here. To ask about given values, pass them to recommend as fixed=."
        )

    def require_trials(self) -> None:
        if not self.trials:
            raise ValueError("The study has no finished trial with a parameter that varies.")

    @functools.cached_property
    def forecaster(self) -> Forecaster:
        """The models of whether a trial completes, and of what it then returns."""
        return self.fit(self.snapshot.training_sets.for_forecasts())

    @functools.cached_property
    def failure_forecaster(self) -> Forecaster:
        """The models of whether a trial fails, if no pruner stops it."""
        if not self.numbers_of(Fate.PRUNED):
            return self.forecaster
        return self.fit(self.snapshot.training_sets.for_failures())

    def new_trainer(self) -> Trainer:
        return Trainer(self._settings.make_regressor, self._settings.make_classifier)

    def fit(self, data: Observations) -> Forecaster:
        """Return the models of one of the study's training sets."""
        self.require_trials()
        with numerical_section():
            return Forecaster(data, self.domain, self.new_trainer())

    @functools.cached_property
    def gauges(self) -> tuple[FittedGauge, ...]:
        """The gauges as `failure_forecaster` has them, without the cost of its other models."""
        data = self.snapshot.training_sets.for_failures() if self.trials else None
        if data is None or not data.outputs.gauges:
            return ()
        with numerical_section(), contextlib.suppress(TooLargeError):
            check_size(data.outputs.names, self.domain)
            return fit_all_gauges(data, self.domain, self.new_trainer())
        return ()

    def numbers_of(self, verdict: Fate | Suspicion) -> list[int]:
        """Return the numbers of the trials with that fate, or under that suspicion."""
        return [n for n, e in self.entries.items() if verdict is e.fate or verdict is e.suspicion]

    def is_among(self, numbers: Collection[int]) -> Array:
        """Return whether each of `trials` has one of these numbers."""
        return np.isin(self.numbers, list(numbers))

    @property
    def has_constraints(self) -> bool:
        """Whether there are constraints or requirements."""
        return any(entry.all_excesses for entry in self.entries.values())

    def violators(self) -> list[int]:
        """Return the numbers of the trials that succeeded, but violate a constraint."""
        return [number for number, entry in self.entries.items() if entry.violates]

    def failures_by_cause(self) -> dict[str, list[int]]:
        """Return the failed trials' numbers, commonest cause first. The rarest share one entry.

        If no trial has a cause, the one key is empty.
        """
        causes = {n: cause_words(self.entries[n].cause) for n in self.numbers_of(Fate.FAILED)}
        if any(causes.values()):
            causes = {n: cause or "no cause recorded" for n, cause in causes.items()}
        ranked = [cause for cause, _ in Counter(causes.values()).most_common()]
        named = ranked if len(ranked) <= _MAX_CAUSES else ranked[: _MAX_CAUSES - 1]
        groups: dict[str, list[int]] = {cause: [] for cause in named}
        for number, cause in causes.items():
            groups.setdefault(cause if cause in named else "other causes", []).append(number)
        return groups

    def to_params(self, point: Array) -> dict[str, Any]:
        """Return the parameters that a trial at this point would have."""
        params = {n: self.fixed.values.get(n, v) for n, v in self.snapshot.params(point).items()}
        return params | self._constant_values

    def own_params(self, trial: FrozenTrial) -> dict[str, Any]:
        """Return a trial's parameters, without the results that it only logged as such."""
        return {name: value for name, value in trial.params.items() if name not in self._logged}

    def minimised_reference(self, reference_point: object) -> Array | None:
        """Return the checked reference point, by default the sampler's, or None without one."""
        given = self._settings.reference_point if reference_point is None else reference_point
        return minimised(checks.reference_point(given, len(self.signs)), self.signs)

    def to_points(self, parameter_sets: list[Mapping[str, Any]]) -> Array:
        known = self._known
        points = np.empty((len(parameter_sets), len(self.space)))
        with numerical_section():
            for row, params in enumerate(parameter_sets):
                if not isinstance(params, Mapping):
                    raise TypeError(f"params must be a dictionary or several; got {params!r}.")
                params = {name: v for name, v in params.items() if name not in self._logged}
                for name in params.keys() - known.keys():
                    raise ValueError(f"Unknown parameter {name!r}. The study has {sorted(known)}.")
                numbers = {n: checked_number(n, known[n], v) for n, v in params.items()}
                points[row] = self.snapshot.point(numbers)
            whole = np.nan_to_num(points, nan=0.5)
            is_missing = np.isnan(points) & ~np.isnan(self.domain.mask(whole))
            if is_missing.any():
                # The user knows of a dropped parameter before that is evident from the trials.
                is_missing &= ~np.isnan(self._take_snapshot().domain().mask(whole))
        # The commonest parameter comes first: while a parent is missing, its branch is a guess.
        missing = np.flatnonzero(is_missing.any(axis=0))
        if len(missing):
            column = missing[np.isnan(self.data.points[:, missing]).sum(axis=0).argmin()]
            raise ValueError(f"Parameter {list(self.space)[column]!r} is missing.")
        return points


def _reviewed(
    allowed: Allowed | None, history: History, is_needed: bool
) -> tuple[Rule | None, dict[int, str]]:
    """Return the rule if it can be applied, and its reasons against completed trials."""
    try:
        if allowed is not None:
            names = {*history.space.widest(), *history.space.logged()}
            completed = [entry.trial for entry in history.finished if entry.is_whole]
            return (rule := Rule(allowed)), rule.review(completed, names)
    except RuleError as error:
        if is_needed:
            raise
        warnings.warn(f"The rule is not applied here: {error}", UserWarning, stacklevel=4)
    return None, {}
