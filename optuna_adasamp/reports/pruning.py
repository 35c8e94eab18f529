"""Whether the reports that a pruner goes by point the same way as the objective."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView

_RISK = 0.01
# Of the pairs of trials that a report puts in order, the share that must end the other way round.
_MOST = 0.75
_MAX_TRIALS = 300


def pruner_lines(view: StudyView) -> Iterator[str]:
    """Yield a warning if completed trials with better reports have ended with worse values."""
    pruned = [view.entries[n].curve for n in view.numbers_of(Fate.PRUNED)]
    stops = Counter(max(curve) for curve in pruned if curve)
    completed = [
        entry
        for entry in view.entries.values()
        if entry.fate == Fate.SUCCEEDED and entry.curve and entry.suspicion != Suspicion.PENALTY
    ][-_MAX_TRIALS:]
    if not stops or not completed:
        return
    ((step, _),) = stops.most_common(1)
    values = np.array([entry.values[0] for entry in completed])
    if _are_opposed(np.array([entry.curve[max(entry.curve)] for entry in completed]), values):
        aim = "maximises" if view.signs[0] < 0 else "minimises"
        yield (
            "The reports run against the objective: trials with better reports returned worse "
            f"values, so the pruner stops the best ones. The study {aim}, and the pruner does the "
            "same with the reports. Report what the objective returns, or change the sign."
        )
    elif _are_opposed(np.array([entry.curve.get(step, np.nan) for entry in completed]), values):
        yield (
            f"The reports at step {step}, where most were pruned, run against the objective: "
            "trials with better reports there returned worse values, so the pruner may stop the "
            "best ones. Let it start later, for example with n_warmup_steps."
        )


def _are_opposed(reports: Array, values: Array) -> bool:
    """Kendall's test. Ties only lower the true variance, so it errs on the quiet side."""
    is_known = np.isfinite(reports) & np.isfinite(values)
    x, y, n = reports[is_known], values[is_known], int(is_known.sum())
    pairs = np.sign(x - x[:, None]) * np.sign(y - y[:, None])
    if np.sum(pairs < 0) <= _MOST * np.sum(pairs != 0):
        return False
    deviation = math.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    return bool(special.ndtr(pairs.sum() / 2 / deviation) < _RISK)
