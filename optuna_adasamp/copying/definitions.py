"""Functions and classes by value, with the parts that cloudpickle drops or evaluates too soon.

From Python 3.12 on, type parameters and aliases are evaluated only when they are read. From 3.14
on so are annotations, and from 3.15 on lazy imports. Reading one may raise, or import a library.
"""

import builtins
import contextlib
import dis
import functools
import gc
import sys
import types
import typing
from typing import Any

import cloudpickle

from optuna_adasamp.basics.interpreters import is_installed

TYPE_PARAMETERS = (typing.TypeVar, typing.ParamSpec, typing.TypeVarTuple)
LAZY_IMPORT: Any = getattr(types, "LazyImportType", None)
_SENTINEL: Any = getattr(builtins, "sentinel", None)
_ALIAS: Any = getattr(typing, "TypeAliasType", None)
_NAMED_HINTS = (*TYPE_PARAMETERS, typing.NewType, _SENTINEL, _ALIAS)
_HAS_LAZY_ANNOTATIONS = sys.version_info >= (3, 14)
_TYPE_OPTIONS = ["bound", "covariant", "contravariant"]
_TYPE_OPTIONS += ["infer_variance"] * (sys.version_info >= (3, 12))
_TYPE_OPTIONS += ["default"] * (sys.version_info >= (3, 13))
_FUNCTION_PARTS = "__qualname__", "__module__", "__doc__", "__kwdefaults__", "__dict__"


class DefinitionPickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        kind: type = type(value)
        if kind is LAZY_IMPORT:
            return _import_lazily, (_import_statement(value),)
        if kind in _NAMED_HINTS and not is_a_librarys(value):
            return _reduce_hint(value)
        if _HAS_LAZY_ANNOTATIONS and kind is typing.ForwardRef:
            # It holds all of its module's variables, which the owner leads to as well.
            options = {"owner": value.__owner__, "module": value.__forward_module__}
            return functools.partial(kind, **options), (value.__forward_arg__,)
        reduced = super().reducer_override(value)
        is_copied_class = issubclass(kind, type) and isinstance(reduced, tuple) and len(reduced) > 2
        return _whole_class(value, *reduced) if is_copied_class else reduced

    def _dynamic_function_reduce(self, function: Any) -> Any:
        """cloudpickle calls this for a function that goes by value."""
        code, names = function.__code__, function.__globals__
        # A twin without annotations, since cloudpickle would read them.
        twin = type(function)(
            code, names, function.__name__, function.__defaults__, function.__closure__
        )
        for part in _FUNCTION_PARTS:
            setattr(twin, part, getattr(function, part))
        reduced = super()._dynamic_function_reduce(twin)
        slots = reduced[2][1]
        del slots["__annotations__"]
        slots |= _annotations(function)
        if parameters := getattr(function, "__type_params__", ()):
            slots["__type_params__"] = parameters
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        of_class = _used_part(cells["__classdict__"], code) if "__classdict__" in cells else None
        if of_class is not None:
            slots["__closure__"] = [*(cells | {"__classdict__": types.CellType(of_class)}).values()]
        read = _read_by_classes(code, frozenset(of_class or ()))
        slots["__globals__"] |= {name: names[name] for name in read if name in names}
        return reduced


def is_a_librarys(value: Any) -> bool:
    """Whether an installed module has the value under its own name."""
    names = getattr(sys.modules.get(value.__module__), "__dict__", {})
    is_there = names.get(getattr(value, "__name__", "")) is value
    return is_there and is_installed(names.get("__file__") or "")


def _whole_class(kind: Any, make: Any, args: Any, state: Any, *rest: Any) -> Any:
    if annotate := vars(kind).get("__annotate_func__"):
        state[0]["__annotate_func__"] = annotate
    if type(kind).__name__ == "_TypedDictMeta":
        # Its metaclass adds `dict` to the bases, and refuses to be given it.
        bases = tuple(each for each in args[2] if typing.get_origin(each) is typing.Generic)
        args = *args[:2], bases, *args[3:]
    return make, args, state, *rest


def _annotations(function: Any) -> dict[str, Any]:
    """Return the attributes that carry a function's annotations, without evaluating them."""
    if not _HAS_LAZY_ANNOTATIONS or function.__annotate__ is None:
        return {"__annotations__": function.__annotations__}
    # Once they have been read they are one more dictionary, which a decorator may have edited.
    known = function.__globals__, function.__builtins__, vars(function), function.__kwdefaults__
    dicts = {id(each) for each in gc.get_referents(function) if type(each) is dict}
    name = "__annotations__" if dicts - {*map(id, known)} else "__annotate__"
    return {name: getattr(function, name)}


@functools.lru_cache(maxsize=4096)
def _read_by_classes(code: types.CodeType, bound: frozenset[str]) -> set[str]:
    """Return the names that class bodies and their annotations read, and their class lacks."""
    names = set()
    for each in dis.get_instructions(code):
        if each.opname == "STORE_NAME":
            bound |= {each.argval}
        elif each.opname in ("LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS") and each.argval not in bound:
            names.add(each.argval)
    for inner in (each for each in code.co_consts if isinstance(each, types.CodeType)):
        names |= _read_by_classes(
            inner, bound if "__classdict__" in inner.co_freevars else frozenset()
        )
    return names


def _used_part(cell: types.CellType, code: types.CodeType) -> dict[str, Any]:
    """Return what annotations need of their class's namespace, of which not all can be pickled."""
    used = {name: value for name, value in cell.cell_contents.items() if name in code.co_names}
    return {n: value for n, value in used.items() if type(value) is not types.MemberDescriptorType}


def _reduce_hint(hint: Any) -> Any:
    kind: type = type(hint)
    if kind is typing.NewType:
        return kind, (hint.__name__, hint.__supertype__), vars(hint)
    if kind is _SENTINEL:
        return kind, (hint.__name__,)
    return _reduce_alias(hint) if kind is _ALIAS else _reduce_type_parameter(hint)


def _reduce_type_parameter(parameter: Any) -> Any:
    """It goes by value, since its own module may not be filled yet."""
    options, constraints = {}, ()
    # What cannot be evaluated is only for type checkers.
    for name in _TYPE_OPTIONS:
        with contextlib.suppress(Exception):
            options[name] = getattr(parameter, f"__{name}__")
    with contextlib.suppress(Exception):
        constraints = parameter.__constraints__
    # Not every kind takes every option. A default may be None.
    options = {name: value for name, value in options.items() if value or name == "default"}
    if "bound" in options and "infer_variance" in options:
        # As in `class Node[T: Node]`, whose class cannot be made before its parameter.
        default = options.get("default", missing := getattr(typing, "NoDefault", None))
        text = f"{parameter.__name__}: _later[0]{' = _later[1]' * (default is not missing)}"
        return _completed_later(
            f"type _[{text}] = 0", "_.__type_params__[0]", options["bound"], default
        )
    kind: Any = type(parameter)
    make = functools.partial(kind, **options)
    return make, (parameter.__name__, *constraints), getattr(parameter, "__dict__", None)


def _reduce_alias(alias: Any) -> Any:
    value: Any = Any
    with contextlib.suppress(Exception):
        value = alias.__value__
    if alias.__type_params__:
        return functools.partial(_ALIAS, type_params=alias.__type_params__), (alias.__name__, value)
    return _completed_later(f"type {alias.__name__} = _later[0]", alias.__name__, value)


def _completed_later(statement: str, result: str, *parts: Any) -> Any:
    """Reduce to what a statement makes. Its `parts` follow as `_later`, and so may refer to it."""
    later: list[Any] = []
    return _make, (statement, result, later), (later, parts), None, None, _complete


def _make(statement: str, result: str, later: list[Any]) -> Any:
    exec(statement, names := {"_later": later})
    return eval(result, names)


def _complete(made: Any, state: tuple[list[Any], Any]) -> None:
    state[0].extend(state[1])


def _import_statement(lazy: Any) -> str:
    """Return the statement behind a lazy import. One of a module's part refers to that module's."""
    path = repr(lazy).split("'")[1]
    is_part = any(type(each) is LAZY_IMPORT for each in gc.get_referents(lazy))
    return "from {0} import {2}".format(*path.rpartition(".")) if is_part else f"import {path}"


def _import_lazily(statement: str) -> Any:
    exec(f"lazy {statement}", names := dict[str, Any]())
    return next(value for name, value in names.items() if name != "__builtins__")


def pending_imports() -> list[str]:
    """Return the submodules that a lazy import has promised to load when they are first used."""
    return [name for name in getattr(sys, "lazy_modules", set()).copy() if "." in name]


def promise_imports(names: list[str]) -> None:
    for name in names:
        _import_lazily(f"import {name}")
