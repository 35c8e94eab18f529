"""Rules about a product of sizes."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp import explain
from optuna_adasamp.reports.products import best_product
from tests.reports.support import random_study
from tests.support import Crash

TIMES = "\N{MULTIPLICATION SIGN}"


def rules(fails, n_trials=150, seed=0):
    def objective(trial):
        trial.suggest_int("width", 16, 1024, log=True)
        trial.suggest_int("depth", 1, 12)
        trial.suggest_categorical("batch", [16, 32, 64, 128, 256])
        trial.suggest_float("rate", 1e-5, 1e-1, log=True)
        if fails(**trial.params):
            raise Crash
        return trial.suggest_float("shift", -1, 1)

    text = explain(random_study(objective, n_trials, seed=seed)).replace(TIMES, "*")
    return re.findall(r"^  (.*): (\d+) of (\d+) failed", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("left", "sign", "bound"),
    [
        ("width * depth * batch", ">", 2e5),
        ("width² * depth", ">", 1e6),
        ("width / batch", ">", 6),
        ("width * depth", "<", 300),
    ],
)
def test_a_product_is_found(left, sign, bound):
    ((words, n_failed, n_inside),) = rules(
        lambda **p: eval(f"{left}{sign}{bound}".replace("²", "**2"), p)
    )
    found, _, number = words.rpartition(" ")
    assert found == f"{left} {sign}" and n_failed == n_inside
    assert float(number) == pytest.approx(bound, rel=0.2)


@pytest.mark.parametrize(
    "fails",
    [
        lambda width, **_: width > 300,
        lambda width, depth, **_: width > 200 and depth > 6,
        lambda width, depth, **_: width > 500 or depth > 10,
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_plain_thresholds_are_not_dressed_up_as_a_product(fails, seed):
    found = rules(fails, 80, seed)
    assert found and not any(re.search("[*/]", words) for words, *_ in found)


def test_random_failures_get_no_product():
    rng = np.random.default_rng(0)
    assert sum(bool(rules(lambda **_: rng.random() < 0.3, 40, seed)) for seed in range(30)) == 0


@given(st.integers(0, 10**6))
def test_the_words_hold_for_just_the_trials_that_are_counted(seed):
    rng = np.random.default_rng(seed)
    sizes = dict(zip("abc", 1.0 * rng.integers(1, 7, (3, 40)), strict=True))
    sizes["c"][:5] = np.nan
    product = best_product(sizes, rng.random(40) < sizes["a"] / 7)
    code = product.words.replace(TIMES, "*").replace("²", "**2")
    assert np.array_equal(eval(code, dict(sizes)), product.holds)
