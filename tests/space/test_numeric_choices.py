"""Numbers that are given as the choices of a categorical."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_adasamp import explain, predict
from optuna_adasamp import visualization as viz
from optuna_adasamp.basics.arrays import squared_distances
from optuna_adasamp.space.domain import Domain
from optuna_adasamp.study.distributions import to_axis
from tests.reports.support import random_study
from tests.support import Crash, history, reaches, run, spread

SIZES = [64, 8, "auto", 256, 16, None, 128, 32]
LEVELS = [7, 2, 11, 0, 5, 9, 3, 10, 1, 8, 4, 6]
numbers = st.integers(-99, 99) | st.floats(allow_nan=False) | st.just(10**400)
choice_lists = st.lists(
    numbers | st.sampled_from([None, "auto"]), min_size=2, max_size=7, unique=True
)


def distances(choices):
    axis = to_axis(CategoricalDistribution(choices))
    features = Domain([axis]).encode(axis.levels()[:, None])
    return squared_distances(features, features)


@given(choice_lists, st.randoms())
def test_the_order_of_the_list_does_not_matter(choices, random):
    order = random.sample(range(len(choices)), len(choices))
    assert distances([choices[i] for i in order]) == pytest.approx(
        distances(choices)[np.ix_(order, order)]
    )


@given(choice_lists, st.integers(0, 99))
def test_features_lead_back_to_their_point(choices, seed):
    axes = [to_axis(CategoricalDistribution(choices)), to_axis(FloatDistribution(0, 1))]
    domain = Domain(axes * 2)
    masked = domain.sample(9, np.random.default_rng(seed))
    masked[0, 2] = np.nan
    assert domain.decode(domain.encode(masked)) == pytest.approx(masked, nan_ok=True)


def test_numbers_are_nearer_to_their_neighbours_than_to_a_name():
    away = dict(zip(SIZES, distances(SIZES)[SIZES.index(32)], strict=True))
    assert 0 < away[16] == pytest.approx(away[64])
    assert away[64] < away[128] < away[256] < away["auto"] == away[None]


@pytest.mark.parametrize("choices", [[16, 32, None], [False, True, 2], ["1", "2", "3"]])
def test_two_numbers_bools_and_texts_have_no_order(choices):
    assert distances(choices) == pytest.approx(1 - np.eye(3))


def as_numbers(trial, name):
    return trial.suggest_categorical(name, LEVELS)


def of_three_levels(loss_of_level):
    return lambda t: sum(loss_of_level[(as_numbers(t, f"n{i}") + i) % 12] for i in range(3))


def test_the_search_uses_the_order_to_choose_numbers_that_no_trial_had():
    objective = of_three_levels((np.arange(12) - 6.0) ** 2)
    others = np.delete(np.arange(12), 6)[(11 * spread(22, 3)).astype(int)]
    study = history(objective, (others - np.arange(3)) % 12)
    # Without an order, nothing would tell the three best levels from their poor neighbours.
    assert reaches(0.5, objective, 6, study)


def test_arbitrary_codes_are_learnt_one_by_one():
    objective = of_three_levels(np.random.default_rng(0).permutation(12))
    study = history(objective, (12 * spread(60, 3)).astype(int))
    assert reaches(0.5, objective, 6, study)


@pytest.mark.parametrize("best", ["auto", None, 128])
def test_a_name_among_the_numbers_can_win(best):
    def objective(trial):
        size, x = trial.suggest_categorical("size", SIZES), trial.suggest_float("x", 0, 1)
        loss = 1 + abs(np.log2(size / 128)) if isinstance(size, int) else 4
        return (size != best) * loss + (x - 0.3) ** 2

    assert run(objective, 25).best_params["size"] == best


def fills_the_memory(trial):
    size, x = trial.suggest_categorical("size", SIZES), trial.suggest_float("x", 0, 1)
    if size in (128, 256):
        raise Crash
    return x / 100 + (size if isinstance(size, int) else 50)


def test_explain_gives_a_threshold_and_the_smallest_number_as_a_bound():
    text = explain(random_study(fills_the_memory, 80))
    assert "size >= 128" in text
    assert "lower bound, 8, in 5 of the 5 best trials" in text


def test_the_map_lists_the_numbers_by_size_and_then_the_names():
    study = random_study(fills_the_memory, 80)
    figure = viz.plot_feasibility(study, ["size"])
    assert figure.layout.xaxis.ticktext == ("8", "16", "32", "64", "128", "256", "auto", "None")
    curve = figure.data[0]
    assert [x for x, p in zip(curve.x, curve.y, strict=True) if p < 0.5] == [4, 5]
    [failed] = [trace for trace in figure.data if str(trace.name).startswith("Failed")]
    assert set(np.round(failed.x)) == {4, 5}


def test_a_number_that_no_trial_had_is_predicted_from_its_neighbours():
    def objective(trial):
        return float(as_numbers(trial, "n")) + trial.suggest_float("x", 0, 1)

    study = run(objective, 0)
    for n, x in zip([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11] * 2, np.linspace(0, 1, 22), strict=True):
        study.enqueue_trial({"n": n, "x": float(x)})
    study.optimize(objective, n_trials=22)
    assert predict(study, {"n": 9, "x": 0.5}).mean[0] == pytest.approx(9.5, abs=0.3)


def test_explain_shows_numpys_numbers_plainly_and_asks_for_nothing_beyond_infinity():
    def objective(trial):
        if trial.suggest_categorical("size", list(np.array([8, 1, 4, 2]))) >= 4:
            raise Crash
        return 1 / trial.suggest_categorical("depth", [np.inf, 1, 2, 4])

    with pytest.warns(UserWarning, match="Choices for a categorical"):
        text = explain(random_study(objective, 60))
    assert "size >= 4:" in text and "depth is at" not in text
