"""Libraries that are imported once, in the process that trials are forked from."""

import importlib
import multiprocessing
import os
import pickle
import sys

import optuna
import pytest

from optuna_adasamp import isolated
from tests.isolation.support import cause, start_script

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")
NOTES_ITS_PROCESS = "import os\nPID = os.getpid()\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write an installed package `slow`, with a text for its `__init__` and for each module."""
    (folder := tmp_path / "site-packages" / "slow").mkdir(parents=True)
    monkeypatch.syspath_prepend(folder.parent)

    def install(init, **modules):
        for name, text in {"__init__": init, **modules}.items():
            (folder / f"{name}.py").write_text(text)
        importlib.invalidate_caches()

    return install


def values(objective, n_trials):
    study = optuna.create_study()
    study.optimize(objective, n_trials)
    return [trial.value for trial in study.trials]


def is_inherited(name):
    return lambda trial: float(os.getpid() != importlib.import_module(name).PID)


def test_a_library_is_imported_once_and_not_in_the_studys_process(install):
    install(NOTES_ITS_PROCESS)
    assert values(isolated(is_inherited("slow")), 2) == [0, 0]
    wrapped = isolated(is_inherited("slow"), preload=["slow"])
    assert values(pickle.loads(pickle.dumps(wrapped)), 2) == [1, 1]
    assert "slow" not in sys.modules


def test_later_trials_inherit_the_parts_that_one_has_imported(install):
    install("", part=NOTES_ITS_PROCESS)
    assert values(isolated(is_inherited("slow.part"), preload=["slow"]), 3) == [0, 1, 1]


@pytest.mark.parametrize("method", [None, "spawn"])
def test_the_import_does_not_count_towards_the_timeout(install, monkeypatch, method):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: method)
    install("import sys\nsys.modules['time'].sleep(2.5)\n" + NOTES_ITS_PROCESS)
    wrapped = isolated(is_inherited("slow"), timeout=2, preload=["slow"])
    assert values(wrapped, 1) == [method is None]


def test_a_library_that_starts_a_thread_is_not_forked(install):
    install("from threading import *\n(T := Thread(target=Event().wait, daemon=True)).start()")
    wrapped = isolated(lambda trial: float(__import__("slow").T.is_alive()), preload=["slow"])
    with pytest.warns(UserWarning, match="starts Python anew.*thread") as caught:
        assert values(wrapped, 2) == [1, 1]
    assert len(caught) == 1


def test_an_import_that_fails_is_an_error_and_no_failure(install):
    install("raise ImportError('no driver')")
    study = optuna.create_study()
    with pytest.raises(RuntimeError, match=r"could not load.*no driver"):
        study.optimize(isolated(lambda trial: 1.0, preload=["slow"]), 2)
    assert [cause(trial) for trial in study.trials] == ["isolation error"]


@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("numpy", "must be a list of strings"),
        ([os], "must be a list of strings"),
        (["numpy", "tocrh"], "'tocrh', but no such module"),
        (["scikit-learn"], "no such module"),
        ([""], "no such module"),
        (["tests.support"], "your own module"),
    ],
)
def test_wrong_names(preload, message):
    with pytest.raises((TypeError, ValueError), match=f"^preload.*{message}"):
        isolated(print, preload=preload)


# What `isolated` touches of PyTorch, which is no dependency. With PyTorch, both are tested.
LIKE_PYTORCH = """
import os, random
assert os.environ["PYTORCH_NVML_BASED_CUDA_CHECK"] == "1"
default_generator = random.Random()
rand = lambda size: default_generator.random()
"""
USES_PYTORCH = """
import atexit, ctypes, os, sys, optuna
from optuna_adasamp import isolated
def objective(trial):
    import torch
    assert "PYTORCH_NVML_BASED_CUDA_CHECK" not in os.environ
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    libc.fputs(b"c", ctypes.c_void_p(libc.fopen(b"unclosed", b"a")))
    atexit.register(print, "handler", end=" ")
    return sys.exit(3) if trial.number == 3 else float(torch.rand(1))
study = optuna.create_study()
study.optimize(isolated(objective, preload=["torch"]), 4)
print(len({t.value for t in study.trials[:3]}), study.trials[3].user_attrs["failure_cause"])
"""


@pytest.mark.parametrize("is_real", [False, True], ids=["stand-in", "real"])
def test_pytorch_draws_other_numbers_in_each_trial_which_ends_as_usual(tmp_path, is_real):
    source = USES_PYTORCH
    if not is_real:
        (tmp_path / "site-packages").mkdir()
        (tmp_path / "site-packages" / "torch.py").write_text(LIKE_PYTORCH)
        source = f"import sys; sys.path.insert(0, 'site-packages')\n{source}"
    elif importlib.util.find_spec("torch") is None:
        pytest.skip("needs PyTorch")
    printed, logged = start_script(tmp_path, source).communicate()
    assert printed == "handler " * 4 + "3 exit code 3\n", logged
    assert (tmp_path / "unclosed").read_text() == "cccc"
