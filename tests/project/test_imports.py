"""Imports point down the rooms, and slow libraries load only when they are needed."""

import ast
import subprocess
import sys

from tests.workers import ROOT

PACKAGE = ROOT / "optuna_adasamp"
# From the top down. A room may import itself and those after it.
ROOMS = [
    *("__init__", "callbacks", "isolation", "copying", "page", "visualization"),
    *("designs", "reports", "sampler", "estimators", "study", "runtime", "private", "released"),
    *("search", "fitting", "outcomes", "models", "space", "pareto", "basics"),
]
ARRAYS_ONLY = ROOMS[ROOMS.index("search") :]
# The released path of the public estimators, which names them for type checkers.
EXCEPTIONS = {("models/__init__.py", "estimators")}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        room = name.split("/")[0].removesuffix(".py")
        for library, *rest in imports(path):
            assert library != "torch", name
            assert library != "optuna" or room not in ARRAYS_ONLY, name
            if library == "sklearn" and room in ARRAYS_ONLY:
                assert name == "space/conditions.py"
            if library == "optuna_adasamp" and (name, rest[0]) not in EXCEPTIONS:
                assert ROOMS.index(rest[0]) >= ROOMS.index(room), (name, rest)


def test_only_one_module_knows_optunas_private_parts():
    attributes = {
        "_storage",
        "_study_id",
        "_trial_id",
        "_fixed_params",
        "_base_sampler",
        "_contains",
    }
    words = {"_optimize", "_optimize_sequential", "retry_history", "fixed_params", "constraints:"}

    def is_private(node):
        text = node.module if isinstance(node, ast.ImportFrom) else getattr(node, "value", None)
        if isinstance(text, str):
            return text in words or (text.startswith("optuna.") and "._" in text)
        return isinstance(node, ast.Attribute) and node.attr in attributes

    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
    users = [path for path, tree in trees.items() if any(map(is_private, ast.walk(tree)))]
    assert users == [PACKAGE / "private.py"]


def test_the_default_search_and_predict_never_load_scikit_learn():
    code = (
        "import sys, optuna_adasamp; from tests.support import *\n"
        "optuna_adasamp.predict(run(arc, 14, TWO), {'x': 0.5, 'y': 0.5})\n"
        "print(sorted({'sklearn', 'plotly', 'scipy.stats'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
