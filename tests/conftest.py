import compileall
import gc
from pathlib import Path

import optuna
import pytest
import threadpoolctl
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def pytest_configure():
    # Hundreds of tests start an interpreter. Under PYTHONDONTWRITEBYTECODE each would compile anew.
    compileall.compile_dir(Path(__file__).parents[1] / "optuna_adasamp", quiet=2)


def pytest_collection_finish():
    # Each full collection would walk through all the libraries that the tests have imported.
    gc.freeze()


@pytest.fixture(scope="module")
def one_blas_thread():
    """For models that are fitted outside a study. On a busy machine, threads slow them greatly."""
    with threadpoolctl.threadpool_limits(1, user_api="blas"):
        yield
