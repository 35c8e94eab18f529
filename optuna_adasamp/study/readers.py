"""Reads the outputs that a trial reports beside its objectives. Each kind has its reader here."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from optuna.trial import FrozenTrial

from optuna_adasamp.outcomes.outputs import CONSTRAINT, Output, Role
from optuna_adasamp.study import constraints

Reported = dict[Role, dict[str, float]]

READERS: dict[Role, Callable[[FrozenTrial], dict[str, float]]] = {CONSTRAINT: constraints.read}


def read(trial: FrozenTrial) -> Reported:
    return {role: reader(trial) for role, reader in READERS.items()}


def to_outputs(trials: Sequence[Reported]) -> Iterator[Output]:
    """Yield each output that any of the trials has reported."""
    for role in READERS:
        rows = [reported.get(role, {}) for reported in trials]
        for key in sorted({key for row in rows for key in row}):
            yield Output.measured(role, key, np.array([row.get(key, np.nan) for row in rows]))
