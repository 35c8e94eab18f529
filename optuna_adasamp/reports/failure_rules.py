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

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.contingency import log_fisher, log_fit, log_likelihood
from optuna_adasamp.reports.products import best_product
from optuna_adasamp.reports.wording import literal, one_line, round_between
from optuna_adasamp.study.distributions import to_axis
from optuna_adasamp.study.history import number_in
from optuna_adasamp.study.space import Space

_MAX_RULES = 3
# Each kind of rule's share in the risk.
_SINGLES, _PAIRS, _PRODUCTS = 0.5, 0.25, 0.25
_MAX_THRESHOLDS = 100
# Pairs are made of at most this many conditions.
_MAX_PAIRED = 1200


@dataclass(frozen=True)
class Rule:
    """A rule's words, and the trials that it holds for and no earlier rule did."""

    words: str
    n_failed: int
    n_trials: int
    n_tried: float = 1.0  # the rules that it was chosen from, over their share in the risk


def find_rules(
    trials: Sequence[FrozenTrial], failed: Array, space: Space, risk: float
) -> list[Rule]:
    """Return rules under which trials fail more often. `risk` is that of finding one by luck."""
    plain = _plain_rules(trials, failed, space, risk, np.ones(len(trials), dtype=bool), _MAX_RULES)
    product = best_product(_sizes(trials, space), failed)
    if product is None:
        return plain
    inside, n_tried = product.holds, product.n_tried / _PRODUCTS
    if log_fisher(inside, failed) >= math.log(risk / n_tried):
        return plain
    first = Rule(product.words, int(failed[inside].sum()), int(inside.sum()), n_tried)
    rules = [first, *_plain_rules(trials, failed, space, risk, ~inside, _MAX_RULES - 1)]
    # A product can mimic two thresholds, so it must fit as well, and better for its length.
    (fit, cost), (plain_fit, plain_cost) = (_fit_and_cost(each, failed) for each in (rules, plain))
    return rules if fit > plain_fit - 1e-9 and fit - cost > plain_fit - plain_cost else plain


def _fit_and_cost(rules: list[Rule], failed: Array) -> tuple[float, float]:
    """Return the log likelihood of one failure rate for each rule and one for the rest."""
    k, n = np.reshape([(rule.n_failed, rule.n_trials) for rule in rules], (-1, 2)).T
    k, n = np.append(k, failed.sum() - k.sum()), np.append(n, len(failed) - n.sum())
    return float(log_fit(k, n).sum()), sum(math.log(rule.n_tried) for rule in rules)


def _sizes(trials: Sequence[FrozenTrial], space: Space) -> dict[str, Array]:
    """Return the values of each parameter whose range holds positive numbers alone."""
    sizes = {}
    # In the order in which the objective asks for them.
    asked = dict.fromkeys(name for trial in trials for name in trial.params if name in space)
    for name, distribution in ((name, space[name]) for name in asked):
        axis = to_axis(distribution)
        numbers = np.array([number_in(trial, name, distribution) for trial in trials])
        values = numbers if axis.ordered else axis.amounts_of(numbers)
        lowest = axis.low if axis.ordered else np.min(np.array(axis.amounts, dtype=float))
        if lowest > 0 and len(np.unique(values[values > 0])) > 1:
            sizes[name] = np.where(values > 0, values, np.nan)
    return sizes


def _plain_rules(
    trials: Sequence[FrozenTrial], failed: Array, space: Space, risk: float, among: Array, most: int
) -> list[Rule]:
    """Return rules of one or two conditions on single parameters."""
    conditions = [c for name in space for c in _conditions(name, space[name], trials, failed)]
    if not conditions:
        return []
    words, masks = zip(*conditions, strict=True)
    # Only some thresholds were listed, but the failures chose them among all.
    n_possible = max(len(conditions), sum(_n_possible(d, len(trials)) for d in space.values()))
    holds, is_left = np.array(masks), among.copy()
    rules: list[Rule] = []
    while len(rules) < most:
        chosen = _best_rule(holds[:, is_left], failed[is_left], risk, n_possible)
        if not chosen:
            break
        inside = is_left & holds[chosen].all(axis=0)
        text = " and ".join(words[i] for i in sorted(chosen))
        n_tried = _n_tried(n_possible, len(chosen))
        rules.append(Rule(text, int(failed[inside].sum()), int(inside.sum()), n_tried))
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


def _best_rule(holds: Array, failed: Array, risk: float, n_possible: int) -> list[int]:
    """Return the indices of one condition, of two that hold together, or of none."""
    if not failed.any() or failed.all():
        return []

    def passes(inside: Array, among: Array, n_tried: float) -> bool:
        return log_fisher(inside[among], failed[among]) < math.log(risk / n_tried)

    everyone = np.ones(len(failed), dtype=bool)
    scores = log_likelihood(holds[:, failed].sum(axis=1), holds.sum(axis=1), failed)
    single = int(scores.argmax())
    kept = np.argsort(-scores, kind="stable")[:_MAX_PAIRED]
    rows = holds[kept].astype(np.float32)
    pair_scores = log_likelihood(rows[:, failed] @ rows[:, failed].T, rows @ rows.T, failed)
    pair = kept[list(np.unravel_index(pair_scores.argmax(), pair_scores.shape))].tolist()

    if passes(holds[single], everyone, _n_tried(n_possible, 1)):
        # The longer rule must earn its second condition, among the trials that the first leaves.
        n_tried = 2 * math.sqrt(n_possible)
        is_earned = all(passes(holds[a], holds[b], n_tried) for a, b in (pair, pair[::-1]))
        return pair if is_earned else [single]
    return pair if passes(holds[pair].all(axis=0), everyone, _n_tried(n_possible, 2)) else []


def _n_tried(n_possible: int, n_conditions: int) -> float:
    return n_possible / _SINGLES if n_conditions == 1 else n_possible**2 / 2 / _PAIRS
