import math
import subprocess
import sys

import optuna
import pytest

from tests.recipes.support import EXAMPLES

pytestmark = pytest.mark.recipes


def test_a_sweep_learns_from_failed_jobs(tmp_path):
    storage = f"sqlite:///{tmp_path}/sweep.db"
    command = [sys.executable, EXAMPLES / "hydra_sweep" / "app.py", "--multirun"]
    command += [
        f"hydra.sweeper.storage='{storage}'",
        "+hydra.sweeper.sampler.reference_point=[1,1]",
    ]
    swept = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
    assert swept.returncode == 0, swept.stderr
    assert "Sampler: AdaptiveParetoSampler" in swept.stdout and "Fallback" not in swept.stderr
    study = optuna.load_study(study_name=None, storage=storage)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "FAIL"}
    # The front is the edge of the failing disc. Of 40 random points, 2 would be this close to it.
    assert sum(math.hypot(*trial.values) < 0.75 for trial in study.best_trials) >= 8
