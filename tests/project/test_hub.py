"""The folder for OptunaHub's registry loads, runs its example, and has what the registry asks."""

import functools
import re

import numpy as np
import optunahub
import yaml

from tests.support import values
from tests.workers import ROOT

REGISTRY = ROOT / "hub" / "package"
FOLDER = REGISTRY / "samplers" / "adasamp"
README = (FOLDER / "README.md").read_text(encoding="utf-8")


def test_the_example_runs_a_study_with_the_local_folder(monkeypatch):
    load = functools.partial(optunahub.load_local_module, registry_root=str(REGISTRY))
    monkeypatch.setattr(optunahub, "load_module", load)
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], names := {})
    module, study = names["module"], names["study"]
    assert module.__file__ == str(FOLDER / "__init__.py")
    assert np.sum(np.linalg.norm(values(study), axis=1) < 0.5**0.5 + 0.05) >= 5
    assert {*re.findall(r"^- `(\w+)\(", README, re.MULTILINE)} == {*module.__all__}


def test_the_folder_has_what_the_registry_asks_for():
    front = yaml.safe_load(README.split("---\n")[1])
    assert [*front] == ["author", "title", "description", "tags", "optuna_versions", "license"]
    assert "sampler" in front["tags"] and not re.search(r"<[a-z!/]", README)
    sections = re.findall(r"^## (.*)", README, re.MULTILINE)
    assert sections == ["Abstract", "APIs", "Installation", "Example"]
    assert (FOLDER / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
    assert (FOLDER / "requirements.txt").read_text().startswith("optuna-adasamp")
