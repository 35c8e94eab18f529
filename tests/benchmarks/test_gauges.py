import numpy as np
import pytest
from scipy import optimize

from benchmarks.measures import gauges
from benchmarks.problems.gauged import gauged


@pytest.mark.parametrize("name", ["transformer", "cantilever", "g4"])
def test_the_optimum_is_where_scipy_finds_it(name):
    task = gauged(name)
    space, rooms = task.problem.space, task.typical_rooms

    def measure(unit):
        pairs = zip(space.items(), unit, strict=True)
        return task.measure({key: d.low + u * (d.high - d.low) for (key, d), u in pairs})

    found = optimize.minimize(
        lambda unit: measure(unit)[0][0] / abs(task.typical_value),
        np.full(len(space), 0.5),
        bounds=[(0, 1)] * len(space),
        constraints={
            "type": "ineq",
            "fun": lambda u: [-measure(u)[1][n] / rooms[n] for n in rooms],
        },
        tol=1e-10,
    )
    assert measure(found.x)[0][0] == pytest.approx(task.problem.optimum, rel=1e-6)
    assert task.digits(task.problem.optimum) == 4 and task.digits(task.typical_value) == 0


@pytest.mark.parametrize("setting", ["Known limits", "A gauge that follows the objective"])
def test_a_run_counts_its_crashes(setting, monkeypatch):
    monkeypatch.setattr(gauges, "N_TRIALS", 12)
    study = gauges.run_study(gauged("wall-2"), gauges.SETTINGS[setting], 0)
    digits, n_crashes, _ = gauges.run("wall-2", setting, 0)
    assert n_crashes == sum(trial.values is None for trial in study.trials) > 0
    assert digits == gauged("wall-2").digits(study.best_value)
