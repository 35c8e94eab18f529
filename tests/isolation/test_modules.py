"""The user's own modules reach a trial as they are now, whatever they hold."""

import importlib
import re
import sys
import textwrap
import uuid

import optuna
import pytest

from tests.isolation.support import values_and_warnings

# In each, `own` is a package, and `main` is what a script does after `from own import train`.
SAME = {
    "a dict, a rebound name and a class's attribute": {
        "train": """
            CONFIG, rate = {"epochs": 1}, 1
            class Settings:
                depth = 1
            def objective(trial):
                return CONFIG["epochs"] + rate + Settings.depth
        """,
        "main": "train.CONFIG['epochs'], train.rate, train.Settings.depth = 100, 20, 3",
        "value": 123,
    },
    "a config module, in every way of importing it": {
        "config": "EPOCHS, OPTIONS = 1, {}",
        "train": """
            import own.config
            from . import config
            from .config import OPTIONS
            def objective(trial):
                from own.config import EPOCHS
                assert OPTIONS is config.OPTIONS and config is own.config
                return EPOCHS + getattr(config, "added") + OPTIONS["lr"]
        """,
        "main": "c = train.config; c.EPOCHS, c.added, c.OPTIONS['lr'] = 100, 20, 3",
        "value": 123,
    },
    "a module that only the objective imports": {
        "config": "EPOCHS = 1",
        "late": "from . import config\ndef epochs(): return config.EPOCHS",
        "train": """
            def objective(trial):
                from .late import epochs
                return epochs()
        """,
        "main": "from own import config; config.EPOCHS = 50",
        "value": 50,
    },
    "a replaced function and method": {
        "model": "def loss(): return 1\nclass Net:\n    def size(self): return 1",
        "train": """
            from . import model
            def objective(trial):
                return model.loss() + model.Net().size()
        """,
        "main": "train.model.loss = lambda: 20; train.model.Net.size = lambda self: 3",
        "value": 23,
    },
    "dataclasses, enums, named tuples and generics": {
        "kinds": """
            from __future__ import annotations
            import abc, dataclasses, enum, typing
            T = typing.TypeVar("T")
            class Mode(enum.Enum):
                FAST = 1
                EXACT = enum.auto()
            class Point(typing.NamedTuple):
                x: int = 4
            class Base(abc.ABC, typing.Generic[T]):
                @abc.abstractmethod
                def size(self) -> int: ...
            @dataclasses.dataclass(frozen=True, slots=True)
            class Config(Base[int]):
                mode: Mode = Mode.FAST
                layers: list[int] = dataclasses.field(default_factory=lambda: [8])
                def size(self): return sum(self.layers)
            CONFIG = Config()
        """,
        "train": """
            import dataclasses, typing
            from . import kinds
            def objective(trial):
                config = dataclasses.replace(kinds.CONFIG, layers=[10])
                assert config.mode is kinds.Mode["EXACT"] and isinstance(config, kinds.Base)
                assert typing.get_type_hints(kinds.Config)["mode"] is kinds.Mode
                assert dataclasses.asdict(kinds.Config())["layers"] == [8]
                return config.size() + kinds.Point().x
        """,
        "main": "train.kinds.CONFIG = train.kinds.Config(train.kinds.Mode.EXACT)",
        "value": 14,
    },
    "enums with aliases and attributes, and typing's named things": {
        "kinds": """
            import enum, typing
            P, Id = typing.ParamSpec("P"), typing.NewType("Id", int)
        """,
        "metals": """
            import enum
            class Metal(enum.Enum):
                STEEL = "s", 7
                def __new__(cls, code, density):
                    member = object.__new__(cls)
                    member._value_, member.density = code, density
                    return member
        """,
        "modes": "import enum\nclass Mode(enum.IntEnum):\n    FAST = QUICK = 1",
        "train": """
            from . import kinds, metals, modes
            def objective(trial):
                return kinds.Id(metals.Metal("s").density + modes.Mode["QUICK"])
        """,
        "value": 8,
    },
    "registries that a decorator, a hook and a metaclass fill": {
        "models": """
            MODELS = []
            def register(kind):
                MODELS.append(kind)
                return kind
            class Hooked:
                def __init_subclass__(cls, size):
                    MODELS.append(cls)
                    cls.size = size
            class Counted(type):
                def __init__(cls, *args):
                    MODELS.append(cls)
            @register
            class A:
                size = 1
            class B(Hooked, size=1):
                pass
            class C(metaclass=Counted):
                size = 1
        """,
        "train": """
            from . import models
            def objective(trial):
                assert models.MODELS == [models.A, models.B, models.C]
                return sum(each.size for each in models.MODELS)
        """,
        "main": "m = train.models; m.A.size, m.B.size, m.C.size = 100, 20, 3",
        "value": 123,
    },
    "caches, dispatch and a library's decorators": {
        "train": """
            import contextlib, functools
            import numpy as np
            SCALE = 1
            @functools.cache
            def fibonacci(n):
                return SCALE if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)
            @functools.singledispatch
            def size(value): return 0
            @size.register
            def _(value: str): return len(value) * SCALE
            @contextlib.contextmanager
            def scale(): yield SCALE
            @np.vectorize
            def scaled(x): return x * SCALE
            class Data:
                @functools.cached_property
                def n(self): return SCALE
                @functools.lru_cache
                def m(self): return SCALE
            def objective(trial):
                with scale() as s:
                    return fibonacci(30) + size("abc") + s + scaled([1])[0] + Data().n + Data().m()
        """,
        "main": "train.SCALE = 2",
        "value": 2 * (1346269 + 7),
    },
    "a library that the import sets up": {
        "train": """
            import csv, string
            csv.register_dialect("own", delimiter=";")
            string.own = 10
            N = 1
            def objective(trial):
                return len(next(csv.reader(["a;b"], "own"))) + string.own + N
        """,
        "main": "train.N = 100",
        "value": 112,
    },
    "a library that the import sets up through functions": {
        "tools": "def dialect():\n    import csv\n    csv.register_dialect('own', delimiter=';')",
        "train": """
            import csv
            from . import tools
            def set_up():
                return tools.dialect()
            done = set_up()
            def objective(trial):
                return len(next(csv.reader(["a;b"], "own")))
        """,
        "value": 2,
    },
    "files beside the module, pickles of its classes, and its logger": {
        "train": """
            import importlib.resources, inspect, logging, pathlib, pickle
            log = logging.getLogger(__name__)
            class Model:
                size = 5
            def objective(trial):
                assert pathlib.Path(__file__).with_name("__init__.py").exists()
                assert importlib.resources.files("own").joinpath("train.py").is_file()
                assert "size = 5" in inspect.getsource(Model) and log.name == "own.train"
                return pickle.loads(pickle.dumps(Model())).size
        """,
        "value": 5,
    },
    "a library's submodule, which its package does not import": {
        "train": """
            from xml.dom import minidom
            def objective(trial):
                return len(minidom.parseString("<a><b/><b/></a>").documentElement.childNodes)
        """,
        "value": 2,
    },
    "modules that import each other": {
        "other": "from . import train\nN = 1\ndef total(): return N + train.N",
        "train": "N = 1\nfrom . import other\ndef objective(trial): return other.total()",
        "main": "train.N, train.other.N = 20, 3",
        "value": 23,
    },
    "an object that marks a missing value": {
        "train": """
            MISSING = object()
            def get(value=MISSING):
                return 7 if value is MISSING else 0
            def objective(trial):
                return get()
        """,
        "value": 7,
    },
    "what libraries compare by identity": {
        "config": """
            import argparse, dataclasses
            parser = argparse.ArgumentParser()
            parser.add_argument("--n", default=3)
            @dataclasses.dataclass
            class Base:
                rate: int = 20
            class Options(dict):
                def __init__(self):
                    self.__dict__ = self
            OPTIONS = Options()
        """,
        "train": """
            import dataclasses
            from . import config
            def objective(trial):
                Net = dataclasses.make_dataclass("Net", [("n", int, 0)], bases=(config.Base,))
                net = Net(**vars(config.parser.parse_args([])))
                assert config.OPTIONS.__dict__ is config.OPTIONS
                return config.OPTIONS.epochs + net.rate + net.n
        """,
        "main": "train.config.OPTIONS['epochs'] = 100",
        "value": 123,
    },
    "a singleton, and settings behind a cache": {
        "train": """
            import functools
            class Singleton(type):
                def __call__(cls):
                    if not hasattr(cls, "_instance"):
                        cls._instance = super().__call__()
                    return cls._instance
            class Config(metaclass=Singleton):
                epochs = 1
            @functools.lru_cache
            def settings():
                return {"rate": 1}
            def objective(trial):
                return Config().epochs + settings()["rate"]
        """,
        "main": "train.Config().epochs, train.settings()['rate'] = 20, 3",
        "value": 23,
    },
    "a module that reads the config while it is imported again": {
        "config": "EPOCHS = 1",
        "train": """
            import abc
            from . import config
            class Model(metaclass=type("Meta", (abc.ABCMeta,), {})):
                def epochs(self, n=config.EPOCHS): return n
            def objective(trial):
                return Model().epochs()
        """,
        "before": "from own import config; config.EPOCHS = 50",
        "value": 50,
    },
    "subclasses in a module that the objective does not name": {
        "plugin": "from .train import Model\nclass Big(Model): pass",
        "train": "class Model: pass\ndef objective(trial): return len(Model.__subclasses__())",
        "main": "import own.plugin",
        "value": 1,
    },
    "subclasses of a library's class and of a subclass, beside an unrelated module": {
        "plugin": "from .train import Model\nclass Big(Model): pass",
        "deeper": "from .plugin import Big\nclass Huge(Big): pass",
        "blocks": "import netrc\nclass Custom(netrc.netrc): pass",
        "unrelated": "class Refused(ValueError): pass\nlines = (n for n in range(3))",
        "train": """
            import netrc
            class Model:
                @classmethod
                def count(cls): return 1 + sum(each.count() for each in cls.__subclasses__())
            def objective(trial): return Model.count() + 10 * len(netrc.netrc.__subclasses__())
        """,
        "main": "import own.deeper, own.blocks, own.unrelated",
        "value": 13,
    },
    "pools of processes": {
        "train": """
            import multiprocessing
            N = 1
            def scaled(x): return N * x
            def objective(trial):
                import joblib
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    forked = pool.apply(scaled, (10,))
                return forked + joblib.Parallel(2)([joblib.delayed(scaled)(1)])[0]
        """,
        "main": "train.N = 2",
        "value": 21,  # joblib's processes import the module, with or without `isolated`.
    },
}


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """One place for all tests' packages, since another `sys.path` would need another keeper."""
    return tmp_path_factory.mktemp("project")


@pytest.fixture
def project(folder, monkeypatch):
    """Write a package, and run `before` and `main` around its import. Return its module `train`."""
    name = f"own{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(folder)

    def project(main="", before="", **modules):
        (folder / name).mkdir()
        for module, text in {"__init__": "", **modules}.items():
            text = re.sub(r"\bown\b", name, textwrap.dedent(text))
            (folder / name / f"{module}.py").write_text(text)
        importlib.invalidate_caches()
        names = {}
        exec(re.sub(r"\bown\b", name, f"{before}\nfrom own import train\n{main}"), names)
        return names["train"]

    yield project
    for each in [each for each in sys.modules if each.startswith(name)]:
        del sys.modules[each]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("case", SAME)
def test_a_trial_sees_what_a_plain_one_sees(run, project, case):
    modules = dict(SAME[case])
    value = modules.pop("value")
    train = project(**modules)
    assert values_and_warnings(run, train.objective) == ([value], [])
    assert train.objective(None) == value


def test_a_module_from_a_folder_without_an_init_file(run, project, folder):
    (folder / "loose").mkdir()
    (folder / "loose" / "config.py").write_text("EPOCHS = 1")
    train = project(
        train="from loose import config\ndef objective(trial): return config.EPOCHS",
        main="train.config.EPOCHS = 7",
    )
    try:
        assert values_and_warnings(run, train.objective) == ([7], [])
    finally:
        del sys.modules["loose"], sys.modules["loose.config"]


def test_an_import_is_not_repeated(run, project, tmp_path):
    train = project(
        train=f"""
            with open({str(tmp_path / "log")!r}, "a") as file:
                print("loading", file=file)
            def objective(trial):
                return 1
        """
    )
    assert values_and_warnings(run, train.objective, 2) == ([1, 1], [])
    assert (tmp_path / "log").read_text() == "loading\n"


@pytest.mark.parametrize("where", ["paths", "train"])
def test_an_import_that_erases_results_is_not_repeated_or_is_warned_of(
    run, project, tmp_path, where
):
    erase = f"""
import os, shutil
OUT = {str(tmp_path / "out")!r}
def fresh():
    shutil.rmtree(OUT, ignore_errors=True)
    os.mkdir(OUT)
fresh()
"""
    train = project(
        paths=erase if where == "paths" else "",
        train=(erase if where == "train" else "from .paths import OUT")
        + "\nimport csv; csv.register_dialect('own')"
        + "\ndef objective(trial): return open(f'{OUT}/{trial.number}', 'w').close() or 0",
    )
    _, warned = values_and_warnings(run, train.objective, 2)
    if where == "paths":
        assert warned == [] and len(list((tmp_path / "out").iterdir())) == 2
    else:
        assert len(warned) == 1 and "erases files by repeating its shutil.rmtree" in warned[0]


@pytest.mark.parametrize("start", ["", "import csv; csv.field_size_limit()"])
def test_editing_or_deleting_a_file_does_not_change_a_running_study(run, project, folder, start):
    train = project(
        late="N = 20",
        train=f"{start}\ndef objective(trial):\n    from . import late\n    return late.N + 3",
    )
    package = folder / train.__package__

    def edit(study, trial):
        for file in (package / "late.py", package / "train.py"):
            file.write_text("raise SystemExit") if trial.number == 0 else file.unlink(True)

    assert values_and_warnings(run, train.objective, 3, callbacks=[edit]) == ([23] * 3, [])


def test_what_a_callback_sets_reaches_the_next_trial(run, project):
    train = project(train="N = 0\ndef objective(trial): return N")
    callbacks = [lambda study, trial: setattr(train, "N", train.N + 1)]
    assert values_and_warnings(run, train.objective, 3, callbacks=callbacks) == ([0, 1, 2], [])


@pytest.mark.parametrize(
    ("thing", "use"),
    [
        ("threading.Lock()", "THING.acquire()"),
        ("ctypes.CDLL(None)", "THING.abs(-1)"),
        ("sqlite3.connect(':memory:')", "THING.execute('select 1').fetchone()[0]"),
        ("{'lock': threading.Lock(), 'n': 1}", "THING['n']"),
        ("np.memmap(__file__, mode='r')", "isinstance(THING.base, mmap.mmap)"),
    ],
)
def test_a_module_makes_its_own_of_what_cannot_be_copied(run, project, thing, use):
    train = project(
        "train.N = 50",
        train=f"""
            import ctypes, mmap, sqlite3, threading
            import numpy as np
            THING, N = {thing}, 0
            def objective(trial):
                return N + {use}
        """,
    )
    values, (warned,) = values_and_warnings(run, train.objective, 2)
    assert values == [51, 51] and "train again to make its own THING, which" in warned


def test_an_address_in_compiled_code_is_not_copied(run, project):
    train = project(
        train="""
            import ctypes
            library = ctypes.CDLL(None)
            library.strdup.restype = ctypes.c_void_p
            handle = library.strdup(b"four")
            def objective(trial):
                return len(ctypes.string_at(handle))
        """
    )
    values, (warned,) = values_and_warnings(run, train.objective)
    assert values == [4] and "its own library, handle, which" in warned


def test_modules_whose_copy_does_not_load_are_imported_with_a_warning(run, project):
    train = project(
        train="""
            class Odd:
                def __reduce__(self):
                    return int, ("odd",)
            odd = Odd()
            def objective(trial):
                return isinstance(odd, Odd)
        """
    )
    values, (warned,) = values_and_warnings(run, train.objective, 2)
    assert values == [1, 1] and re.search("cannot be copied, .* invalid literal", warned)


def test_a_module_may_isolate_its_own_objective(project):
    train = project(
        "train.N = 5",
        train="""
            from optuna_adasamp import isolated
            N = 0
            @isolated
            def objective(trial):
                return N
        """,
    )
    assert train.objective(optuna.trial.FixedTrial({})) == 5


def test_a_module_that_is_imported_again_cannot_start_its_study_again(run, project):
    train = project(
        train="""
            import threading, optuna
            from optuna_adasamp import isolated
            lock = threading.Lock()
            def objective(trial):
                return 1
            optuna.create_study().optimize(isolated(objective), 1, catch=Exception)
            def later(trial):
                return lock.acquire()
        """
    )
    with pytest.raises(RuntimeError, match="starts the study again"):
        run(train.later)


def test_an_import_by_a_computed_name_is_warned_of(run, project):
    train = project(
        "from own import net_a; net_a.N = 2",
        net_a="N = 1",
        train="""
            import importlib
            def objective(trial):
                return importlib.import_module("own.net_" + chr(97)).N
        """,
    )
    _, (warned,) = values_and_warnings(run, train.objective)
    assert "net_a again and misses" in warned


def test_a_modules_exception_is_caught_as_its_own_class(run, project):
    train = project(
        train="class Diverged(Exception): pass\ndef objective(trial): raise Diverged(3)"
    )
    study = run(train.objective, catch=train.Diverged)
    assert study.trials[0].state == optuna.trial.TrialState.FAIL
