"""Turns the trials' readings into gauges: those that the user names, and those of `isolated`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from optuna.trial import TrialState

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.outputs import GAUGE, Basis, Limit, Output, Source
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.study.gauges import Gauges, to_reading
from optuna_adasamp.study.history import Entry
from optuna_adasamp.study.usage import Usage

# The names of the gauges of `isolated`, with their fields in `Usage`: the reading and its limit.
ISOLATED = {
    "isolated memory": ("peak_memory", "memory"),
    "isolated duration": ("duration", "timeout"),
}
# A limit counts once a trial has used this share of it. A generous one must not steer the search,
# least of all by durations, which differ from run to run.
_NEAR = 0.5


def gauge_outputs(entries: Sequence[Entry], gauges: Gauges) -> Iterator[Output]:
    """Yield each gauge. One that has no `limit` only reports its readings."""

    def output(name: str, readings: Array, limit: Limit | None) -> Output:
        measured = replace(Output.measured(GAUGE, name, readings), limit=limit)
        return measured.marked(~np.array([e.is_whole for e in entries], bool), Basis.AT_LEAST)

    for name, limit in gauges.items():
        readings = np.array([to_reading(entry.trial.user_attrs.get(name)) for entry in entries])
        # A trial that hangs has not shown that its reading is safe.
        readings[[entry.fate == Fate.RUNNING for entry in entries]] = np.nan
        earlier = np.array([entry.gauges.get(name) for entry in entries], dtype=float)
        had_more_room = limit is not None and earlier > limit
        yield output(name, readings, Limit(limit, had_more_room=had_more_room))

    # The limits are those of the latest trial that would have recorded them.
    witnesses = (e for e in entries if e.usage or e.trial.state == TrialState.COMPLETE)
    latest = max(witnesses, key=lambda entry: entry.trial.number, default=None)
    for name, (used, allowed) in ISOLATED.items() if latest and latest.usage else ():
        if latest and (limit := getattr(latest.usage, allowed)) and name not in gauges:
            readings = np.array([getattr(e.usage or Usage(), used) for e in entries], dtype=float)
            is_near = np.any(readings >= _NEAR * limit)
            yield output(name, readings, Limit(limit, Source.ISOLATED) if is_near else None)
