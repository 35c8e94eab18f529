"""Finds the product of sizes, such as width x depth x batch, that best sets the failures apart.

Memory, time and a solver's stability mostly go with such a product. A factor may be squared, or
may divide.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.reports.contingency import log_likelihood
from optuna_adasamp.reports.wording import one_line, round_between

_MAX_FACTORS = 4
_POWERS = (1, -1, 2, -2)
# So many products of each length are extended by a further factor.
_BEAM = 12
_MAX_OF_A_KIND = 150
# Logarithms that differ by less than this belong to equal products.
_ROUNDING = 1e-9
# From here on, a bound is written with an exponent.
_LARGE = 1e5

# A power for each size. Trials fail where the product is large.
Powers = tuple[int, ...]


@dataclass(frozen=True)
class Product:
    words: str
    holds: Array  # for each trial
    n_tried: float  # the rules that it was chosen from, weighted so that a plainer one counts less


def best_product(sizes: Mapping[str, Array], failed: Array) -> Product | None:
    """Return the condition that fits best for its length. Sizes are positive, or else NaN."""
    if len(sizes) < 2 or failed.all() or not failed.any():
        return None
    logs, n_sizes = np.log(list(sizes.values())), len(sizes)
    # The factors are chosen on a sample of both kinds of trial, and the bound on all.
    rows = np.concatenate([_thinned(np.flatnonzero(kind)) for kind in (failed, ~failed)])
    beam: list[Powers] = [(0,) * n_sizes]
    best: tuple[float, Powers] = -np.inf, beam[0]
    for n_factors in range(1, min(_MAX_FACTORS, n_sizes) + 1):
        longer = [*dict.fromkeys(each for powers in beam for each in _extended(powers))]
        scores = _best_cuts(_log_products(np.array(longer), logs[:, rows]), failed[rows])[0]
        scores -= np.log([_n_tried(powers, len(failed)) for powers in longer])
        order = np.argsort(-scores, kind="stable")
        beam = [longer[i] for i in order[: _BEAM * (2 if n_factors == 1 else 1)]]
        if n_factors > 1 and scores[order[0]] > best[0]:
            best = scores[order[0]], beam[0]
    if not np.isfinite(best[0]):
        return None
    values = _log_products(np.array([best[1]]), logs)
    holds = values[0] >= _best_cuts(values, failed)[1][0]
    edge = values[0][~holds].max(), values[0][holds].min()
    return Product(_words(list(sizes), best[1], *edge), holds, _n_tried(best[1], len(failed)))


def _thinned(rows: Array) -> Array:
    return rows[:: math.ceil(len(rows) / _MAX_OF_A_KIND)]


def _extended(powers: Powers) -> Iterator[Powers]:
    for i in (i for i, power in enumerate(powers) if power == 0):
        for power in _POWERS:
            longer = (*powers[:i], power, *powers[i + 1 :])
            if math.gcd(*longer) == 1 or not any(powers):
                yield longer


def _n_tried(powers: Powers, n_trials: int) -> float:
    """Return the inverse of the rule's share in the risk. The shares add up to less than 1."""
    used = [power for power in powers if power]
    # A third for each length, and a half for each direction. Most factors are plain ones.
    n_plain = 3 * 2 * math.comb(len(powers), len(used)) * (n_trials - 1)
    direction = 1 if sum(power > 0 for power in used) * 2 >= len(used) else -1
    return n_plain / math.prod({1: 0.6, -1: 0.2, 2: 0.15, -2: 0.05}[direction * p] for p in used)


def _log_products(powers: Array, logs: Array) -> Array:
    """Return a row for each product. A trial that lacks one of its factors has minus infinity."""
    is_lacking = (powers != 0) @ np.isnan(logs)
    return np.where(is_lacking, -np.inf, powers @ np.nan_to_num(logs))


def _best_cuts(values: Array, failed: Array) -> tuple[Array, Array]:
    """Return each row's best fit, and the lowest value inside the rule that gives it."""
    order = np.argsort(-values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    fits = log_likelihood(failed[order].cumsum(axis=1)[:, :-1], np.arange(1, len(failed)), failed)
    can_cut = (ordered[:, :-1] > ordered[:, 1:] + _ROUNDING) & np.isfinite(ordered[:, 1:])
    fits = np.where(can_cut, fits, -np.inf)
    return fits.max(axis=1), ordered[np.arange(len(values)), fits.argmax(axis=1)]


def _words(names: list[str], powers: Powers, log_outside: float, log_inside: float) -> str:
    """Write the rule with most of its factors above the line."""
    sign = 1 if sum(np.sign(powers)) >= 0 else -1
    above, below = (
        [one_line(n) + "²" * (abs(p) == 2) for n, p in zip(names, powers, strict=True) if p * s > 0]
        for s in (sign, -sign)
    )
    low, high = np.sort(np.exp(np.clip(sign * np.array([log_outside, log_inside]), -700, 700)))
    bound = round_between(low * (1 + _ROUNDING / 4), high * (1 - _ROUNDING / 4))
    if float(bound) >= _LARGE:
        bound = np.format_float_scientific(float(bound), trim="-", exp_digits=1).replace("+", "")
    return f"{' / '.join([' × '.join(above), *below])} {'>' if sign > 0 else '<'} {bound}"  # noqa: RUF001
