"""What an isolated trial used, and was allowed to. See docs/storage.md."""

import math
from dataclasses import asdict, dataclass, fields

from optuna.trial import FrozenTrial, Trial

from optuna_adasamp.study.attributes import USAGE


@dataclass(frozen=True)
class Usage:
    """Bytes and seconds. Each is None if it was not measured, or not limited."""

    peak_memory: float | None = None
    duration: float | None = None
    memory: float | None = None
    timeout: float | None = None


def write(trial: Trial, usage: Usage) -> None:
    USAGE.write(trial.study, trial, **{n: _amount(value) for n, value in asdict(usage).items()})


def read(trial: FrozenTrial) -> Usage | None:
    amounts = USAGE.read(trial)
    return Usage(*(_amount(amounts.get(each.name)) for each in fields(Usage))) if amounts else None


def _amount(value: object) -> float | None:
    return value if isinstance(value, int | float) and 0 < value < math.inf else None
