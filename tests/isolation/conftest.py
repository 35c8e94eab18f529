import optuna
import pytest

from optuna_adasamp import isolated
from tests.isolation.support import Slot


@pytest.fixture(scope="session")
def _wrappers():
    return {}


@pytest.fixture
def run(_wrappers, monkeypatch):
    """Optimise an isolated objective. Tests share keepers, because each takes a second to start."""

    def run(objective, n_trials=1, *, study=None, timeout=None, memory=None, **options):
        # pytest changes this variable for each test, and a new environment needs a new keeper.
        monkeypatch.delenv("PYTEST_CURRENT_TEST", raising=False)
        if (timeout, memory) not in _wrappers:
            slot = Slot()
            _wrappers[timeout, memory] = slot, isolated(slot, timeout=timeout, memory=memory)
        slot, wrapper = _wrappers[timeout, memory]
        slot.objective = objective
        study = study or optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        study.optimize(wrapper, n_trials, **options)
        return study

    return run
