"""The system attributes that we write to trials. Their fields are in docs/storage.md."""

from dataclasses import dataclass
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial, Trial

from optuna_adasamp import private


@dataclass(frozen=True)
class Attribute:
    key: str
    version: int
    names_trial: bool = False  # so that a retry, which inherits all attributes, can disown it

    def write(self, study: Study, trial: FrozenTrial | Trial, **fields: Any) -> None:
        private.set_system_attr(study, trial, self.key, self._heading(trial) | fields)

    def read(self, trial: FrozenTrial) -> dict[str, Any]:
        """Return the unchecked fields. There are none in another version, or another trial's.

        So whoever raises a version must have this method convert the earlier ones.
        """
        stored = trial.system_attrs.get(self.key)
        is_own = isinstance(stored, dict) and self._heading(trial).items() <= stored.items()
        return trial.system_attrs[self.key] if is_own else {}

    def _heading(self, trial: FrozenTrial | Trial) -> dict[str, Any]:
        return {"version": self.version} | ({"trial": trial.number} if self.names_trial else {})


PLAN = Attribute("adasamp:plan", 1, names_trial=True)
WORKER = Attribute("adasamp:worker", 1, names_trial=True)
USAGE = Attribute("adasamp:usage", 1, names_trial=True)
GAUGES = Attribute("adasamp:gauges", 1)
REQUIRE = Attribute("adasamp:require", 1)
RULE_ERROR = Attribute("adasamp:rule", 1)
CONFIRM = Attribute("adasamp:confirm", 1)
