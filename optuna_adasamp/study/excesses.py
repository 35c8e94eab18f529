"""Turns requirements into outputs, which the models treat like constraints."""

import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.outputs import REQUIREMENT, Basis, Output
from optuna_adasamp.outcomes.penalties import N_STARTUP, clip_extremes
from optuna_adasamp.outcomes.verdicts import Fate
from optuna_adasamp.study.history import Entry, History
from optuna_adasamp.study.requirements import Requirement

# The log likelihood by which a logarithmic scale must beat the user's own units.
_LOG_HURDLE = 2.0


def requirement_outputs(
    entries: Sequence[Entry], requirements: Sequence[Requirement]
) -> Iterator[Output]:
    """Yield each trial's excess over each limit. At most 0 meets it."""
    is_whole = np.array([entry.is_whole for entry in entries], dtype=bool)
    for each in requirements:
        # Nothing was measured by a trial that still runs, or that declared a penalty.
        readings = np.array([each.reading(e.trial) if e.reported else math.nan for e in entries])
        with np.errstate(all="ignore"):
            excess = _excess(readings, each)
            excess = np.where(np.isneginf(excess), clip_extremes(excess, math.inf), excess)
        # Once the objective sets an attribute, a result without it is as useless as a crash.
        is_lacking = is_whole & np.isnan(excess) & np.logical_or.accumulate(~np.isnan(excess))
        excess = np.where(is_lacking, math.inf, excess).clip(max=sys.float_info.max)
        yield Output.measured(REQUIREMENT, each.key, excess).marked(is_lacking, Basis.SIGN_ONLY)


def _excess(readings: Array, requirement: Requirement) -> Array:
    """Return the excess, as a log ratio if the quantity spans decades beyond its limit.

    The models' own warps squeeze only the violations, and not the far side of a bandwidth.
    """
    side, limit = requirement.side, requirement.limit
    plain = side * (readings - limit)
    ratios = readings / limit
    early = ratios[np.isfinite(ratios)][: 2 * N_STARTUP]
    if side * limit >= 0 or np.any(ratios <= 0) or len(np.unique(early)) < 3:
        return plain
    # Box and Cox's likelihoods of the two scales.
    lead = len(early) * np.log(early.std() / np.log(early).std()) - np.log(early).sum()
    return -np.log1p(-plain / abs(limit)) if lead > _LOG_HURDLE else plain


def steering(requirements: Sequence[Requirement], history: History) -> list[Requirement]:
    """Return the requirements that the search should follow.

    One that no trial has reported cannot guide it. And with one objective, the best trial that
    meets the other limits is also the nearest to the objective's own.
    """
    entries = history.finished
    known = [r for r in requirements if any(not math.isnan(r.reading(e.trial)) for e in entries)]
    if len(history.signs) > 1:
        return known
    others = [each for each in known if each.objective is None or each.side != history.signs[0]]
    usable = (e.trial for e in entries if e.fate == Fate.SUCCEEDED and not e.violates)
    return others if any(all(r.excess(t) <= 0 for r in others) for t in usable) else known
