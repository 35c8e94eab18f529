"""How well a condition tells failures from the other trials, and whether luck would do as well."""

import numpy as np
from scipy import special

from optuna_adasamp.basics.arrays import Array


def log_fit(k: Array, n: Array) -> Array:
    """Return the log likelihood of k failures in n trials, at the rate k / n."""
    return np.asarray(special.xlogy(k, k) + special.xlogy(n - k, n - k) - special.xlogy(n, n))


def log_likelihood(n_failed: Array, n_inside: Array, failed: Array) -> Array:
    """Return the fit of one failure rate inside a rule and a lower one outside, else -inf."""
    total, count = int(failed.sum()), len(failed)
    both = log_fit(n_failed, n_inside) + log_fit(total - n_failed, count - n_inside)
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
