"""Reads from a module's source what a copy of its variables would miss."""

from __future__ import annotations

import ast
import contextlib
import functools
import importlib.util
import re
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

# What these do stays within the module, lies on disk, or is handed to the worker as a setting.
_CARRIED = {"abc", "contextlib", "dataclasses", "enum", "functools", "typing", "os", "pathlib"}
_CARRIED |= {"shutil", "time", "logging", "optuna", "optuna_adasamp", "sys", "warnings"}
_CARRIED_CALLS = ("random.seed", "seterr", "set_start_method", "set_printoptions")
_SETTING = re.compile(r"\b(set_?\w+|\w*seed\w*|register\w*|use)\(\.\.\.\)$|(\w+)\W* = \.\.\.$")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


@dataclass(frozen=True)
class Source:
    """What a module's or a script's text says."""

    words: set[str]
    # For each name that the top level imports: its module, and its name there if it has one.
    imports: dict[str, tuple[str, str | None]]
    # For each name that the top level assigns a call's result to: the call's first name.
    makers: dict[str, str]
    # Whether importing it calls a function for its effect, or assigns to what it imported.
    may_set_up_a_library: bool
    # The likes of `torch.set_default_dtype(...)`, anywhere: the module, the text, its last name.
    settings: list[tuple[str, str, str]]


@functools.lru_cache(maxsize=1024)
def parse(texts: tuple[bytes | str, ...], package: str | None) -> Source:
    """Read a file's text, or a notebook's cells. One that does not compile has no content."""
    tree, words, makers = ast.Module([], []), set(), {}
    imports: dict[str, tuple[str, str | None]] = {}
    for text in texts:
        with contextlib.suppress(SyntaxError, ValueError):
            part = ast.parse(text)
            words |= words_in(compile(part, "", "exec", dont_inherit=True))
            tree.body += part.body
    nodes = list(_top_level(tree))
    for node in nodes:
        if isinstance(node, ast.Import):
            imports |= {each.asname or each.name: (each.name, None) for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = "." * node.level + (node.module or "")
            with contextlib.suppress(ImportError):
                home = importlib.util.resolve_name(home, package)
                imports |= {each.asname or each.name: (home, each.name) for each in node.names}
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
            makers[ast.unparse(node.targets[0])] = _root(ast.unparse(node.value.func))
    homes = {
        _root(n): _root(home) for n, (home, _) in imports.items() if _root(home) not in _CARRIED
    }
    called = {*homes, *(node.name for node in nodes if isinstance(node, ast.FunctionDef))}
    decorators = [ast.unparse(d) for node in nodes for d in getattr(node, "decorator_list", [])]
    has_effects = any(_root(text) in called for text in [*decorators, *_effects(nodes)])
    settings = [
        (homes[_root(text)], text, found[1] or found[2])
        for text in _effects(ast.walk(tree))
        if _root(text) in homes and (found := _SETTING.search(text))
    ]
    return Source(words, imports, makers, has_effects, settings)


def words_in(code: types.CodeType) -> set[str]:
    """The names and the short texts in some code, split at their dots."""
    texts = [*code.co_names, *(each for each in code.co_consts if isinstance(each, str))]
    inner = (words_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return {word for text in texts if " " not in text for word in text.split(".")}.union(*inner)


def _top_level(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes that an import executes."""
    yield node
    is_guard = isinstance(node, ast.If) and "__name__" in ast.unparse(node.test)
    if not is_guard and not isinstance(node, _FUNCTIONS):
        for child in ast.iter_child_nodes(node):
            yield from _top_level(child)


def _effects(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Calls whose results are dropped, as `f(...)`, and assignments to parts, as `a.b = ...`."""
    for node in nodes:
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            if not (function := ast.unparse(node.value.func)).endswith(_CARRIED_CALLS):
                yield f"{function}(...)"
        elif isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            yield f"{ast.unparse(node)} = ..."


def _root(text: str) -> str:
    return re.split(r"\W", text)[0]
