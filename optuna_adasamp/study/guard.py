"""Keeps trials within `allowed` where the search cannot, and stops a study whose rule is broken."""

import contextlib
import itertools
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_adasamp import private
from optuna_adasamp.basics import causes
from optuna_adasamp.basics.exceptions import logger
from optuna_adasamp.study.allowed import Allowed, Params, Rule, RuleError, as_written
from optuna_adasamp.study.attributes import RULE_ERROR
from optuna_adasamp.study.distributions import to_axis, to_values
from optuna_adasamp.study.given import given_values, has_sampled

_N_DRAWS = 10_000


class Guard:
    """Holds the trials of one study to the user's `rule`."""

    def __init__(self, allowed: Allowed) -> None:
        self.rule = Rule(allowed)
        # What each running trial should get, if its branch is as learnt.
        self._planned: dict[int, Params] = {}

    def before_trial(self, study: Study, trial: FrozenTrial, latest: FrozenTrial | None) -> None:
        """Raise an error that this process has met, or that the `latest` completed trial did.

        On a trial without our note an error proves nothing, since it may be older than a parameter.
        """
        error, self.rule.error = self.rule.error, None
        if error:
            raise error
        if latest is None or not RULE_ERROR.read(latest):
            return
        params = latest.params | given_values(study, trial)
        # A trial that this error has sent back to the queue comes before any that is enqueued.
        for each in private.all_trials(study):
            params |= private.enqueued_params(each) if each.state == TrialState.WAITING else {}
        try:
            self.rule.ask(as_written(params))
        except RuleError as again:
            advice = " If the objective has that by now, enqueue a trial with a value for it."
            raise RuleError(f"{again}{advice * bool(again.missing)}") from again.__cause__

    def expect(self, trial: FrozenTrial, params: Params, running: list[FrozenTrial]) -> None:
        """Take note of a trial's plan, and forget those of the trials that have ended."""
        self._planned = {each.number: self._planned.get(each.number, {}) for each in running}
        self._planned[trial.number] = params

    def settled(self, trial: FrozenTrial, names: list[str]) -> list[str]:
        """Return the planned names that the rule has said yes to. It is asked at any other."""
        planned = self._planned.get(trial.number, {})
        with contextlib.suppress(RuleError):
            if self.rule.ask(as_written(planned)):
                return [name for name in names if name in planned]
        return []

    def within_rule(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
        value: Any,
        rng: np.random.Generator,
    ) -> Any:
        """Return the value that a trial is about to get, or another if the rule refuses it.

        The planned parameters rest on branches that are only learnt, so they may be too many or too
        few. Those that the trial has so far may be too few as well. Only a refusal of both counts.
        """
        so_far = given_values(study, trial) | trial.params
        planned = self._planned.get(trial.number, {})
        contexts = [as_written(each) for each in ([planned | so_far] * bool(planned)) + [so_far]]

        def admits(context: Params, value: Any) -> bool:
            return self.rule.admits(context | as_written({name: value}))

        # A parameter that comes unforeseen should also suit the planned ones still to come.
        if any(admits(each, value) for each in contexts[: 2 if name in planned else 1]):
            return value
        others = to_values(distribution, to_axis(distribution).from_unit(rng.random(_N_DRAWS)))
        for context, other in itertools.product(contexts, [value, *others]):
            if admits(context, other):
                return other
        why = f"allowed refused every value of {name!r} beside {so_far}."
        logger.warning(f"Trial {trial.number} may break the rule: {why}")
        return value

    def after_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Ask about a trial that has completed. An error is noted there, for any later sampler."""
        # A trial that reports a failure may have returned before it asked for everything.
        if not trial.params or trial.user_attrs.get(causes.KEY):
            return
        try:
            is_chosen = has_sampled(trial) and not private.enqueued_params(trial)
            if not self.rule.ask(as_written(trial.params)) and is_chosen:
                message = f"Trial {trial.number} has broken the rule. The reports leave it out."
                logger.warning(message)
        except RuleError as error:
            self.rule.error = error
            logger.warning(f"Trial {trial.number} may have broken the rule: {error}")
            RULE_ERROR.write(study, trial, error=str(error)[:500])
