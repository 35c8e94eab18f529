"""Keeps trials within `allowed` where the search cannot, and stops a study whose rule is broken."""

import itertools
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.exceptions import logger
from optuna_adasamp.study.allowed import Params, Rule, RuleError, as_written
from optuna_adasamp.study.distributions import to_axis, to_values
from optuna_adasamp.study.given import given_values, has_sampled

KEY = "adasamp:rule"
VERSION = 1
_N_DRAWS = 10_000


def before_trial(rule: Rule, study: Study, trial: FrozenTrial, latest: FrozenTrial | None) -> None:
    """Raise an error that this process has met, or that the `latest` completed trial did.

    On a trial without our note an error proves nothing, since it may be older than a parameter.
    """
    error, rule.error = rule.error, None
    if error:
        raise error
    match latest and latest.system_attrs.get(KEY):
        case {"version": 1} if latest:
            params = latest.params | given_values(study, trial)
            # A trial that this error has sent back to the queue comes before any that is enqueued.
            for each in private.all_trials(study):
                params |= private.enqueued_params(each) if each.state == TrialState.WAITING else {}
            try:
                rule.ask(as_written(params))
            except RuleError as again:
                advice = " If the objective has that by now, enqueue a trial with a value for it."
                raise RuleError(f"{again}{advice * bool(again.missing)}") from again.__cause__


def after_trial(rule: Rule, study: Study, trial: FrozenTrial) -> None:
    """Ask about a trial that has completed. An error is noted there, for any later sampler."""
    # A trial that reports a failure may have returned before it asked for everything.
    if not trial.params or trial.user_attrs.get(causes.KEY):
        return
    try:
        is_chosen = has_sampled(trial) and not private.enqueued_params(trial)
        if not rule.ask(as_written(trial.params)) and is_chosen:
            logger.warning(f"Trial {trial.number} has broken the rule. The reports leave it out.")
    except RuleError as error:
        rule.error = error
        logger.warning(f"Trial {trial.number} may have broken the rule: {error}")
        private.set_system_attr(study, trial, KEY, {"version": VERSION, "error": str(error)[:500]})


def within_rule(
    rule: Rule,
    so_far: Params,
    planned: Params,
    name: str,
    value: Any,
    distribution: BaseDistribution,
    rng: np.random.Generator,
) -> list[Any]:
    """Return the value that a trial is about to get, or one that the rule prefers, or none.

    The `planned` parameters rest on branches that are only learnt, so they may be too many or too
    few. Those that the trial has `so_far` may be too few as well. So only a refusal of both counts.
    """
    contexts = [as_written(each) for each in ([planned | so_far] * bool(planned)) + [so_far]]

    def admits(context: Params, value: Any) -> bool:
        return rule.admits(context | as_written({name: value}))

    # A parameter that comes unforeseen should also suit the planned ones that are still to come.
    if any(admits(each, value) for each in contexts[: 2 if name in planned else 1]):
        return [value]
    others = to_values(distribution, to_axis(distribution).from_unit(rng.random(_N_DRAWS)))
    pairs = itertools.product(contexts, [value, *others])
    return next(([other] for context, other in pairs if admits(context, other)), [])
