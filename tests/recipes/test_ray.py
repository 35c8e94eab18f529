"""Drives `OptunaSearch` with the calls that Tune makes, without starting Ray."""

import math
import pickle

import optuna
import pytest

from tests.recipes.support import EXAMPLES

pytestmark = pytest.mark.recipes


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return __import__("ray_search")


def new_search(example):
    search = example.new_search()
    search.set_search_properties(None, None, example.SPACE)
    return search


def drive(search, trainable, numbers):
    """Run trials two at a time, and return their losses, with NaN for those that raised."""
    losses = []
    for pair in zip(numbers[::2], numbers[1::2], strict=True):
        for name, config in [(str(number), search.suggest(str(number))) for number in pair]:
            try:
                result = {**trainable(config), "training_iteration": 1}
            except FloatingPointError:
                search.on_trial_complete(name, error=True)
                losses.append(math.nan)
            else:
                search.on_trial_result(name, result)
                search.on_trial_complete(name, result)
                losses.append(result["loss"])
    return losses


def test_the_search_learns_from_errors_and_resumes_from_a_checkpoint(example, tmp_path):
    search = new_search(example)
    before = drive(search, example.trainable, range(14))
    search.save(tmp_path / "checkpoint")
    restored = new_search(example)
    restored.restore(tmp_path / "checkpoint")
    after = drive(restored, example.trainable, range(14, 40))
    assert any(map(math.isnan, before))
    # The least loss is 0.18, on the edge of the failing corner. 0.2 % of the square is below 0.19.
    assert sum(loss < 0.19 for loss in after) >= 3
    # A checkpoint holds no fitted models, and a fit that starts afresh ends a little elsewhere.
    search._ot_study.sampler = pickle.loads(pickle.dumps(search._ot_study.sampler))
    assert drive(search, example.trainable, range(14, 16)) == pytest.approx(after[:2], nan_ok=True)


def test_a_nan_leaves_its_trial_running_and_the_search_goes_on(example):
    storage = optuna.storages.InMemoryStorage()
    sampler = example.AdaptiveParetoSampler(seed=0)
    search = example.OptunaSearch(sampler=sampler, storage=storage, metric="loss", mode="min")
    search.set_search_properties(None, None, example.SPACE)
    losses = drive(search, lambda c: {"loss": c["y"] if c["x"] > 0.3 else math.nan}, range(16))
    states = [
        trial.state.name for trial in optuna.load_study(study_name=None, storage=storage).trials
    ]
    assert states == ["RUNNING" if math.isnan(loss) else "COMPLETE" for loss in losses]
    assert set(states) == {"RUNNING", "COMPLETE"}
