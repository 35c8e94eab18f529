"""Finds the values of one output that are failures in disguise, from their sizes alone.

y         minimised values, NaN where a trial has none
startup   the first trials, which are spread over the space. Later ones crowd where values are good,
          so only these show how much real values vary.
distant   trials far from all others. They stand in for the start-up if related studies chose it.
cut       the least value that is a failure; infinity if there is none
"""

import numpy as np

from optuna_adasamp.basics.arrays import Array, quantile, squared_distances

# The default length of the start-up, without related studies.
N_STARTUP = 10
_MIN_STARTUP_VALUES = 3
# As a share of the cube's diagonal. Closer variants of one design count as one start-up trial.
_STARTUP_DISTANCE = 0.05
# About how far apart ten evenly spread trials are, in two dimensions.
_DISTANT = 0.2
_MAX_SEARCHED = 100
# A cliff is this many times as high as the range below it, and seldom left open by chance.
_CLIFF = 1.5
_CHANCE, _CHANCE_ON_LOG_SCALE = 1e-3, 1e-2
# In ranges of the real values: further than any ordinary tail reaches.
FAR = 10.0
# No real value is this many times the size of every better one.
_ABSURD = 1e12


def find_spread_rows(features: Array) -> Array:
    """Return the indices of the early trials that are no close variant of an earlier one."""
    early = features[:_MAX_SEARCHED]
    is_close = squared_distances(early, early) < _STARTUP_DISTANCE**2 * features.shape[1]
    return np.flatnonzero(~np.tril(is_close, -1).any(axis=1))


def find_startup(rows: Array, y: Array) -> Array:
    """Return a mask of the start-up trials with values. `rows` come from `find_spread_rows`."""
    has_value = ~np.isnan(y)
    n_values = max(has_value[rows[:N_STARTUP]].sum(), _MIN_STARTUP_VALUES)
    is_startup = np.zeros(len(y), dtype=bool)
    is_startup[rows[has_value[rows]][:n_values]] = True
    return is_startup


def find_distant(features: Array, y: Array) -> Array:
    """Return a mask of the trials that went far from all before them, and from the best."""
    early, is_distant = features[:_MAX_SEARCHED], np.isfinite(y)
    limit = _DISTANT**2 * features.shape[1]
    is_distant[_MAX_SEARCHED:] = False
    is_distant[: len(early)] &= ~np.tril(squared_distances(early, early) < limit, -1).any(axis=1)
    if is_distant.any():
        is_distant &= np.sum((features - features[np.nanargmin(y)]) ** 2, axis=1) >= limit
    return is_distant & (np.cumsum(is_distant) <= N_STARTUP)


def find_cut(y: Array, is_startup: Array, is_witness: Array) -> float:
    """Return the least value that is a failure in disguise.

    A witness is a trial that could have had any real value, and so shows that a gap is empty.
    """
    cut = absurd_cut(y)
    for find, rows in ((_explosion, is_startup), (_cliff, is_witness)):
        below = np.isfinite(y) & (y < cut)
        if np.any(below & rows):
            # Halved, so that differences cannot overflow.
            cut = min(cut, 2 * find(np.sort(y[below]) / 2, np.sort(y[below & rows]) / 2))
    return cut


def absurd_cut(y: Array) -> float:
    """Return the least value that cannot be real, whatever the user's rule says."""
    values = np.unique(y[np.isfinite(y)])
    sizes = np.maximum(np.abs(values[:1]), np.abs(values[:-1]))
    # A lone best value may be zero, or zero but for rounding.
    sizes[:1] = np.maximum(sizes[:1], 1.0)
    is_absurd = values[1:] / _ABSURD > sizes
    # Near the best value, such a ratio is a search that has converged to zero.
    return float(values[1:][-3:][is_absurd[-3:]].min(initial=np.inf))


def _explosion(values: Array, startup: Array) -> float:
    """Return where a tail begins that runs away even on a logarithmic scale. It needs no gap."""
    if len(startup) < 6:
        return np.inf
    best, low, middle, worst = values[0], startup[0], quantile(startup, 0.5), values[-1]
    if low > 0:
        explodes = np.log(worst / middle) > max(FAR * np.log(middle / low), np.log(FAR**2))
    else:
        explodes = worst / FAR**4 > max(abs(best), abs(middle))
    # On a plateau the better half shows no spread, and the values' own size stands in for it.
    start = middle + FAR * max(middle - best, abs(middle))
    is_tail = (values > start) & (explodes and middle > low)
    return float(values[is_tail].min(initial=np.inf))


def _cliff(values: Array, startup: Array) -> float:
    """Return the value above the first gap that no smooth function would have left."""
    gaps, ranges = np.diff(values), values[:-1] - values[0]
    n_gaps_below = np.cumsum(gaps > 0) - 1
    for k in np.flatnonzero((gaps / _CLIFF > ranges) & (ranges > 0)):
        below, above = np.unique(startup[startup <= values[k]]), values[k + 1 :]
        is_far = (np.median(above) - values[k]) / FAR > ranges[k]
        is_level = len(above) > 1 and np.ptp(above) < ranges[k] / 2
        # A step to values that vary like those below is a real one, say between two choices.
        if len(below) == 0 or not (is_far or is_level):
            continue
        # Each start-up trial could have fallen into the gap. Its side's range says how likely.
        n_above = min(int(np.sum(startup > values[k])), len(above))
        chance_above = _chance(np.ptp(above), gaps[k], n_above - 1)
        chance = chance_above * _chance(ranges[k], gaps[k], min(len(below), int(n_gaps_below[k])))
        if chance < _CHANCE and not _is_geometric(below, values[k], above, chance_above):
            return float(above[0])
    return np.inf


def _chance(spread: float, gap: float, n_values: int) -> float:
    """Return the probability that `n_values` evenly spread ones all miss the gap."""
    return float((spread / (spread + gap)) ** max(n_values, 0))


def _is_geometric(below: Array, top: float, above: Array, chance_above: float) -> bool:
    """Whether a gap is an ordinary one on a logarithmic scale."""
    if below[0] <= 0:
        return False
    chance = _chance(np.log(top / below[0]), np.log(above[0] / top), len(below) - 1)
    return chance * chance_above > _CHANCE_ON_LOG_SCALE


def clip_extremes(y: Array, cut: float | None = None) -> Array:
    """Move infinities, and values from `cut` on, to just outside the range of the others."""
    is_high, is_low = y >= (absurd_cut(y) if cut is None else cut), np.isneginf(y)
    if not (is_high.any() or is_low.any()):
        return y
    # With zero in the range, no value changes its sign, which for a constraint is its meaning.
    rest = np.append(y[~(is_high | is_low | np.isnan(y))], 0.0)
    margin = (rest.max() / 2 - rest.min() / 2) or 1.0
    clipped = np.where(is_high, rest.max() + margin, np.where(is_low, rest.min() - margin, y))
    return np.nan_to_num(clipped, nan=np.nan)
