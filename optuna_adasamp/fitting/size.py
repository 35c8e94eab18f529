"""The largest studies that get models."""

from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import CONSTRAINT, GAUGE, REQUIREMENT
from optuna_adasamp.space.domain import Domain

MAX_OBJECTIVES = 20
MAX_CONSTRAINTS = 50
MAX_PARAMETERS = 300
MAX_FEATURES = 2000
_LIMITS = CONSTRAINT, REQUIREMENT


class TooLargeError(ValueError):
    """The models would take too much time or memory."""


def check_size(data: Observations, domain: Domain) -> None:
    for what, count, limit in (
        ("objectives", data.values.shape[1], MAX_OBJECTIVES),
        ("constraints", sum(each.role in _LIMITS for each in data.outputs), MAX_CONSTRAINTS),
        ("gauges", sum(each.role == GAUGE for each in data.outputs), MAX_CONSTRAINTS),
        ("parameters", len(domain.axes), MAX_PARAMETERS),
        ("numeric parameters and categorical choices", len(domain.groups), MAX_FEATURES),
    ):
        if count > limit:
            raise TooLargeError(f"the study has {count} {what}, and the limit is {limit}")
