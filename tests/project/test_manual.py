"""The manual's code runs, and its reference is whole."""

import inspect
import re

import pytest

import optuna_adasamp
from tests.workers import ROOT

PAGES = {
    p: p.read_text(encoding="utf-8") for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)


@pytest.mark.programs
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
