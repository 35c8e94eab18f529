"""The largest studies that get models."""

from collections.abc import Collection

from optuna_adasamp.outcomes.outputs import CONSTRAINT, GAUGE, OBJECTIVE, REQUIREMENT, Role
from optuna_adasamp.space.domain import Domain

MAX_OBJECTIVES = 20
MAX_CONSTRAINTS = 50
MAX_PARAMETERS = 300
MAX_FEATURES = 2000


class TooLargeError(ValueError):
    """The models would take too much time or memory."""


def check_size(outputs: Collection[str], domain: Domain) -> None:
    """Raise unless models of the outputs with these names fit within the limits."""

    def n_of(role: Role) -> int:
        return sum(name.startswith(role.name_of("")) for name in outputs)

    for what, count, limit in (
        ("objectives", n_of(OBJECTIVE), MAX_OBJECTIVES),
        ("constraints", n_of(CONSTRAINT) + n_of(REQUIREMENT), MAX_CONSTRAINTS),
        ("gauges", n_of(GAUGE), MAX_CONSTRAINTS),
        ("parameters", len(domain.axes), MAX_PARAMETERS),
        ("numeric parameters and categorical choices", len(domain.groups), MAX_FEATURES),
    ):
        if count > limit:
            raise TooLargeError(f"the study has {count} {what}, and the limit is {limit}")
