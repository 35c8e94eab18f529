"""A made-up training that crashes when its memory passes `LIMIT`."""

import numpy as np

from tests.support import Crash, square

LIMIT = 8e9


def memory(x, y):
    return 1e9 + 1e8 * 30**x * 20**y


def loss(x, y):
    return 30 ** (-x / 2) + 20 ** (-y / 2)


# Where both sizes are equal, and use up the memory.
BEST = 2 * 70**-0.25


def train(trial):
    x, y = square(trial)
    if memory(x, y) > LIMIT:
        raise Crash
    trial.set_user_attr("memory", memory(x, y))
    return loss(x, y)


def near_the_edge(n_rows, width=0.08, seed=0):
    """Rows on both sides of the edge, as a search leaves them."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.45, 0.95, n_rows)
    y = np.log(70 / 30**x) / np.log(20) + rng.permutation(np.linspace(-width, width, n_rows))
    return np.column_stack([x, y]).clip(0, 1)
