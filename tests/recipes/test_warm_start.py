import optuna
import pytest

from optuna_adasamp import AdaptiveParetoSampler
from tests.recipes.support import blocks


@pytest.mark.parametrize("storage", ["memory", "sqlite"])
def test_old_trials_of_another_space_guide_the_new_study(storage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    in_memory, stored = [block for block in blocks("python") if "add_trial" in block]
    old_study = in_memory.partition("\nstudy = ")[0]
    names = {"optuna": optuna, "AdaptiveParetoSampler": AdaptiveParetoSampler}
    exec(in_memory if storage == "memory" else old_study + stored, names)
    old, study = names["old"], names["study"]
    assert len(study.trials) == 30 and any(trial.state.name == "FAIL" for trial in old.trials)
    assert sum(trial.state.name == "FAIL" for trial in study.trials[15:]) <= 2
    assert study.best_params["optimizer"] == "lion"
    assert study.best_value < 0.05 < 0.5 < old.best_value
