"""The arguments of a sampler, once they are checked."""

from dataclasses import dataclass

from optuna_adasamp.models.interfaces import ClassifierFactory, RegressorFactory
from optuna_adasamp.search.strategy import Strategy
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.gauges import Gauges
from optuna_adasamp.study.related import Related
from optuna_adasamp.study.requirements import Limits


@dataclass(frozen=True)
class Settings:
    seed: int | None
    n_startup_trials: int
    reference_point: tuple[float | None, ...] | None
    make_regressor: RegressorFactory
    make_classifier: ClassifierFactory
    strategy: Strategy
    feasibility: Feasibility | None
    allowed: Allowed | None
    expects_constraints: bool
    gauges: Gauges
    require: Limits | None
    related: Related
