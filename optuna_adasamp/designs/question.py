"""The arguments that `recommend`, `confirm` and `report` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.designs.tolerance import GivenTolerance, checked_tolerance
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require

MIN_PROBABILITY, MAX_DESIGNS = 0.95, 10


@dataclass
class Question:
    """See `recommend`. What can be checked without the study is checked here."""

    fixed: Mapping[str, Any] | None
    require: Require | None
    tolerance: GivenTolerance
    min_probability: float
    max_designs: int
    reference_point: Sequence[float | None] | None
    feasibility: Feasibility | None
    allowed: Allowed | None

    def __post_init__(self) -> None:
        self.tolerance = checked_tolerance(self.tolerance)
        checks.number("min_probability", least := self.min_probability)
        if least >= 1:
            raise ValueError(f"min_probability must be below 1, such as 0.95; got {least!r}.")
        self.min_probability = float(least)
        checks.count("max_designs", self.max_designs, minimum=1)

    def view(self, study: Study, *, today: bool = True) -> StudyView:
        options: dict[str, Any] = {"today": today, "fixed": self.fixed, "require": self.require}
        return StudyView(study, self.feasibility, self.allowed, needs_rule=True, **options)
