"""The user's `allowed=` rule. What its answers and its errors mean is decided here alone.

An error is never an answer. A rule is written for whole parameter sets, but Optuna reveals
parameters one at a time, and a new branch may bring more. So an error may only mean "too early":

    the search         proposes such a point, and asks again at each new parameter (`Rule.admits`)
    a completed trial  is whole, so an error on it stops the study (`guard.py`)
    the reports        count only what the rule has allowed (`Rule.vouches_for`, `Rule.review`)
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.space.domain import Axis
from optuna_adasamp.study.distributions import survives_storage, to_axis, to_values
from optuna_adasamp.study.space import Space

Params = dict[str, Any]
Allowed = Callable[[Params], bool]

_ONLY_ITS_OWN = " It gets only the parameters that a trial has, even if that returned early."


class RuleError(ValueError):
    """The user's rule raised an exception, or did not answer True or False."""

    @property
    def missing(self) -> str | None:
        """The name that the rule looked for in vain, if that was the error."""
        cause = self.__cause__
        return str(cause.args[0]) if isinstance(cause, KeyError) and cause.args else None


class Rule:
    """Its methods take parameters `as_written`.

    Attributes:
        error: The first that `admits` has taken for a refusal, until someone clears it.
    """

    def __init__(self, allowed: Allowed) -> None:
        self._allowed = allowed
        self.error: RuleError | None = None

    def ask(self, params: Params) -> bool:
        """Return the answer, or raise a `RuleError`."""
        try:
            answer = self._allowed(params)
        except Exception as error:
            hint = _ONLY_ITS_OWN * isinstance(error, KeyError)
            raise RuleError(f"allowed raised {error!r} for {params}.{hint}") from error
        if not isinstance(answer, bool | np.bool_):
            raise RuleError(f"allowed must return True or False; got {answer!r} for {params}.")
        return bool(answer)

    def admits(self, params: Params, *, is_partial: bool = True) -> bool:
        """Whether the search may go there. Even a set that is not partial may open a branch."""
        try:
            return self.ask(params)
        except RuleError as error:
            if is_partial or error.missing is not None:
                return True
            self.error = self.error or error
            return False

    def vouches_for(self, params: Params) -> bool:
        """Whether a report may offer the parameters. Only a missing name is no `RuleError`."""
        try:
            return self.ask(params)
        except RuleError as error:
            if error.missing is None:
                raise
            return False

    def review(self, trials: Sequence[FrozenTrial], names: Collection[str]) -> dict[int, str]:
        """Return why it does not allow each of these completed trials that it does not, by number.

        Raises:
            RuleError: If it wants a name that is none of `names`, or has no answer for any trial.
        """
        reasons, errors = {}, []
        for trial in trials:
            try:
                if not self.ask(as_written(trial.params)):
                    reasons[trial.number] = "refuses it"
            except RuleError as error:
                # The trial may be older than a parameter, or lie in a branch without it.
                reasons[trial.number] = f"gives no answer for it ({error.__cause__ or error!r})"
                errors.append(error)
        for each in errors:
            if len(errors) == len(trials) or each.missing not in (None, *names):
                raise each
        return reasons


class _StoredSequence(tuple[Any, ...]):
    """A choice that came back from storage as a list, and may have been a tuple. It equals both."""

    __hash__ = tuple.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | tuple) and list(self) == list(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def _as_written(value: Any) -> Any:
    return _StoredSequence(map(_as_written, value)) if isinstance(value, list) else value


def as_written(params: Mapping[str, Any]) -> Params:
    """Return a copy in which choices equal those of the objective, whatever storage did to them."""
    return {name: _as_written(value) for name, value in params.items()}


def on_points(allows: Allowed, space: Space, constants: Params) -> Callable[[Array], Array]:
    """Return one of a `Rule`'s methods as a function of masked points of `space`."""
    axes = [to_axis(distribution) for distribution in space.values()]
    constants = as_written({name: v for name, v in constants.items() if name not in space})

    def rule(masked: Array) -> Array:
        numbers = map(Axis.from_unit, axes, np.nan_to_num(masked).T)
        columns = [*map(to_values, space.values(), numbers)]
        for values, distribution in zip(columns, space.values(), strict=True):
            if not survives_storage(distribution):
                values[:] = map(_as_written, values)
        rows = [dict(zip(space, r, strict=True), **constants) for r in zip(*columns, strict=True)]
        names = list(space)
        for row, column in np.argwhere(np.isnan(masked)).tolist():
            del rows[row][names[column]]
        return np.array([*map(allows, rows)], dtype=bool)

    return rule
