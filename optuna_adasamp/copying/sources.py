"""Reads from a module's text what it imports and what it calls."""

import ast
import contextlib
import functools
import importlib.util
import re
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

# The parts of a text, besides its functions: what an import executes, what a run does, and all.
TOP_LEVEL, RUN, WHOLE = "<top level>", "<run>", "<whole>"
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_ERASES = re.compile(r"(rmtree|unlink|os\.remove)\(|(open|FileHandler|basicConfig)\(.*'w[b+]?'")
_ORDERS_SET = re.compile(r"(list|tuple|enumerate)\(set\(")


@dataclass(frozen=True)
class Step:
    """A call, a decorator, or an assignment to a part of something."""

    text: str  # As in `plt.style.use(...)` or `plt.rcParams['font.size'] = ...`.
    path: list[str]  # Its names, with imports spelt out. A name of the module itself follows "".
    is_for_effect: bool  # False for a call whose result is used.
    erases_files: bool = False
    orders_set: bool = False
    surrounds_study: bool = False


class Source:
    """What a module's or a script's text says.

    Attributes:
        imports: For each name that the top level imports: its module, and its name there if any.
        makers: For each name that the top level assigns a call's result to: the call's first name.
    """

    def __init__(self, texts: tuple[bytes | str, ...], package: str | None) -> None:
        self._tree = ast.Module([], [])
        self._steps: dict[str, list[Step]] = {}
        for text in texts:
            with contextlib.suppress(SyntaxError, ValueError):
                self._tree.body += ast.parse(text).body
        self.imports = _imports(_top_level(self._tree), package)
        self._paths = {}
        for name, (home, there) in _imports(ast.walk(self._tree), package).items():
            self._paths[_names(name)[0]] = _names(name)[:1] if name == home else _names(home)
            self._paths[_names(name)[0]] += [there] if there else []
        self.makers = {
            ast.unparse(node.targets[0]): _names(ast.unparse(node.value))[0]
            for node in _top_level(self._tree)
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        }

    def steps(self, part: str) -> list[Step]:
        """What `TOP_LEVEL`, `RUN`, `WHOLE` or the function with this name does."""
        if part not in self._steps:
            named = (e for e in self._tree.body if getattr(e, "name", None) == part)
            nodes = ast.walk(self._tree if part == WHOLE else next(named, ast.Pass()))
            if part in (TOP_LEVEL, RUN):
                nodes = _top_level(self._tree, with_guard=part == RUN)
            self._steps[part] = [step for node in nodes for step in self._steps_of(node)]
        return self._steps[part]

    def _steps_of(self, node: ast.AST) -> Iterator[Step]:
        def step(target: ast.AST, ending: str, is_for_effect: bool, **flags: bool) -> Step:
            first, *rest = _names(text := ast.unparse(target))
            path = [*self._paths.get(first, ["", first]), *rest]
            return Step(text + ending, path, is_for_effect, **flags)

        for each in getattr(node, "decorator_list", ()):
            yield step(getattr(each, "func", each), "(...)", True)
        if isinstance(node, ast.Call):
            text = ast.unparse(node)
            erases, orders = bool(_ERASES.search(text)), bool(_ORDERS_SET.match(text))
            yield step(node.func, "(...)", False, erases_files=erases, orders_set=orders)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            yield step(node.value.func, "(...)", True)
        elif isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            yield step(node, " = ...", True)
        elif isinstance(node, ast.With) and ".optimize(" in ast.unparse(node):
            for call in (each.context_expr for each in node.items if not each.optional_vars):
                yield step(getattr(call, "func", call), "(...)", True, surrounds_study=True)


@functools.lru_cache(maxsize=1024)
def parse(texts: tuple[bytes | str, ...], package: str | None) -> Source:
    """Read a file's text, or a notebook's cells. One that does not compile has no content."""
    return Source(texts, package)


def words_in(code: types.CodeType) -> set[str]:
    """The names and the short texts in some code, split at their dots."""
    texts = [*code.co_names, *(each for each in code.co_consts if isinstance(each, str))]
    words = {word for text in texts if " " not in text for word in text.split(".")}
    words.update(re.findall(r"@\w+", " ".join(texts)))  # As in pandas' `query("age > @LEAST")`.
    return words.union(*(words_in(e) for e in code.co_consts if isinstance(e, types.CodeType)))


def _imports(nodes: Iterable[ast.AST], package: str | None) -> dict[str, tuple[str, str | None]]:
    imports: dict[str, tuple[str, str | None]] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            imports |= {each.asname or each.name: (each.name, None) for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                imports |= {each.asname or each.name: (home, each.name) for each in node.names}
    return imports


def _top_level(node: ast.AST, *, with_guard: bool = False) -> Iterator[ast.AST]:
    """The nodes outside functions, and by default outside `if __name__ == "__main__"`."""
    yield node
    is_guard = isinstance(node, ast.If) and "__name__" in ast.unparse(node.test)
    if (with_guard or not is_guard) and not isinstance(node, _FUNCTIONS):
        for child in ast.iter_child_nodes(node):
            yield from _top_level(child, with_guard=with_guard)


def _names(text: str) -> list[str]:
    """The dotted names with which a text begins."""
    return re.split(r"[^\w.]", text)[0].split(".")
