import numpy as np
import optuna
import pytest
from scipy import optimize

from benchmarks.measures import requirements
from benchmarks.problems.wishes import OUT_OF_REACH


@pytest.mark.parametrize("name", OUT_OF_REACH)
def test_no_design_meets_the_limits(name):
    objective, limits = OUT_OF_REACH[name]

    def miss(x):
        trial = optuna.trial.FixedTrial({f"x{i}": float(each) for i, each in enumerate(x)})
        try:
            return np.max(np.subtract(objective(trial), limits))
        except ArithmeticError:
            return 10.0

    found = optimize.differential_evolution(miss, [(0, 1)] * 6, seed=0, maxiter=30, polish=False)
    assert 0.05 < found.fun < 0.6


def test_a_study_without_a_design_counts_as_the_worst():
    found = np.array([[18, 1.2, 0.9], [20, np.inf, np.nan], [22, 1.1, 0.8]])
    row = requirements._confirm_row("amplifier", "40", found, has_price=True)
    assert row == ["amplifier", "40", "20", "2 of 3", "1 of 2", "80%", "1.20"]
