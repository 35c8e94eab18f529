import multiprocessing.dummy
from types import SimpleNamespace

import pytest

from benchmarks.problems import table_files
from benchmarks.running import runner
from tests.benchmarks.support import write_tables


@pytest.fixture(autouse=True)
def leave_no_tables():
    """A command sets the tables for its whole process."""
    yield
    table_files.use(None)


@pytest.fixture(scope="session")
def small_tables(tmp_path_factory):
    return write_tables(tmp_path_factory.mktemp("tables"))


@pytest.fixture
def tables(small_tables):
    table_files.use(small_tables)
    return small_tables


@pytest.fixture
def no_spawning(monkeypatch):
    """Run the workers as threads, since a new process takes over a second."""
    threads = SimpleNamespace(get_context=lambda _: multiprocessing.dummy)
    monkeypatch.setattr(runner, "multiprocessing", threads)
