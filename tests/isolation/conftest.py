import optuna
import pytest

from optuna_adasamp import isolated
from optuna_adasamp.isolation.pool import KeeperPool


@pytest.fixture(scope="session")
def _keepers():
    # A keeper's memory grows with what earlier trials imported, so limits get a pool of their own.
    pools = KeeperPool(), KeeperPool()
    yield pools
    for pool in pools:
        pool.close()


@pytest.fixture
def run(_keepers, monkeypatch):
    """Optimise an isolated objective. Tests share keepers, because each takes a second to start."""

    def run(objective, n_trials=1, *, study=None, timeout=None, memory=None, **options):
        # pytest changes this variable for each test, and a new environment needs a new keeper.
        monkeypatch.delenv("PYTEST_CURRENT_TEST", raising=False)
        wrapper = isolated(objective, timeout=timeout, memory=memory)
        wrapper._keepers = _keepers[memory is not None]
        study = study or optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        study.optimize(wrapper, n_trials, **options)
        return study

    return run
