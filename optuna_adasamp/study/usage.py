"""What an isolated trial used, and was allowed to. See docs/storage.md."""

import math
from dataclasses import asdict, dataclass, fields

from optuna.trial import FrozenTrial, Trial

from optuna_adasamp import private

KEY = "adasamp:usage"
VERSION = 1


@dataclass(frozen=True)
class Usage:
    """Bytes and seconds. Each is None if it was not measured, or not limited."""

    peak_memory: float | None = None
    duration: float | None = None
    memory: float | None = None
    timeout: float | None = None


def write(trial: Trial, usage: Usage) -> None:
    amounts = {name: _amount(value) for name, value in asdict(usage).items()}
    record = {"version": VERSION, "trial": trial.number, **amounts}
    private.set_system_attr(trial.study, trial, KEY, record)


def read(trial: FrozenTrial) -> Usage | None:
    """Return the trial's own usage. An inherited one, or one in a later format, is left out."""
    match trial.system_attrs.get(KEY):
        case {"version": 1, "trial": trial.number, **amounts}:
            return Usage(*(_amount(amounts.get(field.name)) for field in fields(Usage)))
    return None


def _amount(value: object) -> float | None:
    return value if isinstance(value, int | float) and 0 < value < math.inf else None
