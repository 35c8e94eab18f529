"""Optuna's hooks."""

import contextlib
import secrets
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private, released
from optuna_adasamp.basics import checks
from optuna_adasamp.basics.exceptions import FallbackWarning, logger
from optuna_adasamp.estimators.factories import classifier_factory, regressor_factory
from optuna_adasamp.outcomes.penalties import N_STARTUP
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.search.default import DefaultStrategy
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.study import (
    constraints,
    first_sight,
    interruptions,
    plans,
    requirements,
    workers,
)
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.attributes import GAUGES, REQUIRE
from optuna_adasamp.study.constraints import ConstraintsFunc
from optuna_adasamp.study.distributions import same_numbers, survives_storage, to_value
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.gauges import Gauges, checked_gauges
from optuna_adasamp.study.planner import Planner, warn
from optuna_adasamp.study.related import Related, RelatedStudy
from optuna_adasamp.study.requirements import Limits, Require
from optuna_adasamp.study.settings import Settings

# Related studies already show the broad shape. Three values are the fewest that can disagree.
_N_STARTUP_TRIALS_WITH_RELATED = 3
# Without these, a sampler's pickle keeps the format that earlier releases can open.
_PICKLED_APART = ("related", "gauges", "require")
_PLANNING_FAILED = "Planning failed with {!r}. Parameters are sampled independently."
_BOOKKEEPING_FAILED = "Bookkeeping failed with {!r}. The trial itself is not affected."


class AdaptiveParetoSampler(BaseSampler):
    """Learns where trials fail and what the others return, and extends the Pareto front.

    Args:
        seed: The same seed gives the same sequential study. Workers may share one.
        related: Earlier studies of similar problems, with as many objectives and some parameters
            in common. They are read now. The search starts from what they found, and learns how
            far to believe each. Their values may have any scale, and never count as results.
        n_startup_trials: How many finished trials, failed ones too, come before the models. By
            default 10, or 3 with `related`, whose good trials they then repeat. An evenly spread
            trial follows, and more up to the tenth while the results contradict those studies.
        require: Limits that a design must meet, such as `{"efficiency": (88, None)}`: (low, high)
            for an objective, by its metric name or index, or for a user attribute. The search
            treats them like constraints, and the reports follow them.
        reference_point: The worst value of interest for each objective, in the study's own units
            and directions. By default, and for an entry of None, it is inferred from the front.
        failure_cost: What a failed trial costs, counted in successful ones. Above 1 the search
            crashes less, and below 1 it crosses the edge of a crash region more boldly.
        gauges: User attributes whose excess makes a trial fail, such as `{"peak_memory": 24e9}`.
            The search learns from successful trials how near they came. A number is an upper limit,
            which the real one may undercut. With None, the level and the side are learnt.
        regressor: An estimator with `fit(X, y)` and `predict(X, return_std=True)`. It is cloned
            for each objective and numeric constraint. The default is `models.GPRegressor`.
        classifier: An estimator with `fit(X, y)` and `predict_proba(X)`, where 1 is success. It is
            cloned. The default is `models.EPClassifier`.
        acquisition: None for the default strategy, or a `WeightedUtility` for the paper's.
        feasibility: Says of a finished trial whether it succeeded, or returns None to ignore it.
            By default complete trials succeeded, unless their values are penalties.
        allowed: A cheap rule that you already know, from a dictionary of parameters to a bool.
            No point that it refuses is proposed.
        constraints_func: Gives a finished trial's constraint values. At most 0 is satisfied.
        independent_sampler: Draws a parameter the first time that it appears. The default draws
            it uniformly.
        warn_independent_sampling: Whether to log it when that happens after the start-up.

    Example:
        >>> def objective(trial):
        ...     x = trial.suggest_float("x", 0, 1)
        ...     if x < 0.3:
        ...         raise ArithmeticError("the simulation diverged")
        ...     return x
        >>> study = optuna.create_study(sampler=AdaptiveParetoSampler())
        >>> study.optimize(objective, n_trials=20, catch=(ArithmeticError,))
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        related: Iterable[Study] | None = None,
        n_startup_trials: int | None = None,
        require: Require | None = None,
        reference_point: Sequence[float | None] | None = None,
        failure_cost: float = 1.0,
        gauges: Mapping[str, float | None] | None = None,
        regressor: Any = None,
        classifier: Any = None,
        acquisition: Strategy | None = None,
        feasibility: Feasibility | None = None,
        allowed: Allowed | None = None,
        constraints_func: ConstraintsFunc | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
    ) -> None:
        arguments = {n: v for n, v in locals().items() if n not in ("self", *_PICKLED_APART)}
        if seed is not None:
            checks.count("seed", seed)
        if n_startup_trials is not None:
            checks.count("n_startup_trials", n_startup_trials)
        checks.function("feasibility", feasibility)
        checks.function("allowed", allowed)
        checks.function("constraints_func", constraints_func)
        checks.instance("acquisition", acquisition, Strategy, "a WeightedUtility")
        checks.number("failure_cost", failure_cost)
        if acquisition is not None and failure_cost != 1:
            raise ValueError(
                f"failure_cost must be 1 with {type(acquisition).__name__}, whose own settings say "
                f"how failures count; got {failure_cost!r}."
            )
        checks.instance("independent_sampler", independent_sampler, BaseSampler, "a sampler")
        limits, required = checked_gauges(gauges), requirements.checked(require)
        earlier = _read_related(related, limits, required)
        if n_startup_trials is None:
            n_startup_trials = _N_STARTUP_TRIALS_WITH_RELATED if earlier else N_STARTUP
        model_seed = secrets.randbits(32) if seed is None else int(seed) % 2**32
        self.__settings = Settings(
            seed=None if seed is None else int(seed),
            n_startup_trials=int(n_startup_trials),
            reference_point=checks.reference_point(reference_point),
            make_regressor=regressor_factory(regressor, model_seed),
            make_classifier=classifier_factory(classifier, model_seed),
            strategy=acquisition or DefaultStrategy(failure_cost=float(failure_cost)),
            feasibility=feasibility,
            allowed=allowed,
            expects_constraints=constraints_func is not None,
            gauges=limits,
            require=required,
            related=Related(earlier),
        )
        self.__planner = Planner(self.__settings)
        self.__constraints_func = constraints_func
        self.__independent_sampler = independent_sampler
        self.__warn_independent_sampling = warn_independent_sampling
        self.__arguments = arguments | {"n_startup_trials": int(n_startup_trials)}
        self.__arguments["reference_point"] = self.__settings.reference_point

    def __getstate__(self) -> dict[str, Any]:
        """Return the constructor's arguments alone, so that later releases can open the pickle."""
        # What a subclass has added, perhaps in slots. Our own names are mangled, and so are rare.
        attributes: Any = object.__getstate__(self)
        if isinstance(attributes, tuple):
            attributes = attributes[0] | attributes[1]
        own = vars(AdaptiveParetoSampler())
        extra = {name: value for name, value in attributes.items() if name not in own}
        state = {"version": 2, "arguments": dict(self.__arguments), "extra": extra}
        if related := [study.to_dict() for study in self.__settings.related.studies]:
            state.update(version=4, related=related)
        if self.__settings.gauges:
            state.update(version=5, gauges=dict(self.__settings.gauges))
        if self.__settings.require is not None:
            state.update(version=6, require=dict(self.__settings.require))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = map(released.related_state, state.get("related", ()))
        related: Any = [RelatedStudy(**each) for each in fields]
        others: Any = {name: state.get(name) for name in _PICKLED_APART} | {"related": related}
        AdaptiveParetoSampler.__init__(self, **state["arguments"], **others)
        for name, value in state["extra"].items():
            object.__setattr__(self, name, value)

    def checked_settings(self) -> Settings:
        """Return the settings that `predict` and the figures follow. Not public."""
        return self.__settings

    def reseed_rng(self) -> None:
        # With a seed, our random numbers depend on the trial's number, so workers never share them.
        self.__planner.reseed()
        if self.__independent_sampler is not None:
            self.__independent_sampler.reseed_rng()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        # An error from here reaches the user. From a suggestion, `catch=` would hide it.
        try:
            checks.reference_point(self.__settings.reference_point, len(study.directions))
            requirements.resolve(self.__settings.require, study)
            # First, and without waiting for other threads: the process may be killed meanwhile.
            with _warning_instead(_BOOKKEEPING_FAILED):
                workers.sign(study, trial)
            if self.__settings.feasibility or self.__settings.allowed:
                with numerical_section():
                    self.__planner.check_rules(study, trial)
            if self.__settings.related.studies:
                with numerical_section():
                    self.__planner.check_related(study)
            if self.__settings.gauges or self.__settings.require:
                self.__warn_of_attributes(study)
            if self.__independent_sampler is not None:
                self.__independent_sampler.before_trial(study, trial)
        except BaseException:
            # Optuna has marked the trial as running, and would leave it so.
            with contextlib.suppress(Exception):
                workers.unsign(study, trial)
            private.put_back(study, trial)
            raise
        interruptions.note_start()
        # For the reports of whoever loads or copies the study.
        if self.__settings.gauges:
            with _warning_instead(_BOOKKEEPING_FAILED):
                GAUGES.write(study, trial, limits=dict(self.__settings.gauges))
        if self.__settings.require is not None:
            with _warning_instead(_BOOKKEEPING_FAILED):
                REQUIRE.write(study, trial, limits=requirements.to_rows(self.__settings.require))

    def __warn_of_attributes(self, study: Study) -> None:
        problems = []
        with _guarded(_BOOKKEEPING_FAILED):
            problems = self.__planner.attribute_problems(study)
        for message in problems:
            warnings.warn(message, UserWarning, stacklevel=2)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with _guarded():
            space = self.__planner.read(study).space
            # Optuna fails a trial whose range is of another kind than the one offered here. Those
            # that are left out still get their planned values, through `sample_independent`.
            return {
                name: each
                for name, each in space.current().items()
                if not each.single()
                and survives_storage(each)
                and space.was_suggested(name)
                and private.is_range_kind_fixed(study, name)
            }
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if search_space:
            with _guarded():
                numbers = self.__planner.plan(study, trial, search_space)
                names = [name for name in search_space if name in numbers]
                if guard := self.__planner.guard:
                    names = guard.settled(trial, names)
                return {name: to_value(search_space[name], numbers[name]) for name in names}
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        value = self.__draw(study, trial, param_name, param_distribution)
        if guard := self.__planner.guard:
            with _guarded():
                rng = self.__planner.generator(trial)
                return guard.within_rule(study, trial, param_name, param_distribution, value, rng)
        return value

    def __draw(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """Return the planned value if the range holds it, and otherwise a new one."""
        others: list[FrozenTrial] = []
        startup = None
        with _guarded():
            history = self.__planner.read(study)
            known = history.space.current().get(name)
            is_known = known is not None and same_numbers(known, distribution)
            if is_known and not distribution.single():
                return self.__replan(study, trial, name, distribution)
            others = [entry.trial for entry in history.finished] + history.running
            n_finished = len(history.finished)
            startup = self.__planner.startup_number(study, trial, name, distribution)
            # The short start-up of related studies has had no time to meet every branch.
            n_quiet = N_STARTUP if self.__settings.related.studies else 1
            is_late = n_finished >= max(self.__settings.n_startup_trials, n_quiet)
            if self.__warn_independent_sampling and is_late:
                logger.warning(
                    f"Parameter {name!r} is new in trial {trial.number}, so it is sampled "
                    "independently this once. warn_independent_sampling=False hides this message."
                )
        if startup is not None:
            return to_value(distribution, startup)
        if sampler := self.__independent_sampler:
            return sampler.sample_independent(study, trial, name, distribution)
        with numerical_section():
            return first_sight.draw(self.__planner.seed, trial, name, distribution, others)

    def __replan(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        # The trial that Optuna hands over was copied before its plan was stored.
        plan = plans.read(private.stored_trial(study, trial))
        if name not in plan or not private.contains(distribution, plan[name]):
            plan.pop(name, None)
            plan = self.__planner.plan(study, trial, {name: distribution}, keep=plan)
        return to_value(distribution, plan[name])

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if state == TrialState.FAIL:
            interruptions.record(study, trial)
            if not trial.params:
                with _guarded(_BOOKKEEPING_FAILED):
                    self.__planner.check_outage(study, trial)
        if (guard := self.__planner.guard) and state == TrialState.COMPLETE:
            with _guarded(_BOOKKEEPING_FAILED):
                guard.after_trial(study, trial)
        if self.__constraints_func and state in (TrialState.COMPLETE, TrialState.PRUNED):
            constraints.store(study, trial, self.__constraints_func)
        if self.__independent_sampler is not None:
            self.__independent_sampler.after_trial(study, trial, state, values)


def _read_related(studies: Any, gauges: Gauges, require: Limits | None) -> list[RelatedStudy]:
    """Check the argument `related`, and read each study. A pickle has them already read."""
    expected = "related must be a list of Optuna studies or None"
    if studies is not None and (isinstance(studies, str) or not isinstance(studies, Iterable)):
        raise TypeError(f"{expected}; got {studies!r}.")
    found = []
    for study in () if studies is None else studies:
        if not isinstance(study, Study | RelatedStudy):
            raise TypeError(f"{expected}; it holds a {type(study).__name__}.")
        if isinstance(study, Study):
            sampler = private.unwrap(study.sampler)[0]
            feasibility = None
            if isinstance(sampler, AdaptiveParetoSampler):
                feasibility = sampler.checked_settings().feasibility
            with numerical_section():
                study = RelatedStudy.read(study, feasibility, gauges, require)
        found.append(study)
    return found


@contextlib.contextmanager
def _guarded(message: str = _PLANNING_FAILED) -> Iterator[None]:
    """Enter the numerical section, from which no exception escapes."""
    with _warning_instead(message), numerical_section():
        yield


@contextlib.contextmanager
def _warning_instead(message: str) -> Iterator[None]:
    """Turn an exception into a warning, since inside a suggestion it would fail the trial."""
    try:
        yield
    except FallbackWarning:
        raise
    except Exception as error:
        warn(message.format(error))
