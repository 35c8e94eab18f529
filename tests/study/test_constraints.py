import math

import optuna
import pytest

from optuna_adasamp import FallbackWarning
from optuna_adasamp.study.history import read_history
from tests.support import TWO, Crash, arc_share, bowl, new_study, run, square

needs_named = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5"
)
pytestmark = pytest.mark.filterwarnings("ignore:.*constraints.*:FutureWarning")


def inside_disc(trial):
    return [0.64 - trial.params["x"] ** 2 - trial.params["y"] ** 2]


def test_a_numeric_constraint_is_modelled_and_honoured_by_best_trials(tmp_path):
    study = run(square, 30, TWO, constraints_func=inside_disc)
    assert all(inside_disc(trial)[0] <= 0 for trial in study.best_trials)
    assert arc_share([trial.values for trial in study.best_trials]) > 0.85
    assert all(trial.system_attrs["constraints"] == inside_disc(trial) for trial in study.trials)


@needs_named
def test_named_constraints_are_modelled_and_look_as_with_any_other_sampler():
    def objective(trial):
        x, y = square(trial)
        trial.set_constraint("disc", 0.64 - x * x - y * y)
        return x, y

    study = run(objective, 30, TWO)
    assert arc_share([trial.values for trial in study.best_trials]) > 0.85
    assert all(trial.constraints.keys() == {"disc"} for trial in study.trials)


def read(*attributes):
    """Return each trial's constraints. The trials are read one by one, as by a sampler."""
    study, history = optuna.create_study(), None
    for each in attributes:
        x = {
            "params": {"x": 0.5},
            "distributions": {"x": optuna.distributions.FloatDistribution(0, 1)},
        }
        study.add_trial(optuna.trial.create_trial(value=0, system_attrs=each, **x))
        history = read_history(study, None, history)
    return [entry.constraints for entry in history.finished]


def test_the_first_releases_copy_of_named_constraints_is_read_once():
    named = {"constraints:b": 2.0, "constraints:a": 1.0}
    old, new = ({**named, "constraints": listed} for listed in ([-3.0, 1.0, 2.0], [-3.0]))
    assert read(old, new, old) == [{"0": -3, **named}] * 3


def test_a_listed_value_that_equals_a_named_one_is_no_copy():
    equal, unequal = ({"constraints": [1.0], "constraints:hot": hot} for hot in (1.0, 0.0))
    assert [each["0"] for each in read(equal, unequal, equal)] == [1, 1, 1]
    assert read({**equal, "adasamp:worker": {"version": 1}}) == [{"0": 1, "constraints:hot": 1}]


def test_a_constraint_together_with_a_crash():
    def objective(trial):
        x, y = square(trial)
        if x < 0.3:
            raise Crash
        return x + y

    study = run(objective, 35, constraints_func=lambda trial: [0.5 - trial.params["y"]])
    assert study.best_value == pytest.approx(0.8, abs=0.01)


def test_violating_trials_teach_the_objective_and_lead_to_a_tiny_feasible_region():
    def outside(trial):
        return [(trial.params["x"] - 0.9) ** 2 + (trial.params["y"] - 0.7) ** 2 - 0.03**2]

    study = run(bowl, 22, constraints_func=outside)
    assert all(outside(trial)[0] > 0 for trial in study.trials[:10])
    assert study.best_value == pytest.approx(0.57**2, abs=0.003)


def test_a_zero_or_one_constraint():
    study = run(square, 45, TWO, constraints_func=lambda t: [float(inside_disc(t)[0] > 0)])
    assert arc_share([trial.values for trial in study.best_trials]) > 0.75


def test_a_moderate_penalty_with_a_flag():
    def objective(trial):
        x, y = square(trial)
        return (1, 1) if inside_disc(trial)[0] > 0 else (x, y)

    study = run(objective, 45, TWO, constraints_func=lambda t: [float(inside_disc(t)[0] > 0)])
    assert arc_share([trial.values for trial in study.best_trials]) > 0.82


def test_a_constraint_of_nan_counts_as_violated_and_loses_no_trial():
    study = new_study(constraints_func=lambda t: [math.nan if t.params["x"] < 0.5 else -1.0])
    with pytest.warns(FallbackWarning, match="NaN"):
        study.optimize(bowl, 35)
    assert all(trial.value is not None for trial in study.trials)
    assert 0.04 <= study.best_value < 0.06


def test_a_constraints_func_that_returns_no_sequence_is_named_and_the_value_is_kept():
    study = new_study(constraints_func=lambda trial: 0.5)
    with pytest.raises(TypeError, match="constraints_func must return a sequence"):
        study.optimize(bowl, 2)
    assert study.trials[0].value is not None
