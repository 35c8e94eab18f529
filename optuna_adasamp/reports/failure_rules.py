"""Simple rules, such as "rate > 0.02 and depth >= 8", for where trials fail.

Among many rules one always fits by luck. So a rule must pass Fisher's exact test after Bonferroni's
correction for all those that were tried.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial
from scipy import special

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.wording import literal, one_line
from optuna_adasamp.study.distributions import to_axis
from optuna_adasamp.study.history import number_in
from optuna_adasamp.study.space import Space

_MAX_RULES = 3
_MAX_THRESHOLDS = 100
# Pairs are made of at most this many conditions.
_MAX_PAIRED = 1200


@dataclass(frozen=True)
class Rule:
    """A rule's words, and the trials that it holds for and no earlier rule did."""

    words: str
    n_failed: int
    n_trials: int


def find_rules(
    trials: Sequence[FrozenTrial], failed: Array, space: Space, risk: float
) -> list[Rule]:
    """Return rules under which trials fail more often. `risk` is that of finding one by luck."""
    conditions = [c for name in space for c in _conditions(name, space[name], trials, failed)]
    if not conditions:
        return []
    words, masks = zip(*conditions, strict=True)
    # Only some thresholds were listed, but the failures chose them among all.
    n_possible = max(len(conditions), sum(_n_possible(d, len(trials)) for d in space.values()))
    holds, is_left = np.array(masks), np.ones(len(trials), dtype=bool)
    rules: list[Rule] = []
    while len(rules) < _MAX_RULES:
        chosen = _best_rule(holds[:, is_left], failed[is_left], risk, n_possible)
        if not chosen:
            break
        inside = is_left & holds[chosen].all(axis=0)
        text = " and ".join(words[i] for i in sorted(chosen))
        rules.append(Rule(text, int(failed[inside].sum()), int(inside.sum())))
        is_left &= ~inside
    return rules


def _n_possible(distribution: BaseDistribution, n_trials: int) -> int:
    if isinstance(distribution, CategoricalDistribution):
        has_thresholds = to_axis(distribution).ranks is not None
        return 2 * len(distribution.choices) + 2 * has_thresholds * (len(distribution.choices) - 3)
    if isinstance(distribution, IntDistribution):
        return 2 * min(n_trials - 1, distribution.high - distribution.low)
    return 2 * (n_trials - 1)


def _conditions(
    name: str, distribution: BaseDistribution, trials: Sequence[FrozenTrial], failed: Array
) -> Iterator[tuple[str, Array]]:
    """Yield words and a mask. No condition holds for a trial that lacks the parameter."""
    numbers = np.array([number_in(trial, name, distribution) for trial in trials])
    is_known = ~np.isnan(numbers)
    levels, name = np.unique(numbers[is_known]), one_line(name)
    if isinstance(distribution, CategoricalDistribution):
        choices = {level: literal(distribution.choices[int(level)]) for level in levels}
        axis = to_axis(distribution)
        amounts = axis.amounts_of(numbers)
        n_amounts = len(np.unique(amounts[~np.isnan(amounts)]))
        # Of conditions that fit alike the first is chosen, and a threshold says more.
        for level, choice in choices.items() if axis.ranks is not None else ():
            amount = axis.amounts_of(level)
            for sign, holds in ((">=", amounts >= amount), ("<=", amounts <= amount)):
                if 1 < len(np.unique(amounts[holds])) < n_amounts:
                    yield f"{name} {sign} {choice}", holds
        yield from ((f"{name} is {c}", numbers == level) for level, c in choices.items())
        for level, choice in choices.items() if len(levels) > 2 else ():
            yield f"{name} is not {choice}", is_known & (numbers != level)
        return
    # A best threshold has a failure right on one side of it, and a success right on the other.
    has_failure, has_success = np.isin(levels, numbers[failed]), np.isin(levels, numbers[~failed])
    is_integer = isinstance(distribution, IntDistribution)
    for i in _thinned(np.flatnonzero(has_success[:-1] & has_failure[1:])):
        low, high = levels[i : i + 2]
        bound = f">= {high:.0f}" if is_integer else f"> {round_between(low, high)}"
        yield f"{name} {bound}", numbers > low
    for i in _thinned(np.flatnonzero(has_failure[:-1] & has_success[1:])):
        low, high = levels[i : i + 2]
        bound = f"<= {low:.0f}" if is_integer else f"< {round_between(low, high)}"
        yield f"{name} {bound}", numbers < high


def _thinned(indices: Array) -> Array:
    count = min(len(indices), _MAX_THRESHOLDS)
    return indices[np.linspace(0, len(indices) - 1, count).round().astype(int)]


def round_between(low: float, high: float) -> str:
    """Return a number strictly between two others, with as few digits as possible."""
    if low < 0 < high:
        return "0"
    for digits in range(1, 18):
        value = float(f"{low / 2 + high / 2:.{digits}g}")
        if low < value < high:
            break
    return repr(value).removesuffix(".0")


def _best_rule(holds: Array, failed: Array, risk: float, n_possible: int) -> list[int]:
    """Return the indices of one condition, of two that hold together, or of none."""
    if not failed.any() or failed.all():
        return []

    def passes(inside: Array, among: Array, n_tried: float) -> bool:
        # Half of the risk goes to single conditions, and half to pairs.
        return log_fisher(inside[among], failed[among]) < math.log(risk / 2 / n_tried)

    everyone = np.ones(len(failed), dtype=bool)
    scores = _log_likelihood(holds[:, failed].sum(axis=1), holds.sum(axis=1), failed)
    single = int(scores.argmax())
    kept = np.argsort(-scores, kind="stable")[:_MAX_PAIRED]
    rows = holds[kept].astype(np.float32)
    pair_scores = _log_likelihood(rows[:, failed] @ rows[:, failed].T, rows @ rows.T, failed)
    pair = kept[list(np.unravel_index(pair_scores.argmax(), pair_scores.shape))].tolist()

    if passes(holds[single], everyone, n_possible):
        # The longer rule must earn its second condition, among the trials that the first leaves.
        n_tried = math.sqrt(n_possible)
        is_earned = all(passes(holds[a], holds[b], n_tried) for a, b in (pair, pair[::-1]))
        return pair if is_earned else [single]
    return pair if passes(holds[pair].all(axis=0), everyone, n_possible**2 / 2) else []


def _log_likelihood(n_failed: Array, n_inside: Array, failed: Array) -> Array:
    """Return the fit of one failure rate inside a rule and a lower one outside, else -inf."""

    def fit(k: Array, n: Array) -> Array:
        return special.xlogy(k, k) + special.xlogy(n - k, n - k) - special.xlogy(n, n)

    total, count = int(failed.sum()), len(failed)
    both = fit(n_failed, n_inside) + fit(total - n_failed, count - n_inside)
    return np.where(n_failed * count > total * n_inside, both, -np.inf)


def log_fisher(inside: Array, failed: Array) -> float:
    """Return the log probability that chance puts at least so many of the failures inside."""

    # SciPy has this in `stats`, whose import would slow every report down.
    def log_choose(n: int, k: Array | int) -> Array:
        return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)

    count, total, n_inside = len(failed), int(failed.sum()), int(inside.sum())
    k = np.arange(np.sum(inside & failed), min(total, n_inside) + 1)
    terms = log_choose(total, k) + log_choose(count - total, n_inside - k)
    return float(special.logsumexp(terms) - log_choose(count, n_inside))
