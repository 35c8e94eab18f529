import runpy
import sys

import pytest

from tests.isolation.support import ROOT, cause


@pytest.mark.programs
def test_some_trials_of_the_example_really_die(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["isolated_tuning.py", "--trials", "4"])
    study = runpy.run_path(str(ROOT / "examples" / "isolated_tuning.py"))["study"]
    causes = set(map(cause, study.trials))
    # Which limit a large model meets first depends on the machine.
    assert None in causes and len(causes) > 1 and causes <= {None, "timeout", "out of memory"}
    assert f"accuracy {study.best_value:.3f}" in capsys.readouterr().out


@pytest.mark.programs
def test_the_example_that_fills_its_memory_learns_how_much_a_trial_needs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["memory_limit.py", "--trials", "16"])
    names = runpy.run_path(str(ROOT / "examples" / "memory_limit.py"))
    assert set(map(cause, names["study"].trials)) == {None, "out of memory"}
    assert "fail when isolated memory passes its limit, 400e6" in capsys.readouterr().out
    assert names["megabytes"] > 400 and names["prediction"].probability < 0.5
