"""What the sampler tells the user during a study, each thing once."""

import difflib
import math
import reprlib
from collections.abc import Iterator

import numpy as np
from optuna.study import Study
from optuna.trial import TrialState

from optuna_adasamp.basics.exceptions import logger
from optuna_adasamp.outcomes.excuses import describe_outage
from optuna_adasamp.outcomes.recurring import signs_of_a_code
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.study import requirements
from optuna_adasamp.study.gauges import to_reading
from optuna_adasamp.study.history import History
from optuna_adasamp.study.settings import Settings
from optuna_adasamp.study.snapshot import Snapshot

_N_TO_SEE_A_GAUGE = 5
# Twice the usual start-up, so that the search has had its turn to fill a gap in the values.
_N_TO_SETTLE = 20


class Notices:
    """Remembers what has been said of one study."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._has_logged_penalty, self._last_outage = False, -1
        # The gauges of which nothing has been said, and those of them that no trial has set.
        self._sound, self._unseen = list(settings.gauges), list(settings.gauges)
        self._unread: set[str] = set()
        self._n_gauged = self._n_required = 0

    def on_gauges(self, history: History) -> Iterator[str]:
        """Yield a message for each gauge whose readings are no numbers, or never come."""
        trials = [e.trial for e in history.finished if e.fate in (Fate.SUCCEEDED, Fate.PRUNED)]
        new, self._n_gauged = trials[self._n_gauged :], len(trials)
        for trial in new:
            self._unseen = [name for name in self._unseen if name not in trial.user_attrs]
            for name in [name for name in self._sound if name in trial.user_attrs]:
                if math.isnan(to_reading(value := trial.user_attrs[name])):
                    self._sound.remove(name)
                    yield (
                        f"Trial {trial.number} set the gauge {name!r} to {reprlib.repr(value)}, "
                        "which is no finite number. Such readings count as missing."
                    )
        completed = [t for t in trials if t.state == TrialState.COMPLETE] if self._unseen else []
        while self._unseen and len(completed) >= history.space.trials_to_wait(_N_TO_SEE_A_GAUGE):
            self._sound.remove(name := self._unseen.pop(0))
            known = {key for trial in completed for key in trial.user_attrs}
            close = difflib.get_close_matches(name, sorted(known - {*self._settings.gauges}), n=1)
            yield (
                f"None of {len(completed)} completed trials has set the gauge {name!r}, so it "
                f"has no effect yet. Call trial.set_user_attr({name!r}, value)."
                + "".join(f" Did you mean {key!r}?" for key in close)
            )

    def on_requirements(self, study: Study, history: History) -> Iterator[str]:
        """Yield a message for each required attribute that a complete trial is first to lack."""
        asked = requirements.resolve(self._settings.require, study)
        new, self._n_required = history.finished[self._n_required :], len(history.finished)
        for trial in (entry.trial for entry in new if entry.is_whole):
            # An older trial may come from before the objective set the attribute.
            own = [each for each in asked if each.name in (requirements.read(trial) or ())]
            for name, words in requirements.unread(own, trial, study):
                if name not in self._unread:
                    self._unread.add(name)
                    yield f"require: {words} Such a trial does not meet the limit."

    def log_penalty(self, snapshot: Snapshot) -> None:
        """Say once that the search avoids an error code, when the evidence has settled."""
        is_penalty = snapshot.outcomes.has(Suspicion.PENALTY)
        n_others = np.sum(~is_penalty & ~np.isnan(snapshot.records.outputs.values[:, 0]))
        if self._has_logged_penalty or not is_penalty.any() or n_others < _N_TO_SETTLE:
            return
        recurs, dwarfs = signs_of_a_code(snapshot.outcomes)
        if len(rows := np.flatnonzero(np.any(recurs & dwarfs, axis=1))):
            self._has_logged_penalty, trial = True, snapshot.trials[rows[0]]
            logger.warning(
                f"Trial {trial.number} returned {', '.join(f'{v:.6g}' for v in trial.values)}. The "
                "search avoids such values like failures; the stored trials are unchanged. If they "
                "are real, give the sampler a feasibility= function that returns True for them."
            )

    def log_outage(self, snapshot: Snapshot) -> None:
        """Say once for each outage that it is going on, since only now can the user act."""
        for run in snapshot.outcomes.runs:
            # With several workers, an earlier trial may yet join the run.
            if run.is_outage and not run.is_over and self._last_outage not in run.numbers:
                self._last_outage = int(run.numbers[0])
                logger.warning(
                    f"{describe_outage(run)} Check the machine and the services that the objective "
                    "needs. Once trials succeed again, the search forgets these failures."
                )
