"""The manual's code runs, its reference is whole, and imports point down the layers."""

import ast
import inspect
import re

import pytest

import optuna_adasamp
from tests.workers import ROOT

PAGES = {
    p: p.read_text(encoding="utf-8") for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


@pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if CODE.search(PAGES[p])], ids=lambda p: p.name)
def test_the_code_on_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in CODE.findall(PAGES[page]):
        exec(block, names)
    assert names["study"].best_trials


def test_links_and_tables_are_filled():
    for page, text in PAGES.items():
        assert "-->\n<!-- end" not in text, page
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)


def test_the_reference_has_every_public_name_and_argument():
    sections = PAGES[ROOT / "docs" / "reference.md"].split("\n## ")
    for module in (optuna_adasamp, optuna_adasamp.models, optuna_adasamp.visualization):
        for name in module.__all__:
            thing = getattr(module, name)
            takes_arguments = callable(thing) and name != "FallbackWarning"
            words = [name, *(inspect.signature(thing).parameters if takes_arguments else ())]
            assert any(all(word in section for word in words) for section in sections), name


def test_only_the_upper_layers_import_optuna_and_none_imports_torch():
    upper = {"study", "visualization", "sampler", "insight", "progress", "callbacks", "__init__"}
    for path in (ROOT / "optuna_adasamp").rglob("*.py"):
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.removeprefix("optuna_adasamp.").split(".")[0])
        layer = path.relative_to(ROOT / "optuna_adasamp").parts[0].removesuffix(".py")
        assert "torch" not in imported, path
        assert layer in upper or not imported & {"optuna", *upper}, path
