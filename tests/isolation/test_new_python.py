"""What newer Pythons evaluate late is the same in a trial, in a script and in a module."""

import sys
import textwrap

import pytest

from tests.isolation.support import start_script

HEAD = """
import abc, dataclasses, enum, functools, inspect, sys, threading, typing
if typing.TYPE_CHECKING:
    from absent import Tensor
"""
# The first Python that has it, a program whose `seen()` is compared, and what that must return.
PROGRAMS = {
    "names in the body of a local class": (
        11,
        """
        WIDTH, Size = 3, int
        def seen():
            class Local:
                width: Size = WIDTH
            return Local.width, typing.get_type_hints(Local)
        """,
        "(3, {'width': <class 'int'>})",
    ),
    "a class that has a name of the script's": (
        11,
        """
        LOCK = threading.RLock() if __name__ == "__main__" else None
        def seen():
            class Local:
                @property
                def LOCK(self): return 1
                @LOCK.setter
                def LOCK(self, value): pass
                def get(self) -> LOCK: pass
            return Local().LOCK
        """,
        "1",
    ),
    "new types": (
        11,
        """
        Metres = typing.NewType("Metres", float)
        @dataclasses.dataclass
        class Beam:
            length: Metres
        def seen(): return Beam(Metres(2)).length, dataclasses.fields(Beam)[0].type is Metres
        """,
        "(2, True)",
    ),
    "sentinels": (
        15,
        """
        MISSING = sentinel("MISSING")
        def seen(value=MISSING): return value is MISSING, value
        """,
        "(True, MISSING)",
    ),
    "typed dictionaries": (
        11,
        """
        T = typing.TypeVar("T")
        class Options(typing.TypedDict, total=False):
            size: int
        class More(Options, typing.Generic[T]):
            item: T
        def seen(): return More[int](item=1), [*typing.get_type_hints(More)], More.__required_keys__
        """,
        "({'item': 1}, ['size', 'item'], frozenset({'item'}))",
    ),
    "Python's version": (11, "V = sys.version_info\ndef seen(): return V.major", "3"),
    "parameter specifications": (
        11,
        """
        P, Ts = typing.ParamSpec("P"), typing.TypeVarTuple("Ts")
        class Task(typing.Generic[P]): pass
        class Row(typing.Generic[*Ts]): pass
        def seen(): return Task.__parameters__ == (P,), Row[int, str].__args__
        """,
        "(True, (<class 'int'>, <class 'str'>))",
    ),
    "type parameters and aliases": (
        12,
        """
        type Tree = list[Tree] | int
        type Pair[T] = tuple[T, T]
        type Batch = list[Tensor]
        class Node[T: Tensor, U: Node]:
            def get[V: (int, str)](self) -> Pair[int]: pass
        def seen():
            is_nested = Tree.__value__.__args__[0].__args__[0] is Tree
            bounds = Node.__type_params__[1].__bound__ is Node
            (v,) = Node.get.__type_params__
            return is_nested, bounds, len(v.__constraints__), str(Pair.__value__), Batch.__name__
        """,
        "(True, True, 2, 'tuple[T, T]', 'Batch')",
    ),
    "defaults of type parameters": (
        13,
        """
        T, U = typing.TypeVar("T"), typing.TypeVar("U", default=int)
        class Pair(typing.Generic[T, U]): pass
        class Box[V = None]: pass
        def seen():
            return Pair[str].__args__[1], T.has_default(), Box.__type_params__[0].has_default()
        """,
        "(<class 'int'>, False, True)",
    ),
    "annotations of classes": (
        14,
        """
        Rate = float
        class Settings(abc.ABC):
            class Inner: pass
            Depth = int
            rate: Rate = 0.1
            depth: Depth
            if False:
                skipped: str
            def scaled(self, by: Depth) -> list[Rate]: pass
        class Child(Settings): pass
        class Point(typing.NamedTuple):
            x: Rate = 1.0
        class Options(typing.TypedDict):
            size: int
        class Mode(enum.Enum):
            label: str
            FAST = 1
        @dataclasses.dataclass(slots=True)
        class Config:
            rate: Rate = 0.5
        def seen():
            kinds = Settings, Settings.scaled, Child, Point, Options, Mode, Config, Config.__init__
            hints = [inspect.get_annotations(each) for each in kinds]
            return [" ".join(f"{n}:{k and k.__name__}" for n, k in h.items()) for h in hints]
        """,
        "['rate:float depth:int', 'by:int return:list', '', 'x:float', 'size:int', 'label:str', "
        "'rate:float', 'rate:float return:None']",
    ),
    "hints that only a type checker can evaluate": (
        14,
        """
        from annotationlib import Format, get_annotations
        def keeping(function):
            @functools.wraps(function)
            def wrapper(*args): return function(*args)
            return wrapper
        @keeping
        def loss(x: Tensor, scale: float = 2) -> Tensor: return x * scale
        @dataclasses.dataclass
        class Batch:
            data: Tensor = 4
            more: list[Tensor] | None = None
            def list(self) -> list[int]: pass
        class Row(typing.NamedTuple):
            data: Tensor = 1
        class Options(typing.TypedDict):
            data: Tensor
        def seen(_: Tensor = None):
            def names(each): return get_annotations(each, format=Format.STRING)
            try: Batch.__annotations__
            except NameError as error: missing = error.name
            return loss(Batch().data), Row().data, Options(data=2), missing, names(loss)["x"]
        """,
        "(8, 1, {'data': 2}, 'Tensor', 'Tensor')",
    ),
    "annotations that were edited": (
        14,
        """
        def scaled(x: int): pass
        scaled.__annotations__["x"] = float
        def seen(): return scaled.__annotations__
        """,
        "{'x': <class 'float'>}",
    ),
    "lazy imports": (
        15,
        """
        lazy import fractions, absent
        lazy import xml.dom.minidom
        lazy import xml.sax.saxutils
        lazy import wsgiref.headers as headers
        lazy from colorsys import rgb_to_hsv
        lazy from wave import Wave_read
        def seen(file: Wave_read = None):
            if file: absent.use(file)
            names = xml.dom.minidom.Text, xml.sax.saxutils.escape, headers.Headers, rgb_to_hsv
            return str(fractions.Fraction(1, 2)), [e.__name__ for e in names], "wave" in sys.modules
        """,
        "('1/2', ['Text', 'escape', 'Headers', 'rgb_to_hsv'], False)",
    ),
}
# The isolated trial comes first, since the plain one evaluates what was left for later.
MAIN = """
import optuna, optuna_adasamp, warnings
warnings.simplefilter("always", UserWarning)
warnings.showwarning = lambda message, *rest: print(message)
objective = lambda trial: print(seen()) or 1.0
optuna.create_study().optimize(optuna_adasamp.isolated(objective), 1)
objective(None)
"""


@pytest.mark.parametrize("place", ["script", "module"])
@pytest.mark.parametrize("name", [n for n, p in PROGRAMS.items() if sys.version_info >= (3, p[0])])
def test_a_trial_sees_what_a_plain_one_sees(tmp_path, name, place):
    _, source, expected = PROGRAMS[name]
    source = HEAD + textwrap.dedent(source)
    if place == "module":
        (tmp_path / "own.py").write_text(source)
        source = "from own import seen"
    else:
        # What the objective does not name stays behind.
        source += "\nLOCK = threading.Lock()"
    printed, logged = start_script(tmp_path, source + MAIN).communicate()
    assert printed == f"{expected}\n" * 2, logged


FILTERS = """
import warnings, optuna, optuna_adasamp
study = optuna.create_study()
objective = optuna_adasamp.isolated(lambda trial: warnings.warn("diverging", RuntimeWarning) or 1)
with warnings.catch_warnings(action="error", category=RuntimeWarning):
    study.optimize(objective, 1, catch=RuntimeWarning)
with warnings.catch_warnings(record=True) as caught:
    study.optimize(objective, 1)
print([trial.value for trial in study.trials], [str(each.message) for each in caught])
"""


def test_warning_filters_that_belong_to_a_context(tmp_path):
    script = start_script(tmp_path, FILTERS, PYTHON_CONTEXT_AWARE_WARNINGS="1")
    printed, logged = script.communicate()
    assert printed == "[None, 1.0] ['diverging']\n", logged
