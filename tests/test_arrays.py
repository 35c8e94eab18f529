import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp.basics.arrays import quantile


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=12), st.floats(0, 1))
def test_the_quantile_is_numpys(values, share):
    assert quantile(np.array(values), share) == pytest.approx(np.quantile(values, share), abs=1e-6)
