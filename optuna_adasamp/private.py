"""Every use of something private in Optuna."""

import inspect
from types import FrameType
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import InMemoryStorage
from optuna.storages._heartbeat import is_heartbeat_enabled
from optuna.study import Study
from optuna.trial import FrozenTrial, Trial, TrialState, create_trial

# Where Optuna keeps a trial's constraints: as one list, and each named one under its own key.
CONSTRAINT_LIST_KEY, CONSTRAINT_NAME_PREFIX = "constraints", "constraints:"
# The steps of `optimize`: the whole of it, which with `n_jobs` only waits, and one thread's loop.
WHOLE_OPTIMIZE, TRIAL_LOOP = "_optimize", "_optimize_sequential"


def optimize_step(frame: FrameType) -> str | None:
    """Return the name of the step of `optimize` that the frame runs, if it runs one."""
    is_step = frame.f_globals.get("__name__") == "optuna.study._optimize"
    return frame.f_code.co_name if is_step else None


def all_trials(study: Study) -> list[FrozenTrial]:
    """Return all trials from storage, even where Hyperband shows the sampler a single bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def set_system_attr(study: Study, trial: FrozenTrial | Trial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def metric_names(study: Study) -> list[str]:
    """Return the objectives' names, if any. Hyperband hides `study.metric_names` from a sampler."""
    return study._storage.get_study_system_attrs(study._study_id).get("study:metric_names") or []


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    """Return what `enqueue_trial` was given for the trial. It is empty for any other trial."""
    return trial.system_attrs.get("fixed_params") or {}


def enqueue_with(study: Study, params: dict[str, Any], system_attrs: dict[str, Any]) -> None:
    """Do what `enqueue_trial` does, which takes no system attributes."""
    attrs = {"fixed_params": params, **system_attrs}
    study.add_trial(create_trial(state=TrialState.WAITING, system_attrs=attrs))


def retried_numbers(trial: FrozenTrial) -> list[int]:
    """Return the numbers of the failed trials that this one retries, the latest last."""
    return trial.system_attrs.get("retry_history") or []


def ended_at_a_rung(trial: FrozenTrial) -> bool:
    """Whether successive halving, which Hyperband runs too, has judged the trial's last report."""
    last = trial.intermediate_values.get(trial.last_step or 0)
    attrs = trial.system_attrs.items()
    return any(key.startswith("completed_rung_") and value == last for key, value in attrs)


def is_shared(study: Study) -> bool:
    """Whether the study's storage can outlive this process."""
    return not isinstance(study._storage, InMemoryStorage)


def stale_trials(study: Study, running: list[FrozenTrial]) -> set[int] | None:
    """Return the numbers of the trials whose heartbeat has stopped, or None without heartbeats."""
    storage: Any = study._storage
    if not is_heartbeat_enabled(storage):
        return None
    stale = set(storage._get_stale_trial_ids(study._study_id))
    return {trial.number for trial in running if trial._trial_id in stale}


def is_asked_by_optimize() -> bool:
    """Whether the `ask` under way is that of `optimize`, and not one in a user's callback."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not Study.ask.__code__:
        frame = frame.f_back
    while frame is not None and frame.f_code.co_name == "ask":
        frame = frame.f_back
    return frame is not None and optimize_step(frame) is not None


def error_being_told() -> BaseException | None:
    """Return what the objective raised, if the `tell` under way is that of `optimize`."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "_tell_with_warning":
        frame = frame.f_back
    caller = frame.f_back if frame else None
    return caller.f_locals.get("func_err") if caller and optimize_step(caller) else None


def is_range_kind_fixed(study: Study, name: str) -> bool:
    """Whether the storage itself refuses another kind of range for `name`, whoever samples it.

    In memory it does so only once a trial has asked for the name: added trials do not count.
    """
    storage = study._storage
    if not isinstance(storage, InMemoryStorage):
        return True
    return name in storage._studies[study._study_id].param_distribution


def put_back(study: Study, trial: FrozenTrial) -> None:
    """Return a trial that has not run to the queue, so that the next `ask` takes it."""
    storage = study._storage
    storage.set_trial_state_values(trial._trial_id, TrialState.WAITING)
    # In memory, Optuna remembers from which number on trials may be waiting.
    getattr(storage, "_prev_waiting_trial_number", {})[study._study_id] = 0


def contains(distribution: BaseDistribution, number: float) -> bool:
    return distribution._contains(number)


def unwrap(sampler: BaseSampler) -> tuple[BaseSampler, dict[str, Any]]:
    """The sampler inside any `PartialFixedSampler`, and the parameters that those fix."""
    fixed: dict[str, Any] = {}
    while isinstance(sampler, PartialFixedSampler):
        fixed = {**sampler._fixed_params, **fixed}
        sampler = sampler._base_sampler
    return sampler, fixed


def is_stopping(study: Study) -> bool:
    """Whether `study.stop` has been called in the `optimize` under way."""
    return study._stop_flag


def lacks_constraints_func(sampler: BaseSampler) -> bool:
    """Whether it is one of Optuna's own samplers, and was given no `constraints_func`."""
    is_optunas = type(sampler).__module__.startswith("optuna.")
    return is_optunas and getattr(sampler, "_constraints_func", None) is None


def stored_trial(study: Study, trial: FrozenTrial) -> FrozenTrial:
    return study._storage.get_trial(trial._trial_id)
